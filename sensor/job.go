package sensor

import (
	"context"
	"time"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/predictor"
	"github.com/noxd-project/noxd/sensor/internal/check"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// Job is work too long for a tick: a calibration, or an inquiry into an alarm. It shares nothing that changes, so it
// can run on any goroutine while the sensor takes more ticks. Apply its outcome before asking for the next, and drop
// the outcome if a state has been restored meanwhile.
type Job struct {
	inquiry *check.Inquiry

	config  *config.Config
	model   *predictor.Model
	biases  calib.Prior
	segment calib.Segment
	inForce *calib.Posterior
	ran     time.Duration
}

// Outcome is the result of a Job, for [Sensor.Apply].
type Outcome struct {
	calibration *Calibration // with no posterior if there is an error
	predictive  *calib.Predictive
	err         error
	conclusion  check.Conclusion
}

// Due hands out the job that is due, or returns nil.
func (s *Sensor) Due() *Job {
	if inquiry := s.judge.Due(); inquiry != nil {
		return &Job{inquiry: inquiry}
	}
	if !s.learnt.selector.Due() {
		return nil
	}
	job := &Job{config: s.config, model: s.model, biases: s.biases, segment: s.learnt.selector.Take(), ran: s.life.ran}
	if current := s.learnt.current; current != nil {
		job.inForce, job.segment.Age = current.Posterior, s.life.ran-current.Ran
	}
	return job
}

// Run does the job, on all cores.
func (j *Job) Run(ctx context.Context) Outcome {
	if j.inquiry != nil {
		return Outcome{conclusion: j.inquiry.Run(ctx)}
	}
	from, to := j.segment.Times[0], j.segment.Times[len(j.segment.Times)-1]+j.config.Layout.Period
	c := &Calibration{Model: j.model.ID(), Ran: j.ran, Summary: Summary{From: from.Seconds(), To: to.Seconds(), Ticks: len(j.segment.NOx)}}
	predictive, err := j.calibrate(ctx, c)
	return Outcome{calibration: c, predictive: predictive, err: err}
}

func (j *Job) calibrate(ctx context.Context, c *Calibration) (*calib.Predictive, error) {
	posterior, err := calib.Run(ctx, j.model, j.biases, j.segment, j.inForce, j.config.Calibration)
	if err != nil {
		return nil, err
	}
	predictive, err := calib.NewPredictive(j.model, posterior)
	if err != nil {
		return nil, err
	}
	c.Posterior, c.Method, c.Offsets, c.EffectiveSize, c.Note = posterior, posterior.Method, posterior.Estimates(), posterior.EffectiveSize, posterior.Note
	review := predictive.Review(j.segment)
	c.MeanError, c.RMSEBefore, c.RMSEAfter, c.LocalPPM = review.MeanError, review.RMSEBefore, review.RMSEAfter, review.LocalRMS
	if gain := review.Gain; gain != nil {
		c.Gain = &verdict.Interval{Value: gain.Median, Lo: gain.Lo, Hi: gain.Hi}
	}
	return predictive, nil
}
