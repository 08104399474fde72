package table

import (
	"errors"
	"io"
	"time"

	"github.com/noxd-project/noxd/ingest"
)

// maxQueued bounds the samples that wait for a faster channel. Channels of different rates drift apart down a table.
const maxQueued = 1_500_000

type timedSample struct {
	time time.Duration
	line int
	ingest.Sample
}

// merge is the state of reading a table with a time column for each channel.
type merge struct {
	queued int
	ended  bool
	row    ingest.Row
}

// readMerged returns the earliest sample, once every channel that is still running has one queued.
func (r *Reader) readMerged(row *ingest.Row) error {
	for {
		var earliest *channel
		waiting := false
		for _, c := range r.channels {
			if len(c.queue) == 0 {
				waiting = waiting || len(c.signals) > 0 && !c.idle
			} else if earliest == nil || c.queue[0].time < earliest.queue[0].time {
				earliest = c
			}
		}
		switch {
		case earliest != nil && (!waiting || r.merge.ended):
			s := earliest.queue[0]
			earliest.queue, r.merge.queued = earliest.queue[1:], r.merge.queued-1
			*row = ingest.Row{Time: s.time, Line: s.line, Samples: append(row.Samples[:0], s.Sample)}
			return nil
		case r.merge.ended:
			return io.EOF
		}
		if err := r.queueLine(); err != nil {
			return err
		}
	}
}

func (r *Reader) queueLine() error {
	line, cut, err := r.nextCells()
	if r.merge.ended = errors.Is(err, io.EOF); r.merge.ended {
		return nil
	} else if err != nil {
		return err
	}
	for _, c := range r.channels {
		if c.idle = len(r.cells[c.column]) == 0; c.idle || len(c.signals) == 0 || !r.parse(c, line, cut, &r.merge.row) {
			continue
		}
		for _, sample := range r.merge.row.Samples {
			c.queue, r.merge.queued = append(c.queue, timedSample{r.merge.row.Time, line, sample}), r.merge.queued+1
		}
	}
	if r.merge.queued > maxQueued {
		return errors.New("its time columns run over 1,500,000 readings apart; export it on one time base")
	}
	return nil
}
