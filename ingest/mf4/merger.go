package mf4

import (
	"cmp"
	"container/heap"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/noxd-project/noxd/ingest/internal/names"
	"github.com/noxd-project/noxd/ingest/internal/text"
	"github.com/noxd-project/noxd/internal/earliest"
)

// cursor is a group's next record, with its time.
type cursor struct {
	*records
	clock   *channel
	seconds float64 // in the clock's unit
	index   int
	time    time.Duration
	taps    []tap
	order   int // which settles a tie
}

// Before implements earliest.Stream.
func (c *cursor) Before(other *cursor) bool {
	return cmp.Or(cmp.Compare(c.time, other.time), c.order-other.order) < 0
}

// merger reads several groups in the order of time.
type merger struct {
	file      *File
	unstarted []*cursor
	running   earliest.Heap[*cursor] // the first has been returned, and must advance before the next choice
	count     int
}

func (m *merger) add(g *group) (*cursor, error) {
	i := slices.IndexFunc(g.channels, func(c *channel) bool { return (c.kind == master || c.kind == virtualMaster) && c.sync == 1 })
	if i < 0 {
		return nil, errors.New("a channel group has no time channel")
	}
	if len(m.unstarted) == maxCursors {
		return nil, fmt.Errorf("over %d channel groups are needed; export only the channels that you need", maxCursors)
	}
	if err := m.file.prepare(g, g.channels[i]); err != nil {
		return nil, err
	}
	c := &cursor{records: m.file.records(g), clock: g.channels[i], index: -1, order: len(m.unstarted)}
	c.seconds = cmp.Or(names.SecondsIn(m.file.unit(c.clock)), 1) // the standard asks for seconds, and not every writer obeys
	m.unstarted = append(m.unstarted, c)
	return c, nil
}

// next returns the cursor that has the earliest record, or io.EOF.
func (m *merger) next() (*cursor, error) {
	if len(m.running) > 0 {
		if more, err := m.advance(m.running[0]); err != nil {
			return nil, err
		} else if !more {
			heap.Pop(&m.running)
		} else if len(m.running) > 1 {
			heap.Fix(&m.running, 0)
		}
	}
	for ; len(m.unstarted) > 0; m.unstarted = m.unstarted[1:] {
		if more, err := m.advance(m.unstarted[0]); err != nil {
			return nil, err
		} else if more {
			heap.Push(&m.running, m.unstarted[0])
		}
	}
	if len(m.running) == 0 {
		return nil, io.EOF
	}
	m.count++
	return m.running[0], nil
}

func (m *merger) advance(c *cursor) (more bool, err error) {
	for {
		switch err := c.next(); {
		case err == nil:
		case errors.Is(err, io.ErrUnexpectedEOF):
			m.file.cutShort()
			return false, nil
		case errors.Is(err, io.EOF):
			return false, nil
		default:
			return false, err
		}
		c.index++
		if c.time, more = text.FromSeconds(c.seconds * c.clock.value(c.group, c.record, c.index)); more {
			return true, nil
		}
		m.file.warn(m.count+1, "record skipped: its time is out of range")
	}
}
