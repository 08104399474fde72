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

// bus decodes frames into rows. Once one bus of the log has run behind another, it merges them by their times.
type bus struct {
	*j1939.Decoder
	log   *log
	frame ingest.Frame

	lanes   []*lane
	waiting int
	frames  int              // that follow has seen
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
	joinedUp bool             // since the skew showed, it has had a frame that was not behind the rows that have left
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
		waits := b.skewed || b.waiting > 0 || b.frames < firstFrames
		if !waits && len(b.lanes) == 1 && b.lanes[0].bus == b.frame.Bus { // as in most logs
			b.given, b.recent[0], b.recent[1] = row.Time, row.Time, b.recent[0]
			return nil
		}
		l := b.follow(row.Time)
		if !waits && !b.skewed {
			b.given = row.Time
			return nil
		}
		b.hold(l, row)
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
	if everyLane || !b.skewed || b.end != nil || b.waiting > mostWaiting || earliest.rows.Front().turn < min(b.recent[0], b.recent[1])-mostSkew {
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

// follow notes the time of the frame that was just read, and returns its lane.
func (b *bus) follow(t time.Duration) *lane {
	if len(b.lanes) == 1 && b.frames >= firstFrames {
		b.lanes[0].last = b.recent // Read passes a single bus by
	}
	l, lag := b.lane(), b.recent[0]-t
	if b.frames++; b.frames == 1 {
		b.recent[0] = t
	} else if lag > busJitter && lag <= mostSkew && t >= l.last[0] && !b.skewed {
		b.tellOfSkew(l, lag)
	}
	if t < l.last[0]-busJitter && t >= l.last[1] && l.rows.Len() > 0 {
		l.rows.Back().turn = l.last[1]
	}
	l.last[0], l.last[1] = t, l.last[0]
	b.recent[0], b.recent[1] = t, b.recent[0]
	return l
}

func (b *bus) tellOfSkew(l *lane, lag time.Duration) {
	loss := ""
	if b.skewed = true; b.started {
		loss = ". That much of it is left out here"
	}
	b.log.warn(b.log.frames.Line(), fmt.Sprintf("%s runs %.1f s behind another bus; they are merged by their stamps, so a clock that is off shifts its signals%s",
		l.bus, lag.Seconds(), loss))
}

func (b *bus) hold(l *lane, row *ingest.Row) {
	if lag := b.given - row.Time; b.started && b.skewed && !l.joinedUp && lag > busJitter && lag <= mostSkew {
		return // its turn has passed
	}
	l.joinedUp = b.skewed
	l.rows.Push(waitingRow{row.Time, ingest.Row{Time: row.Time, Line: row.Line, Samples: slices.Clone(row.Samples)}})
	b.waiting++
}
