package table

import (
	"cmp"
	"container/heap"
	"errors"
	"io"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/internal/earliest"
	"github.com/noxd-project/noxd/internal/fifo"
)

// maxQueued bounds the samples that wait for a faster channel. Channels of different rates drift apart down a table.
const maxQueued = 1_500_000

// timedSample is kept small, as there may be that many.
type timedSample struct {
	time   time.Duration
	value  float64
	line   uint32
	signal uint32
}

type queue = fifo.Queue[timedSample]

// merge is the state of reading a table with a time column for each channel.
type merge struct {
	ready   earliest.Heap[*channel] // the channels that have a sample queued
	awaited int                     // the channels that are still running and have none
	queued  int
	end     error // of the section's lines
	row     ingest.Row
}

// Before implements earliest.Stream.
func (c *channel) Before(other *channel) bool {
	return cmp.Or(cmp.Compare(c.queue.Front().time, other.queue.Front().time), c.column-other.column) < 0
}

// readMerged returns the earliest sample, once every channel that is still running has one queued.
func (r *Reader) readMerged(row *ingest.Row) error {
	m := &r.section.merge
	for m.end == nil && (len(m.ready) == 0 || m.awaited > 0) {
		if err := r.queueLine(); err != nil {
			return err
		}
	}
	if len(m.ready) == 0 {
		return m.end
	}
	c := m.ready[0]
	s := c.queue.Front()
	stale := cmp.Or(r.signals[s.signal].Stale, ingest.Unbounded().Stale)
	*row = ingest.Row{Time: s.time, Line: int(s.line), Samples: append(row.Samples[:0], ingest.Sample{Signal: int(s.signal), Value: s.value, Stale: stale})}
	c.queue.Pop()
	if m.queued--; c.queue.Len() > 0 {
		heap.Fix(&m.ready, 0)
		return nil
	}
	if heap.Pop(&m.ready); !c.idle {
		m.awaited++
	}
	return nil
}

func (r *Reader) queueLine() error {
	m := &r.section.merge
	line, cut, err := r.nextCells()
	if errors.Is(err, io.EOF) || errors.Is(err, errHeader) {
		m.end = err
		return nil
	} else if err != nil {
		return err
	}
	m.awaited = 0
	for _, c := range r.section.channels {
		if c.idle = len(c.signals) == 0 || isEmpty(cellAt(r.cells, c.column)); c.idle {
			continue
		}
		if r.readTime(c, line, cut, &m.row) {
			r.readSignals(c, cut, &m.row)
			m.enqueue(c)
		}
		if c.queue.Len() == 0 {
			m.awaited++
		}
	}
	if m.queued > maxQueued {
		return errors.New("its time columns run over 1,500,000 readings apart; export it on one time base")
	}
	return nil
}

func (m *merge) enqueue(c *channel) {
	for _, sample := range m.row.Samples {
		c.queue.Push(timedSample{m.row.Time, sample.Value, uint32(m.row.Line), uint32(sample.Signal)})
		if m.queued++; c.queue.Len() == 1 {
			heap.Push(&m.ready, c)
		}
	}
}
