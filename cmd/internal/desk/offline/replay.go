package offline

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/noxd-project/noxd/internal/clock"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// Replay runs the logs through a sensor, and warns of each calibration that needs a look.
func (j Job) Replay(ctx context.Context, s *sensor.Sensor, observer sensor.Observer) (sensor.Replayed, error) {
	next := observer.Calibration
	observer.Calibration = func(summary *sensor.Summary, refusal error) error {
		if refusal == nil {
			j.WarnOf(summary)
		} else {
			j.Reader.Warn(fmt.Sprintf("calibration at %s rejected: %v", clock.Text(summary.To), refusal))
		}
		if next == nil {
			return nil
		}
		return next(summary, refusal)
	}
	return s.Replay(ctx, sensor.Replay{Logs: j.Logs, Reader: j.Reader, Observer: observer})
}

// WarnOf passes on a calibration's warnings.
func (j Job) WarnOf(summary *sensor.Summary) {
	for _, warning := range summary.Warnings() {
		j.Reader.Warn(fmt.Sprintf("calibration at %s: %s", clock.Text(summary.To), warning))
	}
}

// Verdict is the sensor's verdict after a replay. If the logs were only older than the sensor's state, an "ok" is
// withdrawn: it would be taken to be about them, and they were not judged.
func Verdict(s *sensor.Sensor, replayed sensor.Replayed) verdict.Verdict {
	v := s.Verdict()
	if v.State == verdict.OK && replayed.New == 0 && replayed.Older > 0 {
		v.State, v.Reason = verdict.Learning, verdict.NotJudged
	}
	return v
}

// ReferenceLimits says what a verdict lacks for want of a calibration or of an earlier state. resumed says that the
// sensor started with a calibration.
func ReferenceLimits(s *sensor.Sensor, resumed bool) []string {
	switch calibrated := s.Calibration() != nil; {
	case !s.Config().Check.Enabled:
	case !calibrated && s.Verdict().State == verdict.Fault:
		return []string{"Nothing is learnt from a sensor at fault, so the predictions are not calibrated."}
	case !calibrated:
		return []string{"There has been no calibration: " + s.Shortfall() + "."}
	case !resumed:
		return []string{"There is no earlier state, so a small fault that was already there at the start cannot be found out. " +
			"To compare with an earlier day, give both the same --state."}
	}
	return nil
}

func (j Job) fail(cause string) error { return errors.New(strings.Join(j.Logs, ", ") + ": " + cause) }
