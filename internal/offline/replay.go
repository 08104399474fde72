package offline

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/noxd-project/noxd/internal/pipeline"
	"github.com/noxd-project/noxd/internal/recording"
	"github.com/noxd-project/noxd/window"
)

// Observer receives what a replay produces. Either function may be nil.
type Observer struct {
	Record      func(*pipeline.Record, *window.Tick) error
	Calibration func(*pipeline.Summary) error // rejected ones too
	Once        bool                          // stop calibrating after the first success
}

// Replay runs the logs through the pipeline, and calibrates in line.
func (j Job) Replay(ctx context.Context, p *pipeline.Pipeline, observer Observer) error {
	var ran, predicted, done bool
	lacks, err := j.ticks(ctx, j.Logs, func(tick *window.Tick) (err error) {
		record := p.Step(tick)
		ran = ran || j.Config.Running.Holds(tick) && !math.IsNaN(tick.Values[j.Config.Running.Signal])
		predicted = predicted || record.Status == pipeline.Uncalibrated || record.Status == pipeline.Calibrated
		if observer.Record != nil {
			if err := observer.Record(record, tick); err != nil {
				return err
			}
		}
		if done {
			return nil
		}
		calibrated, err := j.work(ctx, p, observer)
		done = calibrated && observer.Once
		return err
	})
	if err != nil {
		return err
	}
	off := !ran && lacks[j.Config.Running.Signal].Err == nil
	err = j.judge(lacks, func(signal int, lack recording.Lack) bool {
		return !off && signal != j.Config.NOx && (signal < j.Config.NOx || lack.Absent)
	})
	if err == nil && !predicted && !off {
		return j.fail(fmt.Sprintf("nothing was predicted: no %d ticks in a row have every input with the engine running; "+
			"record for longer, or raise stale under [signal.NAME] for a slow signal", j.Config.Layout.Ticks))
	}
	return err
}

// work does the job that is due, if any, and reports whether it put a calibration in force.
func (j Job) work(ctx context.Context, p *pipeline.Pipeline, observer Observer) (bool, error) {
	due := p.Due()
	if due == nil {
		return false, nil
	}
	outcome := due.Run(ctx)
	if err := ctx.Err(); err != nil {
		return false, err
	}
	summary := p.Apply(outcome)
	if summary == nil {
		return false, nil
	}
	if summary.Rejected != "" {
		j.Reader.Warn(fmt.Sprintf("calibration at %.0f s rejected: %s", summary.To, summary.Rejected))
	} else {
		for _, warning := range summary.Warnings() {
			j.Reader.Warn(fmt.Sprintf("calibration at %.0f s: %s", summary.To, warning))
		}
	}
	if observer.Calibration == nil {
		return summary.Rejected == "", nil
	}
	return summary.Rejected == "", observer.Calibration(summary)
}

func (j Job) fail(cause string) error { return errors.New(strings.Join(j.Logs, ", ") + ": " + cause) }

// Calibrate returns the calibration on the first stabilised segment, and reads no further.
func (j Job) Calibrate(ctx context.Context, p *pipeline.Pipeline) (*pipeline.Calibration, error) {
	enough := errors.New("calibrated")
	p.Mute()
	err := j.Replay(ctx, p, Observer{Calibration: func(*pipeline.Summary) error {
		if p.Current() == nil {
			return nil
		}
		return enough
	}})
	switch {
	case errors.Is(err, enough):
		return p.Current(), nil
	case err != nil:
		return nil, err
	}
	return nil, j.fail(p.Shortfall())
}
