package recording

import (
	"fmt"
	"slices"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/j1939"
	"github.com/noxd-project/noxd/internal/fifo"
)

const (
	// busJitter is how far a frame's time may run behind an earlier one's: loggers interleave their channels loosely.
	busJitter = 100 * time.Millisecond

	// mostSkew is how far apart the buses of one log may run. Each adapter has its own clock, or its own buffer.
	mostSkew = 5 * time.Second

	mostBuses   = 32
	mostWaiting = 500_000 // rows: mostSkew of that many full buses
	firstFrames = 256     // that wait in any case, for a second bus to show
)

// bus decodes frames into rows. If the log has several buses, it merges them by their times.
type bus struct {
	*j1939.Decoder
	log   *log
	frame ingest.Frame

	lanes   []*lane
	waiting int
	frames  int
	recent  [2]time.Duration // of the last frames read; a stray stamp is only ever one of them
	given   time.Duration    // the time of the last row that left
	started bool
	skewed  bool
	end     error
}

// lane is the rows of one bus that wait for those of the others.
type lane struct {
	bus      string
	rows     fifo.Queue[waitingRow]
	last     [2]time.Duration // of its frames, the latest first
	joinedUp bool             // it has had a frame that was not behind the rows that have left
}

type waitingRow struct {
	turn time.Duration // its time, unless that is a stray one
	ingest.Row
}

func (b *bus) Read(row *ingest.Row) error {
	for {
		if l := b.due(); l != nil {
			next := l.rows.Front()
			*row, b.given, b.started = ingest.Row{Time: next.Time, Line: next.Line, Samples: append(row.Samples[:0], next.Samples...)}, next.turn, true
			l.rows.Pop()
			b.waiting--
			return nil
		}
		if b.end != nil {
			return b.end
		}
		if b.end = b.log.readFrame(&b.frame); b.end != nil {
			continue
		}
		row.Time, row.Line, row.Samples = b.frame.Time, b.log.frames.Line(), b.Decode(row.Samples[:0], &b.frame)
		b.frames++
		if b.waiting == 0 && len(b.lanes) == 1 && b.lanes[0].bus == b.frame.Bus {
			b.given, b.lanes[0].last = row.Time, [2]time.Duration{row.Time, row.Time}
			return nil
		}
		b.hold(row)
	}
}

// due returns the lane whose first row can no longer be overtaken, or nil.
func (b *bus) due() *lane {
	if b.waiting == 0 || b.frames < firstFrames && b.end == nil {
		return nil
	}
	var earliest *lane
	everyLane := true
	for _, l := range b.lanes {
		// A lane's last row is not yet known not to be a stray one.
		if everyLane = everyLane && l.rows.Len() > 1; l.rows.Len() > 0 && (earliest == nil || l.rows.Front().turn < earliest.rows.Front().turn) {
			earliest = l
		}
	}
	if everyLane || len(b.lanes) == 1 || b.end != nil || b.waiting > mostWaiting || earliest.rows.Front().turn < min(b.recent[0], b.recent[1])-mostSkew {
		return earliest
	}
	return nil
}

func (b *bus) lane() *lane {
	for _, l := range b.lanes {
		if l.bus == b.frame.Bus {
			return l
		}
	}
	if len(b.lanes) < mostBuses {
		b.lanes = append(b.lanes, &lane{bus: b.frame.Bus, last: [2]time.Duration{b.frame.Time, b.frame.Time}})
	}
	return b.lanes[len(b.lanes)-1]
}

func (b *bus) hold(row *ingest.Row) {
	l, t := b.lane(), row.Time
	if b.frames == 1 {
		b.recent = [2]time.Duration{t, t}
	}
	before := b.recent[0]
	b.recent = [2]time.Duration{t, before}
	if lag := before - t; !b.skewed && lag > busJitter && lag <= mostSkew && t >= l.last[0] {
		b.skewed = true
		b.log.warn(0, fmt.Sprintf("%s runs %.1f s behind another bus; they are merged by their stamps, so a clock that is off shifts its signals", l.bus, lag.Seconds()))
	}
	if t < l.last[0]-busJitter && t >= l.last[1] && l.rows.Len() > 0 {
		l.rows.Back().turn = l.last[1]
	}
	l.last = [2]time.Duration{t, l.last[0]}
	if lag := b.given - t; b.started && !l.joinedUp && lag > busJitter && lag <= mostSkew {
		return // a bus that starts late and runs behind loses those first moments
	}
	l.joinedUp = true
	l.rows.Push(waitingRow{t, ingest.Row{Time: t, Line: row.Line, Samples: slices.Clone(row.Samples)}})
	b.waiting++
}
