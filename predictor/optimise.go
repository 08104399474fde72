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
// with the data.
const (
	searchSteps = 120
	batchSize   = 384
	searchRate  = 0.1
)

// hyperprior is a Gaussian prior on the hyperparameters, in the coordinates of the search. A feature's scale is
// the sum of three of them: its own, its input's and its tick's. On short data the likelihood alone would switch
// most features off; this way what is learnt at one tick is shared with the others.
type hyperprior struct {
	layout Layout
	centre hyperparameters
	spread []float64 // by coordinate: the hyperparameters' own, then each input's, then each tick's
}

func newHyperprior(layout Layout) hyperprior {
	features := layout.features()
	p := hyperprior{layout: layout, centre: make(hyperparameters, features+extras)}
	p.spread = slices.Repeat([]float64{1}, len(p.centre)+len(layout.Inputs)+layout.Ticks)
	for f := range features {
		// Smooth unless the data insists: typical windows start a third of a length scale apart.
		p.centre[f], p.spread[f] = -math.Log(float64(features))/2-1.5, 0.7
	}
	// The trend is held small, because a steep one extrapolates worse than none.
	copy(p.centre[features:], []float64{signalAt: 0, trendAt: -2.5, noiseAt: -1.5, wanderAt: -1.8,
		memoryAt: math.Log(12 / layout.Period.Seconds())})
	copy(p.spread[features:], []float64{signalAt: 1.5, trendAt: 0.35, noiseAt: 1.5, wanderAt: 1.5, memoryAt: 1.5})
	return p
}

// shared returns the coordinates of a feature's input and of its tick.
func (p hyperprior) shared(feature int) (input, tick int) {
	inputs := len(p.layout.Inputs)
	return len(p.centre) + feature%inputs, len(p.centre) + inputs + feature/inputs
}

func (p hyperprior) at(x []float64) hyperparameters {
	h := slices.Clone(p.centre)
	floats.Add(h, x[:len(h)])
	for f := range h.features() {
		input, tick := p.shared(f)
		h[f] += x[input] + x[tick]
	}
	return h
}

// pull turns the likelihood's gradient, at the start of slope, into the posterior's at x.
func (p hyperprior) pull(slope, x []float64, weight float64) {
	clear(slope[len(p.centre):])
	for f := range p.centre.features() {
		input, tick := p.shared(f)
		slope[input] += slope[f]
		slope[tick] += slope[f]
	}
	for i, spread := range p.spread {
		slope[i] -= weight * x[i] / (spread * spread)
	}
}

// search returns the hyperparameters of highest posterior density, and leaves their scales in d.
func search(ctx context.Context, d *description, data *examples, chosen []int, rng *rand.Rand) (hyperparameters, error) {
	var (
		prior    = newHyperprior(data.layout)
		x, slope = make([]float64, len(prior.spread)), make([]float64, len(prior.spread))
		size     = min(batchSize, len(chosen))
		b        = batch{simd.NewMatrix(size, data.layout.features()), make([]float64, size), make([]float64, size)}
		draw     = newSampler(chosen, rng)
		climb    = newAdam(len(x))
		l        likelihood
	)
	for step := range searchSteps {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		h := prior.at(x)
		d.Scales = h.scales()
		for row, i := range draw.take(size) {
			d.scale(b.u.Row(row), data.window(b.u.Row(row), i))
			b.z[row], b.ticks[row] = d.Output.apply(data.nox[i]), float64(data.clock[i])
		}
		if _, ok := l.evaluate(slope[:len(h)], h, b); !ok {
			x[h.features()+noiseAt] += searchRate
			continue
		}
		prior.pull(slope, x, float64(size)/float64(len(chosen)))
		climb.step(x, slope, searchRate*min(1, 2*float64(searchSteps-step)/searchSteps))
	}
	h := prior.at(x)
	d.Scales = h.scales()
	return h, nil
}

// adam is gradient ascent by Kingma and Ba's rule, which suits noisy gradients; gonum's methods need exact ones.
type adam struct {
	mean, square []float64
	steps        float64
}

func newAdam(size int) *adam {
	return &adam{mean: make([]float64, size), square: make([]float64, size)}
}

func (a *adam) step(x, gradient []float64, rate float64) {
	const meanMemory, squareMemory = 0.8, 0.95
	a.steps++
	meanShare, squareShare := 1-math.Pow(meanMemory, a.steps), 1-math.Pow(squareMemory, a.steps)
	for i, g := range gradient {
		a.mean[i] += (1 - meanMemory) * (g - a.mean[i])
		a.square[i] += (1 - squareMemory) * (g*g - a.square[i])
		x[i] += rate * a.mean[i] / meanShare / (math.Sqrt(a.square[i]/squareShare) + 1e-8)
	}
}

// sampler draws examples without replacement.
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
