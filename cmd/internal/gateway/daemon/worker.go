package daemon

import (
	"context"

	"go.uber.org/zap"

	"github.com/noxd-project/noxd/cmd/internal/gateway/monitor"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// worker does the sensor's jobs on a goroutine, one at a time, and logs what comes of them.
type worker struct {
	log      *zap.Logger
	outcomes chan sensor.Outcome
	cancel   context.CancelFunc // of the job that is running, or nil
	delaying bool               // a calibration has come due meanwhile
	finding  *verdict.Finding   // the last that was logged

	accepted, rejected, delayed uint64
}

func newWorker(log *zap.Logger) *worker {
	return &worker{log: log, outcomes: make(chan sensor.Outcome, 1)}
}

// configure takes a finding that the sensor already has as known.
func (w *worker) configure(s *sensor.Sensor) { w.finding = s.Finding() }

func (w *worker) startIfDue(ctx context.Context, s *sensor.Sensor) {
	if w.cancel != nil {
		if !w.delaying && s.Progress().Percent == 100 {
			w.delaying = true
			w.delayed++
			w.log.Warn("a calibration is due while the last still runs; raise every under [calibration]")
		}
		return
	}
	job := s.Due()
	if job == nil {
		return
	}
	ctx, w.cancel = context.WithCancel(ctx)
	w.delaying = false
	outcomes := w.outcomes
	go func() { outcomes <- job.Run(ctx) }()
}

// abandon ends a running job, whose outcome then goes unread.
func (w *worker) abandon() {
	if w.cancel != nil {
		w.cancel()
		w.cancel, w.outcomes = nil, make(chan sensor.Outcome, 1)
	}
}

// apply returns the summary of a calibration, in force or not, and nil for another job.
func (w *worker) apply(s *sensor.Sensor, outcome sensor.Outcome) *sensor.Summary {
	w.cancel()
	w.cancel = nil
	summary, err := s.Apply(outcome)
	switch {
	case err != nil:
		w.rejected++
		w.log.Warn("calibration rejected", zap.String("reason", err.Error()))
	case summary != nil:
		w.accepted++
		w.log.Info("calibrated", zap.Float64("alpha_ppm", summary.Offsets[0].Median),
			zap.Float64("rmse_before_ppm", summary.RMSEBefore), zap.Float64("rmse_after_ppm", summary.RMSEAfter),
			zap.Float64("effective_sample_size", summary.EffectiveSize))
		for _, warning := range summary.Warnings() {
			w.log.Warn("the calibration needs a look", zap.String("detail", warning))
		}
	}
	return summary
}

// hasNewFinding logs the finding too.
func (w *worker) hasNewFinding(s *sensor.Sensor) bool {
	if s.Finding() == w.finding {
		return false
	}
	w.finding = s.Finding()
	if w.finding == nil {
		w.log.Info("the NOx sensor has come alive, and was only heating; its finding is withdrawn")
	} else {
		w.log.Error("the check has a finding", zap.String("verdict", s.Verdict().Headline()))
	}
	return true
}

func (w *worker) report(s *monitor.Status) {
	c := &s.Counters
	c.Calibrations, c.RejectedCalibrations, c.DelayedCalibrations = w.accepted, w.rejected, w.delayed
	if w.cancel != nil {
		s.Next.Percent, s.Next.Waiting = 100, "calibrating"
	}
}
