package calib

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// move gives each particle one Metropolis-Hastings step that leaves π_β invariant. A proposal outside the prior's
// box is refused without being evaluated. One inside it is accepted with the probability min(1, r), where
//
//	log r = log(q(θ | θ′)/q(θ′ | θ)) − (D_β(θ′) − D_β(θ))/2
func (p *population) move(ctx context.Context, path bridge, beta float64) error {
	proposals := p.propose()
	thetas := make([][]float64, len(proposals))
	for k, proposal := range proposals {
		thetas[k] = proposal.theta
	}
	candidates, err := path.evaluate(ctx, thetas)
	if err != nil {
		return err
	}
	accepted := 0.0
	for k, proposal := range proposals {
		current := &p.particles[proposal.particle]
		logRatio := proposal.logHastings - (candidates[k].deviance(beta)-current.deviance(beta))/2
		if proposal.logUniform < logRatio {
			*current = candidates[k]
			accepted++
		}
	}
	// The step size adapts towards an acceptance rate between the optima of a random walk in one dimension, 0.44,
	// and in many, 0.23. Its floor lets it recover within a few moves.
	const wantedRate, leastStepSize = 0.35, 0.02
	rate := accepted / float64(len(p.particles))
	p.stepSize = min(1, max(leastStepSize, p.stepSize*math.Exp(rate-wantedRate)))
	return nil
}

// proposal is a θ′ for one particle, with the parts of its test that need no evaluation.
type proposal struct {
	particle    int
	theta       []float64
	logHastings float64 // log(q(θ | θ′)/q(θ′ | θ))
	logUniform  float64 // the logarithm of a uniform variate on (0, 1]
}

// propose takes a preconditioned Crank-Nicolson (pCN) step from each particle, about the Gaussian N(m, L·Lᵀ) that is
// fitted to the population, and returns those that stay in the box. With the step size ε and ξ ~ N(0, I):
//
//	z = L⁻¹·(θ − m),  z′ = √(1 − ε²)·z + ε·ξ,  θ′ = m + L·z′
//
// The step is reversible with respect to that Gaussian, so log(q(θ | θ′)/q(θ′ | θ)) = (|z′|² − |z|²)/2. It mixes far
// faster than a random walk when the target is near the Gaussian, and at ε = 1 it is an independent draw. See Cotter,
// Roberts, Stuart and White, "MCMC methods for functions", Statistical Science 28 (2013).
func (p *population) propose() []proposal {
	mean, centred := p.centred()
	var cholesky mat.Cholesky
	if !cholesky.Factorize(p.covariance(centred)) {
		return nil
	}
	scores := solveLower(&cholesky, centred) // z, and then z′
	proposals, persistence := make([]proposal, len(p.particles)), math.Sqrt(1-p.stepSize*p.stepSize)
	for i := range proposals {
		for k := range p.free {
			z := scores.At(k, i)
			next := persistence*z + p.stepSize*p.rng.NormFloat64()
			scores.Set(k, i, next)
			proposals[i].logHastings += (next*next - z*z) / 2
		}
		proposals[i].logUniform = -p.rng.ExpFloat64()
	}
	centred.Mul(cholesky.RawU().TTri(), scores)
	for i, theta := range newTable(len(p.particles), len(p.box)) {
		copy(theta, p.particles[i].theta)
		for k, at := range p.free {
			theta[at] = mean[k] + centred.At(k, i)
		}
		proposals[i].particle, proposals[i].theta = i, theta
	}
	return slices.DeleteFunc(proposals, func(x proposal) bool { return !Prior(p.box).contains(x.theta) })
}

// centred returns the mean m of the free parts of θ, and θ − m with a column for each particle.
func (p *population) centred() (mean []float64, centred *mat.Dense) {
	mean, centred = make([]float64, len(p.free)), mat.NewDense(len(p.free), len(p.particles), nil)
	for k, at := range p.free {
		row := centred.RawRowView(k)
		for i, x := range p.particles {
			row[i] = x.theta[at]
		}
		mean[k] = floats.Sum(row) / float64(len(row))
		floats.AddConst(-mean[k], row)
	}
	return mean, centred
}

// covariance returns that of the population, with a jitter on its diagonal.
func (p *population) covariance(centred *mat.Dense) *mat.SymDense {
	const jitter = 1e-8 // of the prior's variance, so that a population of copies can spread again
	var covariance mat.SymDense
	covariance.SymOuterK(1/float64(len(p.particles)), centred)
	for k, at := range p.free {
		covariance.SetSym(k, k, covariance.At(k, k)+jitter*p.box[at].variance())
	}
	return &covariance
}
