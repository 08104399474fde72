package calib

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/simd"
)

// fit is the engine's equation made linear near the posterior, with the noise and the priors that suit the segment.
// It gives sequential ABC its distance and its starting population.
type fit struct {
	problem
	tangent
	hypotheses []hypothesis
	past       *memory

	noise    noise
	whitener whitener
	white    simd.Matrix // the tangent's rows, whitened
	local    float64     // the prior variance of the local correction, in squared spreads
	pace     float64     // how fast the offsets have drifted since the last calibration, in driftPerHour
	recalled quadratic   // the past's evidence, faded at that pace
	mean     []float64
}

// What the fit chooses among, by evidence.
var (
	whiteShares   = []float64{0.1, 0.3, 0.6, 0.9}
	noiseSeconds  = []float64{1.5, 4, 12}
	localVariance = []float64{0.03, 0.15, 0.75, 4}
	driftPaces    = []float64{1, 10, 100, 1e4}
)

// Costs, as −2·log of a prior probability, of each step away from the first choice.
const localStepCost, paceStepCost = 3, 3

// newFit runs a damped Gauss-Newton iteration, and after each step revises the noise and the priors.
func (p problem) newFit(ctx context.Context, past *memory, start []float64) (*fit, error) {
	const steps = 6
	f := &fit{problem: p, hypotheses: hypotheses(p.prior), past: past, noise: noise{0.3, 4, 1}, local: localVariance[0], pace: 1}
	theta := slices.Clone(start)
	for step := range steps {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		f.tangent = p.tangent(theta)
		if step == 0 {
			f.recalled = f.recall(f.pace)
			f.whitener = p.whitener(f.noise)
			f.solve()
		}
		f.chooseNoise()
		f.choosePriors()
		for i, bias := range f.widest().box {
			theta[i] += 0.8 * (min(max(f.mean[i], bias.Min), bias.Max) - theta[i])
		}
		if slices.ContainsFunc(f.mean, notFinite) {
			return nil, errors.New("the fit does not converge; check the segment for wild values")
		}
	}
	return f, nil
}

func (f *fit) widest() hypothesis { return f.hypotheses[len(f.hypotheses)-1] }

// passingVariance is the prior variance of the shift that lasts only for the segment. An error that persists for
// minutes looks like an offset within one segment, and must not be learnt as one.
func (f *fit) passingVariance() float64 {
	return max(f.model.Summary().Persistence, 0.12) // held-out blocks understate it, as they share their thermal state
}

// withPriors returns the evidence with the priors of all but θ.
func (f *fit) withPriors(evidence quadratic, local float64) quadratic {
	q := evidence.clone()
	for i := f.theta(); i < f.passing(); i++ {
		q.believe(i, 0, local)
	}
	q.believe(f.passing(), 0, f.passingVariance())
	return q
}

// caution divides the segment's evidence. The noise is never quite as modelled.
const caution = 1.75

// total is all the evidence, old and new, with the priors of all but θ.
func (f *fit) total() quadratic {
	return f.withPriors(f.recalled.plus(1/caution, squares(f.white)), f.local)
}

func (f *fit) solve() {
	f.white = f.whitener.matrix(f.rows)
	f.mean = blend(f.hypotheses, f.total())
}

// chooseNoise takes the colour under which the residuals are likeliest.
func (f *fit) chooseNoise() {
	left, lowest := residuals(f.rows, f.mean), math.Inf(1)
	ticks := float64(len(left))
	for _, white := range whiteShares {
		for _, seconds := range noiseSeconds {
			w := f.problem.whitener(noise{white, seconds, 1})
			variance := w.mute(left)
			if cost := ticks*math.Log(variance) + w.logDet; cost < lowest {
				lowest, f.noise = cost, noise{white, seconds, variance}
			}
		}
	}
	// The held-out error counts as a few ticks, so that a short or lucky segment cannot claim to have no noise.
	const priorTicks = 10
	f.noise.variance = (ticks*f.noise.variance + priorTicks) / (ticks + priorTicks)
	if ppm := f.options.NoisePPM; ppm > 0 {
		f.noise.variance = ppm * ppm * ticks / floats.Dot(f.spreads, f.spreads)
	}
	f.whitener = f.problem.whitener(f.noise)
	f.whitener.mute(left)
	f.white = f.whitener.matrix(f.rows)
}

// choosePriors takes the size of the local correction, and the pace of drift, that the evidence favours.
func (f *fit) choosePriors() {
	fresh := squares(f.white)
	cost := func(evidence quadratic, local float64) float64 {
		return f.widest().approximate(f.withPriors(evidence, local)).cost
	}
	if f.past != nil {
		lowest := math.Inf(1)
		for i, pace := range driftPaces {
			if i > 0 && pace > f.past.Pace && f.standsStill() {
				break
			}
			recalled := f.recall(pace)
			surprise := cost(recalled.plus(1/caution, fresh), f.local) - cost(recalled, f.local) + paceStepCost*float64(i)
			if surprise < lowest {
				lowest, f.pace, f.recalled = surprise, pace, recalled
			}
		}
	}
	all, lowest := f.recalled.plus(1/caution, fresh), math.Inf(1)
	for i, local := range localVariance {
		if c := cost(all, local) + localStepCost*float64(i); c < lowest {
			lowest, f.local = c, local
		}
	}
	f.mean = blend(f.hypotheses, f.withPriors(all, f.local))
}

// standsStill reports whether the segment stays at one operating point, as in a long idle. A disagreement there may
// as well be the model's as the sensors', and is no ground for forgetting what other segments have shown.
func (f *fit) standsStill() bool {
	mean, square := make([]float64, f.places), 0.0
	for t := range f.rows.Rows {
		place := f.rows.Row(t)[f.theta():f.passing()]
		floats.AddScaled(mean, 1/float64(f.rows.Rows), place)
		square += floats.Dot(place, place) / float64(f.rows.Rows)
	}
	return floats.Dot(mean, mean) > 0.95*square
}
