package sensor

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/clock"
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
	unjudged
	firstGate
)

// obstacles follows why ticks are not stabilised.
type obstacles struct {
	config *config.Config
	last   obstacle
	tally  []int    // ticks so far, by obstacle
	texts  []string // by obstacle
}

func newObstacles(c *config.Config) obstacles {
	texts := []string{"", "the engine is off", "an input has no reading", "the window is filling", "the NOx sensor has no reading",
		"the NOx sensor is suspect or at fault", "the engine runs outside the model's training data"}
	for _, gate := range c.Gates {
		texts = append(texts, describeGate(c.Signals[gate.Signal].Name, gate))
	}
	return obstacles{config: c, last: windowFilling, tally: make([]int, len(texts)), texts: texts}
}

func describeGate(name string, gate window.Gate) string {
	switch {
	case math.IsInf(gate.Max, 1):
		return fmt.Sprintf("%q is not within its gate of %g or more", name, gate.Min)
	case math.IsInf(gate.Min, -1):
		return fmt.Sprintf("%q is not within its gate of %g or less", name, gate.Max)
	case gate.Min == gate.Max:
		return fmt.Sprintf("%q is not %g, as its gate asks", name, gate.Min)
	}
	return fmt.Sprintf("%q is not within its gate of %g to %g", name, gate.Min, gate.Max)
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
		progress.Waiting = s.obstacles.texts[s.obstacles.last]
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
			losses += fmt.Sprintf("; for %s %s", clock.Length(span(ticks).Seconds()), s.obstacles.texts[o])
		}
	}
	return fmt.Sprintf("a calibration needs %s of warm-up and then %s of stabilised ticks, and the log lasts %s%s; "+
		"record for longer, or shorten warmup and segment under [calibration]",
		clock.Length(schedule.Warmup.Seconds()), clock.Length(schedule.Segment.Seconds()), clock.Length(span(total).Seconds()), losses)
}
