package check

import (
	"slices"
	"time"
)

// loss is a stretch in which the sensor gave nothing, or next to nothing, and after which it came back.
// A sensor that stays away is not at fault by this test: it is no_sensor.
type loss struct {
	time, ran time.Duration // of its start
	ticks     int
}

// dropouts counts losses. The time before there is a reference shows how many are usual, as when the sensor is
// only logged more slowly than the ticks.
type dropouts struct {
	open   loss
	recent []loss
	read   bool // the sensor has read since the engine started

	usualLosses, usualSeconds float64
}

const (
	dropoutSpan  = 10 * time.Minute
	fewestLosses = 6
)

func (d *dropouts) observe(t Tick, lost, learning bool, period time.Duration) {
	if learning && d.read {
		d.usualSeconds += period.Seconds()
	}
	switch {
	case lost && d.open.ticks > 0:
		d.open.ticks++
	case lost && d.read:
		d.open = loss{t.Time, t.Ran, 1}
	case !lost && d.open.ticks > 0 && learning:
		d.usualLosses, d.open = d.usualLosses+1, loss{}
	case !lost && d.open.ticks > 0:
		d.recent, d.open = append(d.recent, d.open), loss{}
	}
	d.read = d.read || !lost
	d.recent = slices.DeleteFunc(d.recent, func(l loss) bool { return t.Ran-l.ran > dropoutSpan })
}

// finding returns nil unless the recent losses are many more than usual, and add up to something.
func (d *dropouts) finding(now Tick, period time.Duration) *Finding {
	usual := d.usualLosses / max(d.usualSeconds, 1) * dropoutSpan.Seconds()
	if float64(len(d.recent)) < fewestLosses+3*usual {
		return nil
	}
	first, ticks := d.recent[0], 0
	for _, l := range d.recent {
		ticks += l.ticks
	}
	share := float64(ticks) * float64(period) / float64(now.Ran-first.ran+period)
	if share < 0.05 {
		return nil
	}
	return &Finding{Explanation: Explanation{Kind: Dropouts, Size: 100 * share, Unit: "%"},
		Onset: first.time.Seconds(), OnsetRan: first.ran, Raised: now.Time.Seconds()}
}
