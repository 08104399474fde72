package calib

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/simd"
)

// fit is the model linearised near the posterior, with the hyperparameters that suit the segment. Those are chosen
// by empirical Bayes, and then held fixed while θ is sampled.
type fit struct {
	problem
	linearisation
	components []component
	past       *memory // nil at a first calibration

	noise         noise
	whitener      whitener
	whitened      simd.Matrix // the linearisation's rows
	localVariance float64     // τ², in squared spreads
	pace          float64     // the multiple of driftPerHour since the last calibration
	carried       quadratic   // the likelihood of earlier segments, after process noise at that pace
	mean          []float64   // of the unknowns, by modelAverage
}

// The grids on which the hyperparameters are chosen. They are empirical, and coarse because a segment of a few
// hundred ticks cannot tell near values apart.
var (
	whiteShares    = []float64{0.1, 0.3, 0.6, 0.9}
	noiseSeconds   = []float64{1.5, 4, 12}
	localVariances = []float64{0.03, 0.15, 0.75}
	driftPaces     = []float64{1, 10, 100, 1e4}
)

// The hyperpriors on localVariances and on driftPaces, as the deviance that each step up adds. They are empirical.
const localStepDeviance, paceStepDeviance = 1, 3

// newFit runs a damped Gauss-Newton iteration from θ = start, and at each step revises the hyperparameters.
func (p problem) newFit(ctx context.Context, past *memory, start []float64) (*fit, error) {
	// Were the model linear, five steps would leave 0.2⁵ of the way for the last linearisation. The sampler
	// corrects what is left.
	const steps, damping = 6, 0.8
	// It ends sooner once no input's offset moves by more than this share of its range, as after an earlier calibration.
	const settled = 0.05
	f := &fit{
		problem: p, components: p.components(), past: past,
		noise:         noise{whiteShare: 0.3, seconds: 4, variance: 1}, // mid-grid, and as large as the held-out error
		localVariance: localVariances[0], pace: driftPaces[0],
	}
	theta, probe := slices.Clone(start), p.model.Probe(p.inputs)
	for step := range steps {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		f.linearisation = p.linearise(probe, theta)
		if step == 0 { // a first mean, for chooseNoise to take residuals from
			f.carried = f.carry(f.pace)
			f.whitened = f.newWhitener(f.noise, nil).matrix(f.rows)
			f.mean = modelAverage(f.components, f.joint())
		}
		f.chooseNoise()
		f.choosePriors()
		if slices.ContainsFunc(f.mean, notFinite) {
			return nil, errors.New("the fit does not converge; check the segment for wild values")
		}
		moves := step == 0 // the noise has only just been chosen
		for i, bias := range f.widest().box {
			way := bias.clamp(f.mean[i]) - theta[i]
			theta[i] += damping * way
			moves = moves || i > 0 && i < f.gain() && math.Abs(way) > settled*(bias.Max-bias.Min)
		}
		if !moves {
			break
		}
	}
	return f, nil
}

func (f *fit) widest() component { return f.components[len(f.components)-1] }

// assumedNoise is the noise of the likelihood: the segment's, with more of it white, and with the parts that last. Whitening
// makes much of the steps from tick to tick. A model errs in those too, by more than a calm segment shows, and the fit
// would bend the offsets to follow them.
func (f *fit) assumedNoise() noise {
	n := f.noise
	n.rough, n.dwell, n.slow = f.tuning.rough*(1-n.whiteShare)*n.variance, f.tuning.dwell, f.tuning.slow
	return n
}

// withNuisancePriors returns a likelihood times the priors of w and s.
func (f *fit) withNuisancePriors(likelihood quadratic, localVariance float64) quadratic {
	q := likelihood.clone()
	for i := f.theta(); i < f.passing(); i++ {
		q.addPrior(i, 0, localVariance)
	}
	q.addPrior(f.passing(), 0, f.tuning.passing)
	return q
}

// joint is the linearised posterior but for the prior of θ: the likelihood of earlier segments, that of this
// segment, and the priors of w and s.
func (f *fit) joint() quadratic {
	return f.withNuisancePriors(f.carried.plus(1, sumOfSquares(f.whitened)), f.localVariance)
}

// chooseNoise maximises the likelihood of the n residuals over the grids, with the variance profiled out. That is,
// it minimises n·log v + log det R, where R is their correlation matrix and v the winsorised variance of their
// innovations.
func (f *fit) chooseNoise() {
	r, lowest := residuals(f.rows, f.mean), math.Inf(1)
	ticks := float64(len(r))
	for _, whiteShare := range whiteShares {
		for _, seconds := range noiseSeconds {
			w := f.newWhitener(noise{whiteShare: whiteShare, seconds: seconds, variance: 1}, nil)
			variance := w.variance(r, f.tuning.outlier)
			deviance := ticks*math.Log(variance) + w.logDet
			if deviance < lowest {
				lowest, f.noise = deviance, noise{whiteShare: whiteShare, seconds: seconds, variance: variance}
			}
		}
	}
	// Shrink towards the held-out error, whose variance is 1, so that a short or lucky segment cannot claim to have
	// no noise.
	const priorTicks = 10 // empirical
	f.noise.variance = (ticks*f.noise.variance + priorTicks) / (ticks + priorTicks)
	if ppm := f.options.NoisePPM; ppm > 0 {
		f.noise.variance = ppm * ppm * ticks / floats.Dot(f.spreads, f.spreads)
	}
	f.whitener = f.newWhitener(f.assumedNoise(), r)
	f.whitened = f.whitener.matrix(f.rows)
}

// choosePriors takes the pace of drift, and then τ², that maximise the marginal likelihood times the hyperprior.
// It updates the mean.
func (f *fit) choosePriors() {
	segment := sumOfSquares(f.whitened)
	if f.past != nil {
		f.choosePace(segment)
	}
	likelihood, lowest := f.carried.plus(1, segment), math.Inf(1)
	for i, variance := range localVariances {
		deviance := f.marginalDeviance(likelihood, variance) + localStepDeviance*float64(i)
		if deviance < lowest {
			lowest, f.localVariance = deviance, variance
		}
	}
	f.mean = modelAverage(f.components, f.withNuisancePriors(likelihood, f.localVariance))
}

// choosePace scores each pace by the predictive density p(segment | past) = p(segment, past)/p(past).
func (f *fit) choosePace(segment quadratic) {
	lowest := math.Inf(1)
	for i, pace := range driftPaces {
		// A disagreement at one operating point may as well be the model's as the sensors', and is no ground for
		// forgetting what other segments have shown.
		if i > 0 && pace > f.past.Pace && f.oneOperatingPoint {
			break
		}
		carried := f.carry(pace)
		both := f.marginalDeviance(carried.plus(1, segment), f.localVariance)
		deviance := both - f.marginalDeviance(carried, f.localVariance) + paceStepDeviance*float64(i)
		if deviance < lowest {
			lowest, f.pace, f.carried = deviance, pace, carried
		} else if deviance > lowest+paceStepDeviance {
			break // more process noise has made the segment less likely, so its offsets have not moved
		}
	}
}

// marginalDeviance is the deviance of a likelihood's integral over all the unknowns, under the widest component.
func (f *fit) marginalDeviance(likelihood quadratic, localVariance float64) float64 {
	_, deviance := f.widest().solveMatched(f.withNuisancePriors(likelihood, localVariance))
	return deviance
}
