package calib

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/simd"
)

// costs sets out[i] to −2·log of a kernel at θ[i].
type costs func(ctx context.Context, out []float64, theta [][]float64) error

// population is the particles of sequential Monte Carlo (Del Moral, Doucet and Jasra, 2006) under one hypothesis.
// Every random number is drawn on one goroutine, so the cores that evaluate the costs cannot change the result.
type population struct {
	box   []Bias
	free  []int // the parts of θ whose prior has a width
	theta [][]float64
	rng   *rand.Rand

	cost      float64 // −2·log of the evidence so far, the hypothesis's probability included
	effective float64 // the sample size after the last reweighting
	stride    float64 // of a move, from 0 to 1 for an independent draw
}

func newPopulation(h hypothesis, size int, rng *rand.Rand) *population {
	p := &population{box: h.box, rng: rng, cost: -2 * math.Log(h.share), stride: 0.8}
	for i, bias := range h.box {
		if bias.Max > bias.Min {
			p.free = append(p.free, i)
		}
	}
	p.theta, p.effective = newTable(size, len(h.box)), float64(size)
	if len(p.free) == 0 {
		p.theta = p.theta[:1]
	}
	for _, theta := range p.theta {
		Prior(h.box).draw(theta, rng)
	}
	return p
}

// budget bounds an annealing.
type budget struct{ stages, moves int }

// anneal takes the population from one kernel to another, by way of from^(1−β)·to^β. Each stage goes as far as
// leaves half the effective sample size, but the last always arrives: a run never hangs on a collapsed acceptance.
func (p *population) anneal(ctx context.Context, from, to costs, b budget) error {
	near, far := make([]float64, len(p.theta)), make([]float64, len(p.theta))
	evaluate := func(near, far []float64, theta [][]float64) error {
		if err := from(ctx, near, theta); err != nil {
			return err
		}
		return to(ctx, far, theta)
	}
	if err := evaluate(near, far, p.theta); err != nil {
		return err
	}
	for beta, stage := 0.0, 1; beta < 1; stage++ {
		step := 1 - beta
		gaps := floats.SubTo(make([]float64, len(near)), far, near)
		if stage < b.stages {
			step = longestStep(gaps, step)
		}
		if beta += step; 1-beta < 1e-12 {
			beta = 1
		}
		parents := p.reweigh(gaps, step)
		p.theta, near, far = pick(p.theta, parents), pick(near, parents), pick(far, parents)
		for range b.moves * min(1, len(p.free)) {
			if err := p.move(near, far, beta, evaluate); err != nil {
				return err
			}
		}
	}
	return nil
}

func weigh(gaps []float64, step float64) (weights []float64, effective float64) {
	weights = shares(floats.ScaleTo(make([]float64, len(gaps)), step, gaps))
	return weights, 1 / floats.Dot(weights, weights)
}

func longestStep(gaps []float64, step float64) float64 {
	for range 200 {
		if _, effective := weigh(gaps, step); !(effective < float64(len(gaps))/2) {
			break
		}
		step *= 0.8
	}
	return step
}

// reweigh accounts for a step's evidence, and returns each new particle's parent.
func (p *population) reweigh(gaps []float64, step float64) []int {
	weights, effective := weigh(gaps, step)
	best := floats.MinIdx(gaps)
	p.cost += step*gaps[best] + 2*math.Log(weights[best]*float64(len(gaps)))
	if len(p.free) > 0 {
		p.effective = effective
	}
	return resample(weights, len(weights), p.rng)
}

// resample is systematic resampling: n evenly spaced points on the weights' running sum.
func resample(weights []float64, n int, rng *rand.Rand) []int {
	parents, at, sum, start := make([]int, n), 0, weights[0], rng.Float64()
	for i := range parents {
		for sum < (float64(i)+start)/float64(n) && at < len(weights)-1 {
			at++
			sum += weights[at]
		}
		parents[i] = at
	}
	return parents
}

// pick copies by reference, so a particle is replaced and never changed in place.
func pick[T any](values []T, indices []int) []T {
	out := make([]T, len(indices))
	for i, from := range indices {
		out[i] = values[from]
	}
	return out
}

// move gives each particle one Metropolis step. The proposal is autoregressive about a Gaussian fitted to the
// population, which mixes far faster than a random walk when the posterior is near that Gaussian.
func (p *population) move(near, far []float64, beta float64, evaluate func(near, far []float64, theta [][]float64) error) error {
	shape, ok := p.fitShape()
	if !ok {
		return nil
	}
	var (
		who       []int
		proposals [][]float64
		hurdles   []float64
	)
	for i, theta := range p.theta {
		proposal, bias := shape.propose(theta, p.stride, p.rng)
		if hurdle := (1-beta)*near[i] + beta*far[i] + bias + 2*p.rng.ExpFloat64(); p.holds(proposal) {
			who, proposals, hurdles = append(who, i), append(proposals, proposal), append(hurdles, hurdle)
		}
	}
	newNear, newFar := make([]float64, len(who)), make([]float64, len(who))
	if err := evaluate(newNear, newFar, proposals); err != nil {
		return err
	}
	accepted := 0.0
	for k, i := range who {
		if (1-beta)*newNear[k]+beta*newFar[k] < hurdles[k] {
			p.theta[i], near[i], far[i] = proposals[k], newNear[k], newFar[k]
			accepted++
		}
	}
	const wanted = 0.35
	p.stride = min(1, max(0.02, p.stride*math.Exp(accepted/float64(len(p.theta))-wanted)))
	return nil
}

func (p *population) holds(theta []float64) bool {
	for i, bias := range p.box {
		if !(theta[i] >= bias.Min && theta[i] <= bias.Max) {
			return false
		}
	}
	return true
}

// shape is a Gaussian over the free parts of θ.
type shape struct {
	free []int
	mean []float64
	root simd.Matrix // L⁻¹, for the covariance L·Lᵀ
}

func (p *population) fitShape() (shape, bool) {
	n, count := len(p.free), float64(len(p.theta))
	s := shape{free: p.free, mean: make([]float64, n)}
	centred := simd.NewMatrix(len(p.theta), n)
	for _, theta := range p.theta {
		for k, i := range p.free {
			s.mean[k] += theta[i] / count
		}
	}
	for row, theta := range p.theta {
		for k, i := range p.free {
			centred.Row(row)[k] = (theta[i] - s.mean[k]) / math.Sqrt(count)
		}
	}
	s.root = simd.Mul(centred.T(), centred)
	for k, i := range p.free {
		s.root.Row(k)[k] += 1e-8 * p.box[i].variance() // so that a population of copies can spread again
	}
	return s, new(simd.Solver).InvertFactor(s.root)
}

// propose returns a new θ, and by how much the proposal's own density favours the old one, as a cost.
func (s shape) propose(theta []float64, stride float64, rng *rand.Rand) (proposal []float64, bias float64) {
	proposal, keep := slices.Clone(theta), math.Sqrt(1-stride*stride)
	for k, i := range s.free {
		row, old, partial := s.root.Row(k), 0.0, 0.0
		for m, j := range s.free[:k] {
			old, partial = old+row[m]*(theta[j]-s.mean[m]), partial+row[m]*(proposal[j]-s.mean[m])
		}
		old += row[k] * (theta[i] - s.mean[k])
		score := keep*old + stride*rng.NormFloat64()
		proposal[i] = s.mean[k] + (score-partial)/row[k]
		bias += score*score - old*old
	}
	return proposal, bias
}
