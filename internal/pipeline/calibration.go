package pipeline

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/predictor"
)

// Summary is what a calibration found, without its draws.
type Summary struct {
	From          float64          `json:"from"` // the start of the segment's first tick, in seconds
	To            float64          `json:"to"`   // the end of its last
	Ticks         int              `json:"ticks"`
	Offsets       []calib.Estimate `json:"offsets"`
	Method        string           `json:"method"`
	EffectiveSize float64          `json:"effective_sample_size"`
	Note          string           `json:"note,omitempty"`

	// The nominal model's error on the segment, and the RMSE there once calibrated.
	MeanError  float64 `json:"mean_error_ppm"`
	RMSEBefore float64 `json:"rmse_before_ppm"`
	RMSEAfter  float64 `json:"rmse_after_ppm"`

	Rejected string `json:"rejected,omitempty"` // why it was not put in force
}

// Calibration is a posterior with where it came from.
type Calibration struct {
	Model string `json:"model"` // its ID
	Summary
	Posterior *calib.Posterior `json:"posterior"`
}

// Warnings returns the note, and names each offset that has piled up at a bound of its prior.
func (s *Summary) Warnings() []string {
	var warnings []string
	if s.Note != "" {
		warnings = append(warnings, s.Note)
	}
	for _, e := range s.Offsets {
		if e.AtBound != "" {
			warnings = append(warnings, fmt.Sprintf("the offset of %q piles up at the %s of its prior (median %.4g); "+
				"check that sensor, or widen its bias", e.Signal, e.AtBound, e.Median))
		}
	}
	return warnings
}

// Job is a calibration that is due. It shares nothing that changes, so it can run on any goroutine.
type Job struct {
	config      *config.Config
	model       *predictor.Model
	segment     calib.Segment
	inForce     *calib.Posterior
	clockOffset time.Duration
}

// Outcome is the result of a Job.
type Outcome struct {
	Summary     Summary
	Calibration *Calibration // nil if it was rejected

	predictive *calib.Predictive
	age        time.Duration // of the calibration in force, when the segment ended
}

// IsDue reports whether a calibration is due after the last Step.
func (p *Pipeline) IsDue() bool { return p.selector.Due() }

// Due hands out the calibration that is due, or returns nil.
func (p *Pipeline) Due() *Job {
	if !p.IsDue() {
		return nil
	}
	job := &Job{config: p.config, model: p.model, segment: p.selector.Take(), clockOffset: p.clockOffset}
	if job.segment.Age = p.age; p.current != nil {
		job.inForce = p.current.Posterior
	}
	return job
}

// Run calibrates.
func (j *Job) Run(ctx context.Context) Outcome {
	from, to := j.segment.Times[0], j.segment.Times[len(j.segment.Times)-1]+j.config.Layout.Period
	outcome := Outcome{age: j.segment.Age, Summary: Summary{
		From: (from + j.clockOffset).Seconds(), To: (to + j.clockOffset).Seconds(), Ticks: len(j.segment.NOx),
	}}
	if err := j.run(ctx, &outcome); err != nil {
		outcome.Summary.Rejected = err.Error()
	}
	return outcome
}

func (j *Job) run(ctx context.Context, outcome *Outcome) error {
	posterior, err := calib.Run(ctx, j.model, j.config.Prior, j.segment, j.inForce, j.config.Calibration)
	if err != nil {
		return err
	}
	predictive, err := calib.NewPredictive(j.model, posterior)
	if err != nil {
		return err
	}
	c := &outcome.Summary
	c.Method, c.Offsets, c.EffectiveSize, c.Note = posterior.Method, posterior.Estimates(), posterior.EffectiveSize, posterior.Note
	nominal, n := [][]float64{make([]float64, c.Ticks)}, float64(c.Ticks)
	j.model.Sweep(j.segment.Windows, nil).Predict(nominal, [][]float64{nil})
	for t, measured := range j.segment.NOx {
		before, after := measured-nominal[0][t], measured-predictive.Centre(j.segment.Windows[t])
		c.MeanError += before / n
		c.RMSEBefore += before * before / n
		c.RMSEAfter += after * after / n
	}
	c.RMSEBefore, c.RMSEAfter = math.Sqrt(c.RMSEBefore), math.Sqrt(c.RMSEAfter)
	outcome.Calibration, outcome.predictive = &Calibration{Model: j.model.ID(), Summary: *c, Posterior: posterior}, predictive
	return nil
}

// Apply puts an outcome's calibration in force, if it has one.
func (p *Pipeline) Apply(outcome Outcome) {
	if outcome.Calibration != nil {
		p.current, p.predictive, p.age = outcome.Calibration, outcome.predictive, p.age-outcome.age
	}
}

// Current returns the calibration in force, or nil.
func (p *Pipeline) Current() *Calibration { return p.current }
