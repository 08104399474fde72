package sensor

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/noxd-project/noxd/config"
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
	unjudged
	firstGate
)

// obstacles follows why ticks are not stabilised.
type obstacles struct {
	config *config.Config
	last   obstacle
	tally  []int // ticks so far, by obstacle
}

func newObstacles(c *config.Config) obstacles {
	return obstacles{config: c, last: windowFilling, tally: make([]int, int(firstGate)+len(c.Gates))}
}

func (o *obstacles) find(r *Record) obstacle {
	switch {
	case r.Status == EngineOff:
		return engineOff
	case len(r.Missing) > 0:
		return inputMissing
	case r.Status == Filling || len(r.StoodIn) > 0:
		return windowFilling
	}
	for i, gate := range o.config.Gates {
		if !gate.Holds(r.Tick) {
			return firstGate + obstacle(i)
		}
	}
	if math.IsNaN(r.Measured) {
		return sensorBlind
	}
	return noObstacle
}

func (o *obstacles) note(found obstacle) {
	o.last = found
	o.tally[found]++
}

func (o *obstacles) describe(found obstacle) string {
	if found < firstGate {
		return [...]string{"", "the engine is off", "an input has no reading", "the window is filling",
			"the NOx sensor has no reading", "the NOx sensor is suspect or at fault",
			"the engine runs outside the model's training data"}[found]
	}
	gate := o.config.Gates[found-firstGate]
	return fmt.Sprintf("%q is not within its gate, %g to %g", o.config.Signals[gate.Signal].Name, gate.Min, gate.Max)
}

// Progress is how near the next calibration is.
type Progress struct {
	Percent float64 `json:"percent"` // 100 when it is due
	Waiting string  `json:"waiting"` // what for
}

// Progress describes the wait after the last Step.
func (s *Sensor) Progress() Progress {
	left, whole := s.learnt.selector.Remaining(), s.config.Schedule
	total := whole.Warmup + whole.Segment
	progress := Progress{Waiting: fmt.Sprintf("gathering the segment, %v to go", left.Segment)}
	switch {
	case s.obstacles.last == inputMissing:
		progress.Waiting = "no reading of " + strings.Join(s.record.Missing, ", ")
	case s.obstacles.last != noObstacle:
		progress.Waiting = s.obstacles.describe(s.obstacles.last)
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
func (s *Sensor) Shortfall() string {
	span := func(ticks int) time.Duration { return time.Duration(ticks) * s.config.Layout.Period }
	schedule, total, losses := s.config.Schedule, 0, ""
	for o, ticks := range s.obstacles.tally {
		if total += ticks; ticks > 0 && obstacle(o) != noObstacle {
			losses += fmt.Sprintf("; for %gs %s", span(ticks).Seconds(), s.obstacles.describe(obstacle(o)))
		}
	}
	return fmt.Sprintf("a calibration needs %gs of warm-up and then %gs of stabilised ticks, and the log lasts %gs%s; "+
		"record for longer, or shorten warmup and segment under [calibration]",
		schedule.Warmup.Seconds(), schedule.Segment.Seconds(), span(total).Seconds(), losses)
}
