package daemon

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/noxd-project/noxd/internal/check"
	"github.com/noxd-project/noxd/internal/pipeline"
	"github.com/noxd-project/noxd/internal/state"
)

// learning is the part of the daemon that calibrates and saves.
type learning struct {
	outcomes chan pipeline.Outcome
	cancel   context.CancelFunc // of the job that is running, or nil
	delayed  bool               // a calibration has come due meanwhile
	history  []pipeline.Summary
	finding  *check.Finding // the last that was logged

	saver   *saver // nil with no state folder
	unsaved bool
	savedAt time.Duration
	urgent  bool // what is unsaved should not wait its turn
	stopped bool // the engine has stopped since the last save, so the power may go next
}

func (d *Daemon) workIfDue(ctx context.Context) {
	if d.cancel != nil {
		if !d.delayed && d.pipeline.IsDue() {
			d.delayed = true
			d.counters.DelayedCalibrations++
			d.log.Warn("a calibration is due while the last still runs; raise every under [calibration]")
		}
		return
	}
	job := d.pipeline.Due()
	if job == nil {
		return
	}
	ctx, d.cancel = context.WithCancel(ctx)
	d.delayed = false
	outcomes := d.outcomes
	go func() { outcomes <- job.Run(ctx) }()
}

// abandonJob ends a running job, whose outcome then goes unread.
func (d *Daemon) abandonJob() {
	if d.cancel != nil {
		d.cancel()
		d.cancel, d.outcomes = nil, make(chan pipeline.Outcome, 1)
	}
}

func (d *Daemon) adopt(outcome pipeline.Outcome) {
	d.cancel()
	d.cancel = nil
	first := d.pipeline.Current() == nil
	s := d.pipeline.Apply(outcome)
	if s == nil {
		d.noteFinding()
		return
	}
	d.history, d.unsaved = state.Remember(d.history, *s), true
	d.page.AddCalibration(s)
	d.publishCalibration(s)
	if s.Rejected != "" {
		d.counters.RejectedCalibrations++
		d.log.Warn("calibration rejected", zap.String("reason", s.Rejected))
		return
	}
	d.counters.Calibrations++
	d.urgent = d.urgent || first
	d.log.Info("calibrated", zap.Float64("alpha_ppm", s.Offsets[0].Median),
		zap.Float64("rmse_before_ppm", s.RMSEBefore), zap.Float64("rmse_after_ppm", s.RMSEAfter),
		zap.Float64("effective_sample_size", s.EffectiveSize))
	for _, warning := range s.Warnings() {
		d.log.Warn("the calibration needs a look", zap.String("detail", warning))
	}
	d.saveIfDue()
}

// noteFinding logs and saves a finding of the check that is new, so that a power cut cannot clear it.
func (d *Daemon) noteFinding() {
	if finding := d.pipeline.Finding(); finding != d.finding {
		d.log.Error("the check has a finding", zap.String("verdict", d.pipeline.Verdict().Headline()))
		d.finding, d.unsaved, d.urgent = finding, true, true
		d.saveIfDue()
	}
}

// saveIfDue spares the flash: it saves at the config's pace, or up to ten times as often when the engine stops.
func (d *Daemon) saveIfDue() {
	wait := d.pipeline.Config().SaveEvery
	if d.stopped {
		wait /= 10
	}
	if d.urgent || d.timeline.now()-d.savedAt >= wait {
		d.save()
	}
	d.stopped = d.stopped && d.unsaved
}

func (d *Daemon) save() {
	if d.saver != nil && d.unsaved {
		d.saver.offer(state.Stored{State: d.pipeline.State(), History: d.history})
		d.unsaved, d.urgent, d.savedAt = false, false, d.timeline.now()
	}
}
