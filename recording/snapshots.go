package recording

import (
	"math"
	"slices"
	"time"
)

// trace is a signal's latest value, and what that was at each snapshot.
type trace struct {
	latest    float64
	snapshots []float64
}

// Snapshots returns the signal's value, or NaN, at up to 256 instants that are spread evenly over the logs. The instants
// are the same for every signal of a survey. A signal that never had a sample has none.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (f Found) Snapshots() []float64 {
	if f.trace == nil {
		return nil
	}
	return f.trace.snapshots
}

// camera takes the snapshots. When it has too many it drops every second one, and takes them half as often.
type camera struct {
	traces []*trace
	taken  int
	every  time.Duration
	next   time.Duration
}

// follow returns a new trace, or nil if there are as many as a table may have columns.
func (c *camera) follow() *trace {
	const mostTraces = 20_000
	if len(c.traces) == mostTraces {
		return nil
	}
	c.traces = append(c.traces, &trace{snapshots: slices.Repeat([]float64{math.NaN()}, c.taken)})
	return c.traces[len(c.traces)-1]
}

func (c *camera) take(now time.Duration) {
	const most = 256
	if now < c.next && now >= c.next-2*c.every {
		return
	}
	if c.taken == most {
		for _, t := range c.traces {
			for k := range most / 2 {
				t.snapshots[k] = t.snapshots[2*k]
			}
			t.snapshots = t.snapshots[:most/2]
		}
		c.taken, c.every = most/2, min(2*c.every, time.Hour)
	}
	for _, t := range c.traces {
		t.snapshots = append(t.snapshots, t.latest)
	}
	c.taken, c.next = c.taken+1, now+c.every
}
