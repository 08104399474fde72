package predictor

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/simd"
)

// The search is Adam on the exact likelihood of a fresh random batch at each step, so that its cost does not grow
// with the data.
const (
	searchSteps = 100
	batchSize   = 512
	searchRate  = 0.1
)

// priorSpread is the standard deviation of the Gaussian prior on each hyperparameter, about its starting value.
// It matters only on short data, where the likelihood alone would switch most features off.
const priorSpread = 1.5

func startingPoint(features int) hyperparameters {
	h := make(hyperparameters, features+deviations)
	for f := range features {
		h[f] = -math.Log(float64(features))/2 - 0.5 // typical windows are then about a length scale apart
	}
	h[features+trendAt], h[features+noiseAt] = -1, -1.5
	return h
}

// search returns the hyperparameters of highest posterior density, and leaves their scales in d.
func search(ctx context.Context, d *description, data *Dataset, examples []int, rng *rand.Rand) (hyperparameters, error) {
	features := data.layout.features()
	start, h := startingPoint(features), startingPoint(features)
	gradient := make(hyperparameters, len(h))
	size := min(batchSize, len(examples))
	u, z := simd.NewMatrix(size, features), make([]float64, size)
	draw := newSampler(examples, rng)
	priorWeight := float64(size) / float64(len(examples)) / (priorSpread * priorSpread)
	var (
		l     likelihood
		climb = newAdam(len(h))
	)
	for step := range searchSteps {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		d.Scales = h.scales()
		for row, i := range draw.take(size) {
			d.scale(u.Row(row), data.window(i))
			z[row] = d.Output.apply(data.nox[i])
		}
		if _, ok := l.evaluate(gradient, h, u, z); !ok {
			h[features+noiseAt] += searchRate
			continue
		}
		floats.AddScaled(gradient, -priorWeight, h)
		floats.AddScaled(gradient, priorWeight, start)
		climb.step(h, gradient, searchRate*min(1, 2*float64(searchSteps-step)/searchSteps))
	}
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

func newSampler(examples []int, rng *rand.Rand) sampler {
	return sampler{pool: append([]int(nil), examples...), rng: rng}
}

// take returns n examples, valid until the next call.
func (s sampler) take(n int) []int {
	for i := range n {
		j := i + s.rng.IntN(len(s.pool)-i)
		s.pool[i], s.pool[j] = s.pool[j], s.pool[i]
	}
	return s.pool[:n]
}
