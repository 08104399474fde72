package pipeline

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/noxd-project/noxd/window"
)

// obstacle is why a tick is not stabilised. Values from firstGate on are the config's gates.
type obstacle int

const (
	noObstacle obstacle = iota
	engineOff
	inputMissing
	windowFilling
	sensorBlind
	distrusted
	firstGate
)

func (p *Pipeline) findObstacle(r *Record, tick *window.Tick) obstacle {
	switch {
	case r.Status == EngineOff:
		return engineOff
	case r.Status == NoInput:
		return inputMissing
	case r.Status == Filling:
		return windowFilling
	}
	for i, gate := range p.config.Gates {
		if !gate.Holds(tick) {
			return firstGate + obstacle(i)
		}
	}
	if math.IsNaN(r.Measured) {
		return sensorBlind
	}
	return noObstacle
}

func (p *Pipeline) describe(o obstacle) string {
	if o < firstGate {
		return [...]string{"", "the engine is off", "an input has no reading", "the window is filling",
			"the NOx sensor has no reading", "the NOx sensor is suspect or at fault"}[o]
	}
	gate := p.config.Gates[o-firstGate]
	return fmt.Sprintf("%q is not within its gate, %g to %g", p.config.Signals[gate.Signal].Name, gate.Min, gate.Max)
}

// Progress is how near the next calibration is.
type Progress struct {
	Percent float64 `json:"percent"`
	Waiting string  `json:"waiting"` // what for
}

// Progress describes the wait after the last Step.
func (p *Pipeline) Progress() Progress {
	left, whole := p.selector.Remaining(), p.config.Schedule
	total := whole.Warmup + whole.Segment
	progress := Progress{Waiting: fmt.Sprintf("gathering the segment, %v to go", left.Segment)}
	switch {
	case p.obstacle == inputMissing:
		var names []string
		for _, name := range p.record.Missing {
			names = append(names, name.Text)
		}
		progress.Waiting = "no reading of " + strings.Join(names, ", ")
	case p.obstacle != noObstacle:
		progress.Waiting = p.describe(p.obstacle)
	case left.Warmup > 0:
		progress.Waiting = fmt.Sprintf("warming up, %v to go", left.Warmup)
	case left.Every > left.Segment:
		progress.Waiting = fmt.Sprintf("the next calibration is due in %v", left.Every)
	}
	if left.Every > 0 {
		total = whole.Every
	}
	progress.Percent = math.Floor(100 * max(0, 1-float64(max(left.Warmup+left.Segment, left.Every))/float64(total)))
	return progress
}

// Shortfall explains why the ticks so far have held no segment.
func (p *Pipeline) Shortfall() string {
	span := func(ticks int) time.Duration { return time.Duration(ticks) * p.config.Layout.Period }
	schedule, total, losses := p.config.Schedule, 0, ""
	for o, ticks := range p.tally {
		if total += ticks; ticks > 0 && obstacle(o) != noObstacle {
			losses += fmt.Sprintf("; for %gs %s", span(ticks).Seconds(), p.describe(obstacle(o)))
		}
	}
	return fmt.Sprintf("a calibration needs %gs of warm-up and then %gs of stabilised ticks, and the log lasts %gs%s; "+
		"record for longer, or shorten warmup and segment under [calibration]",
		schedule.Warmup.Seconds(), schedule.Segment.Seconds(), span(total).Seconds(), losses)
}
