// Package calib learns one engine's sensor offsets by approximate Bayesian computation (ABC), under the model
//
//	y = g(x − S·b) + α + noise
//
// where g is the nominal predictor, b the offsets of the measured inputs and α the offset of NOx.
//
// A program that wants a NOx sensor uses package sensor, which drives this one. To calibrate by itself it needs few
// names: [Run] turns a [Prior] and a [Segment] into a [Posterior], [ErrRejected] tells a declined calibration from a
// failure, and [NewPredictive] turns the posterior into NOx with an interval. A [Selector] can choose the segment.
// Names that are marked "Plumbing" only connect noxd's own packages.
//
// docs/method.md gives the equations of both methods. In this package a deviance is −2·log of a density or a
// likelihood, up to a constant. A constant that is called empirical has no derivation: it was chosen on the
// development cases of docs/accuracy.md.
package calib

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/noxd-project/noxd/predictor"
)

// The methods.
const (
	methodKS  = "abc-ks"  // Algorithm 1 of Zinage, Meckl and Bilionis, arXiv 2511.18178
	methodSMC = "abc-smc" // tempered sequential Monte Carlo on a Gaussian likelihood of paired residuals
)

// Options are the choices in a calibration. A zero field takes the default that its comment gives.
type Options struct {
	Method string // "abc-smc", or the paper's "abc-ks"
	Seed   uint64

	// NoisePPM is the standard deviation of the noise. By default abc-ks takes the model's held-out RMSE, and
	// abc-smc learns it.
	NoisePPM float64

	// For abc-smc:
	Particles int // 192

	// For abc-ks:
	Pilot    int     // draws that set the tolerance: 1,000
	Main     int     // draws that are tried against it, at most: 10,000
	Keep     int     // draws in the posterior, at most: 500
	Quantile float64 // of the pilot's distances, which becomes the tolerance: 0.05
}

// Validate names the first option that is out of range, by its key in a config file.
func (o Options) Validate() error {
	// The upper limits bound time and memory. Fewer particles could not estimate the covariance of a proposal.
	const mostDraws, mostKept, fewestParticles = 10_000_000, 20_000, 32
	switch {
	case o.Method != "" && o.Method != methodKS && o.Method != methodSMC:
		return fmt.Errorf("method is %q; use %s or %s", o.Method, methodSMC, methodKS)
	case o.Particles != 0 && (o.Particles < fewestParticles || o.Particles > mostKept):
		return fmt.Errorf("particles is %d; use %d to %d", o.Particles, fewestParticles, mostKept)
	case o.Pilot < 0 || o.Pilot > mostDraws:
		return fmt.Errorf("pilot is %d; use 1 to %d", o.Pilot, mostDraws)
	case o.Main < 0 || o.Main > mostDraws:
		return fmt.Errorf("main is %d; use 1 to %d", o.Main, mostDraws)
	case o.Keep < 0 || o.Keep > mostKept:
		return fmt.Errorf("keep is %d; use 1 to %d", o.Keep, mostKept)
	case !(o.Quantile >= 0 && o.Quantile < 1):
		return fmt.Errorf("quantile is %g; use a share between 0 and 1, such as 0.05", o.Quantile)
	case !(o.NoisePPM >= 0 && o.NoisePPM < 1e15):
		return errors.New("noise_ppm must be a finite standard deviation above 0")
	}
	return nil
}

func (o Options) withDefaults() Options {
	o.Method = cmp.Or(o.Method, methodSMC)
	o.Particles = cmp.Or(o.Particles, 192)
	o.Pilot = cmp.Or(o.Pilot, 1000)
	o.Main = cmp.Or(o.Main, 10_000)
	o.Keep = cmp.Or(o.Keep, 500)
	o.Quantile = cmp.Or(o.Quantile, 0.05)
	return o
}

// Run calibrates on a segment, on all cores. The result does not depend on their number.
//
// inForce is the posterior of the last calibration, or nil. abc-smc builds on it. abc-ks, like the paper,
// starts from the prior each time.
//
// The error of a rejected calibration gives the reason, and matches [ErrRejected]. Any other error is a failure.
func Run(
	ctx context.Context, model *predictor.Model, prior Prior, segment Segment, inForce *Posterior, options Options,
) (*Posterior, error) {
	inputs, err := prior.inputs(model)
	if err := errors.Join(err, options.Validate(), segment.validate(model.Layout())); err != nil {
		return nil, err
	}
	p := problem{model, prior, inputs, segment, options.withDefaults(), tuningFor(model)}
	if p.options.Method == methodKS {
		return newRejection(p).run(ctx)
	}
	return p.sequential(ctx, inForce)
}

// problem is what either method starts from.
type problem struct {
	model   *predictor.Model
	prior   Prior
	inputs  []int // where the model has each measured input
	segment Segment
	options Options
	tuning  tuning
}

func (s Segment) validate(layout predictor.Layout) error {
	if len(s.NOx) < 2 || len(s.NOx) != len(s.Windows) || len(s.NOx) != len(s.Times) {
		return errors.New("the segment needs a time and a window for each NOx reading, and at least two")
	}
	features := len(layout.Inputs) * layout.Ticks
	for t, window := range s.Windows {
		if len(window) < features || len(window)%len(layout.Inputs) != 0 || slices.ContainsFunc(window, notFinite) || notFinite(s.NOx[t]) {
			return fmt.Errorf("tick %d of the segment is of the wrong size, or has a value that is not finite", t)
		}
	}
	return nil
}

func notFinite(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }
