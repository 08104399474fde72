package predictor

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/simd"
)

// The search is Adam on the exact likelihood of a fresh random batch at each step, so that its cost does not grow
// with the data. A step costs the cube of the batch's size. All three values are empirical.
const (
	searchSteps = 120
	batchSize   = 384
	searchRate  = 0.1
)

// hyperprior is a Gaussian prior on the hyperparameters, in the coordinates of the search. It is hierarchical: a
// feature's log scale is its prior mean plus three coordinates, its own, its input's and its tick's. On short data
// the likelihood alone would switch most features off; this way what is learnt at one tick is shared with the others.
type hyperprior struct {
	layout Layout
	mean   hyperparameters
	stdDev []float64 // by coordinate: the hyperparameters' own, then each input's, then each tick's
}

// newHyperprior has empirical means and standard deviations, for inputs and an output of unit variance.
// The window has so many rows of running means.
func newHyperprior(layout Layout, means int) hyperprior {
	features := len(layout.Inputs) * (layout.Ticks + means)
	p := hyperprior{layout: layout, mean: make(hyperparameters, features+extras)}
	p.stdDev = slices.Repeat([]float64{1}, len(p.mean)+len(layout.Inputs)+layout.Ticks+means)
	for f := range features {
		// Smooth unless the data insists: typical windows start √2·exp(−1.5), a third of a length scale, apart.
		p.mean[f], p.stdDev[f] = -math.Log(float64(layout.features()))/2-1.5, 0.7
		if f >= layout.features() { // a running mean can pass for a clock, and has to earn its place
			p.mean[f] -= 0.5
		}
	}
	// The trend is held small, because a steep one extrapolates worse than none.
	copy(p.mean[features:], []float64{
		signalAt: 0, trendAt: -2.5, noiseAt: -1.5, arAt: -1.8, timeConstantAt: math.Log(12 / layout.Period.Seconds()),
	})
	copy(p.stdDev[features:], []float64{signalAt: 1.5, trendAt: 0.35, noiseAt: 1.5, arAt: 1.5, timeConstantAt: 1.5})
	return p
}

// shared returns the coordinates of a feature's input and of its tick.
func (p hyperprior) shared(feature int) (input, tick int) {
	inputs := len(p.layout.Inputs)
	return len(p.mean) + feature%inputs, len(p.mean) + inputs + feature/inputs
}

func (p hyperprior) at(x []float64) hyperparameters {
	h := slices.Clone(p.mean)
	floats.Add(h, x[:len(h)])
	for f := range h.features() {
		input, tick := p.shared(f)
		h[f] += x[input] + x[tick]
	}
	return h
}

// toPosteriorGradient turns the log likelihood's gradient, which fills the start of gradient, into the log
// posterior's at x. The prior's weight is the batch's share of the data.
func (p hyperprior) toPosteriorGradient(gradient, x []float64, weight float64) {
	clear(gradient[len(p.mean):])
	for f := range p.mean.features() {
		input, tick := p.shared(f)
		gradient[input] += gradient[f]
		gradient[tick] += gradient[f]
	}
	for i, stdDev := range p.stdDev {
		gradient[i] -= weight * x[i] / (stdDev * stdDev)
	}
}

// search sets the process's hyperparameters and scales to the maximum of their posterior.
func (d *description) search(
	ctx context.Context, p *process, data *examples, chosen []int, rng *rand.Rand,
) error {
	var (
		prior       = newHyperprior(data.layout, len(d.meansOf(p)))
		x, gradient = make([]float64, len(prior.stdDev)), make([]float64, len(prior.stdDev))
		size        = min(batchSize, len(chosen))
		b           = batch{simd.NewMatrix(size, prior.mean.features()), make([]float64, size), make([]float64, size)}
		draw        = newSampler(chosen, rng)
		optimiser   = newAdam(len(x))
		l           = likelihood{kernel: p.Kernel}
	)
	for step := range searchSteps {
		if err := ctx.Err(); err != nil {
			return err
		}
		h := prior.at(x)
		p.Scales = h.scales()
		for row, i := range draw.take(size) {
			d.scale(b.u.Row(row), data.window(b.u.Row(row), i), p.Scales)
			b.z[row], b.ticks[row] = d.Output.apply(data.nox[i]), float64(data.clock[i])
		}
		_, ok := l.evaluate(gradient[:len(h)], h, b)
		if !ok { // more noise makes the covariance positive definite again
			x[h.features()+noiseAt] += searchRate
			continue
		}
		prior.toPosteriorGradient(gradient, x, float64(size)/float64(len(chosen)))
		decay := min(1, 2*float64(searchSteps-step)/searchSteps) // linear, over the second half
		optimiser.step(x, gradient, searchRate*decay)
	}
	p.hyper = prior.at(x)
	p.Scales = p.hyper.scales()
	return nil
}

// adam is gradient ascent by the rule of Kingma and Ba, "Adam: a method for stochastic optimization" (2015), which
// suits noisy gradients; gonum's methods need exact ones.
type adam struct {
	mean, square []float64
	steps        float64
}

func newAdam(size int) *adam {
	return &adam{mean: make([]float64, size), square: make([]float64, size)}
}

func (a *adam) step(x, gradient []float64, rate float64) {
	const beta1, beta2 = 0.8, 0.95 // empirical; the usual 0.9 and 0.999 are meant for far longer searches
	a.steps++
	meanCorrection, squareCorrection := 1-math.Pow(beta1, a.steps), 1-math.Pow(beta2, a.steps)
	for i, g := range gradient {
		a.mean[i] += (1 - beta1) * (g - a.mean[i])
		a.square[i] += (1 - beta2) * (g*g - a.square[i])
		x[i] += rate * a.mean[i] / meanCorrection / (math.Sqrt(a.square[i]/squareCorrection) + 1e-8)
	}
}

// sampler draws examples without replacement, by a partial Fisher-Yates shuffle.
type sampler struct {
	pool []int
	rng  *rand.Rand
}

func newSampler(chosen []int, rng *rand.Rand) sampler {
	return sampler{pool: slices.Clone(chosen), rng: rng}
}

// take returns n examples, valid until the next call.
func (s sampler) take(n int) []int {
	for i := range n {
		j := i + s.rng.IntN(len(s.pool)-i)
		s.pool[i], s.pool[j] = s.pool[j], s.pool[i]
	}
	return s.pool[:n]
}
