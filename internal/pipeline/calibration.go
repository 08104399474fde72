package pipeline

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/decimal"
	"github.com/noxd-project/noxd/predictor"
)

// Summary is what a calibration found, without its draws.
type Summary struct {
	From    float64          `json:"from"` // the start of the segment's first tick, in seconds
	To      float64          `json:"to"`   // the end of its last
	Ticks   int              `json:"ticks"`
	Offsets []calib.Estimate `json:"offsets"`

	// The nominal model's error on the segment, and the RMSE there once calibrated.
	MeanError  float64 `json:"mean_error_ppm"`
	RMSEBefore float64 `json:"rmse_before_ppm"`
	RMSEAfter  float64 `json:"rmse_after_ppm"`
}

// Calibration is a posterior with where it came from.
type Calibration struct {
	Model string `json:"model"` // its ID
	Summary
	Posterior *calib.Posterior `json:"posterior"`
}

// Warnings names each offset that has piled up at a bound of its prior.
func (s *Summary) Warnings() []string {
	var warnings []string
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
	config  *config.Config
	model   *predictor.Model
	segment calib.Segment
}

// Outcome is the result of a Job.
type Outcome struct {
	Calibration *Calibration
	Err         error // why there is none

	predictive *calib.Predictive
}

// Due returns the calibration that is due after the last Step, or nil.
func (p *Pipeline) Due() *Job {
	if !p.selector.Due() {
		return nil
	}
	return &Job{p.config, p.model, p.selector.Take()}
}

// Run calibrates.
func (j *Job) Run(ctx context.Context) Outcome {
	from, to := j.segment.Times[0], j.segment.Times[len(j.segment.Times)-1]+j.config.Layout.Period
	outcome, err := j.run(ctx, from, to)
	if err != nil {
		outcome.Err = fmt.Errorf("no calibration from %s to %s s: %w", decimal.Seconds(from), decimal.Seconds(to), err)
	}
	return outcome
}

func (j *Job) run(ctx context.Context, from, to time.Duration) (Outcome, error) {
	posterior, err := calib.Run(ctx, j.model, j.config.Prior, j.segment, j.config.Calibration)
	if err != nil {
		return Outcome{}, err
	}
	predictive, err := calib.NewPredictive(j.model, posterior)
	if err != nil {
		return Outcome{}, err
	}
	c := &Calibration{Model: j.model.ID(), Posterior: posterior,
		Summary: Summary{From: from.Seconds(), To: to.Seconds(), Ticks: len(j.segment.NOx), Offsets: posterior.Estimates()}}
	nominal, n := [][]float64{make([]float64, c.Ticks)}, float64(c.Ticks)
	j.model.Sweep(j.segment.Windows, nil).Predict(nominal, [][]float64{nil})
	for t, measured := range j.segment.NOx {
		before, after := measured-nominal[0][t], measured-predictive.At(j.segment.Windows[t]).Median
		c.MeanError += before / n
		c.RMSEBefore += before * before / n
		c.RMSEAfter += after * after / n
	}
	c.RMSEBefore, c.RMSEAfter = math.Sqrt(c.RMSEBefore), math.Sqrt(c.RMSEAfter)
	return Outcome{Calibration: c, predictive: predictive}, nil
}

// Apply puts an outcome's calibration in force, if it has one.
func (p *Pipeline) Apply(outcome Outcome) {
	if outcome.Calibration != nil {
		p.current, p.predictive = outcome.Calibration, outcome.predictive
	}
}

// Current returns the calibration in force, or nil.
func (p *Pipeline) Current() *Calibration { return p.current }
