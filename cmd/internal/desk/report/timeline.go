package report

import (
	"math"
	"slices"
	"time"

	"github.com/noxd-project/noxd/internal/clock"
)

// timeline says what time each drawn tick has. The charts draw ticks side by side, and leave out the time between trips.
type timeline struct {
	period time.Duration
	pieces []piece
	next   time.Duration // the time of the tick that would follow the last
}

// piece is a stretch of ticks with no break in their times.
type piece struct {
	At   int     `json:"at"` // the place of its first tick
	Time float64 `json:"time"`
}

// mostPieces bounds the page for a clock that keeps stepping. Beyond it, a piece takes the place of the one before.
const mostPieces = 20_000

func (t *timeline) add(at int, time time.Duration) {
	if len(t.pieces) == 0 || (time-t.next).Abs() > t.period/2 {
		t.pieces = append(t.pieces[:min(len(t.pieces), mostPieces-1)], piece{at, time.Seconds()})
	}
	t.next = time + t.period
}

// forgetBefore drops the pieces that end before a place.
func (t *timeline) forgetBefore(at int) {
	for len(t.pieces) > 1 && t.pieces[1].At <= at {
		t.pieces = t.pieces[1:]
	}
}

// locate returns the place of a time that came no later than a place, or −1 if it is before the first. Logs with their
// own clocks repeat times, so the search goes backwards from there.
func (t *timeline) locate(seconds float64, latest int) int {
	dated, inAGap := clock.IsDate(time.Duration(seconds*1e9)), -1
	for _, p := range slices.Backward(t.pieces) {
		if p.At > latest {
			continue
		}
		if ticks := math.Round((seconds - p.Time) / t.period.Seconds()); ticks >= 0 && dated == clock.IsDate(time.Duration(p.Time*1e9)) {
			if ticks <= float64(latest-p.At) {
				return p.At + int(ticks)
			}
			inAGap = max(inAGap, latest)
		}
		latest = p.At
	}
	return inAGap
}
