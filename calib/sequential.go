package calib

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/noxd-project/noxd/internal/parallel"
)

// The sampler crosses two bridges. The first leads from the prior to the linearised posterior, where a move costs
// almost nothing. The second leads on to the posterior of the model itself, in at most 1 + 5·2 = 11 simulations for
// each particle and component. The sizes are empirical.
var (
	linearBudget = budget{stages: 40, moves: 4}
	modelBudget  = budget{stages: 5, moves: 2}
)

// sequential is the method abc-smc. Its ABC kernel is a Gaussian of the whitened residuals, which is the same as a
// Gaussian likelihood, so it is tempered sequential Monte Carlo on that likelihood. See Wilkinson, "Approximate
// Bayesian computation (ABC) gives exact results under the assumption of model error", Stat. Appl. Genet. Mol.
// Biol. 12 (2013). The model and its symbols are at [layout].
func (p problem) sequential(ctx context.Context, inForce *Posterior) (*Posterior, error) {
	if floats.Min(p.segment.NOx) == floats.Max(p.segment.NOx) {
		return nil, rejectedError{fmt.Sprintf("NOx reads %g throughout the segment; check the sensor", p.segment.NOx[0])}
	}
	before, err := NewPredictive(p.model, cmp.Or(inForce, p.prior.Uncalibrated(p.model, p.options)))
	if err != nil {
		return nil, err
	}
	start, past := make([]float64, len(p.prior)+1), p.memoryOf(inForce)
	for i, bias := range p.prior {
		start[i] = bias.clamp(0)
	}
	if past != nil {
		start, p.segment = inForce.meanTheta(), p.segment.withoutRepeated()
	}
	f, err := p.newFit(ctx, past, start)
	if err != nil {
		return nil, err
	}
	populations, err := f.sample(ctx)
	if err != nil {
		return nil, err
	}
	posterior, err := f.posterior(populations)
	if err != nil {
		return nil, err
	}
	posterior.Sequential.Trial = f.try(before)
	return posterior, posterior.validate(len(f.inputs), f.places)
}

// withoutRepeated drops the ticks whose likelihood the memory already holds, but leaves the two that a fit needs.
func (s Segment) withoutRepeated() Segment {
	seen := min(max(0, s.Repeated), len(s.NOx)-2)
	s.Times, s.Windows, s.NOx, s.Repeated = s.Times[seen:], s.Windows[seen:], s.NOx[seen:], 0
	return s
}

// sample tempers a population under each component, and returns those whose posterior probability matters.
func (f *fit) sample(ctx context.Context) ([]*population, error) {
	flat, linear := newQuadratic(f.theta()).deviances, f.marginal().deviances
	populations, errs := make([]*population, len(f.components)), make([]error, len(f.components))
	err := parallel.For(ctx, len(f.components), func(i int) {
		source := new(rand.PCG)
		stream(source, f.options.Seed, temperingPhase, i)
		populations[i] = newPopulation(f.components[i], f.options.Particles, rand.New(source))
		errs[i] = populations[i].temper(ctx, bridge{flat, linear}, linearBudget)
	})
	if err := errors.Join(append(errs, err)...); err != nil {
		return nil, err
	}
	const negligible = 1e-3 // a probability that earns a fifth of one of the default 192 draws
	var live []*population
	for i, probability := range probabilitiesOf(populations) {
		if probability > negligible {
			live = append(live, populations[i])
		}
	}
	if len(live) == 0 {
		return nil, errNoParticleFits
	}
	simulator, err := f.newSimulator(live)
	if err != nil {
		return nil, err
	}
	for _, p := range live {
		if err := p.temper(ctx, bridge{linear, simulator.deviances}, modelBudget); err != nil {
			return nil, err
		}
	}
	return live, nil
}

var errNoParticleFits = errors.New("no particle fits the segment; check it for wild values")

// marginal is the linearised likelihood of θ, with w and s marginalised.
func (f *fit) marginal() quadratic {
	q := f.joint()
	for i := f.theta(); i < f.unknowns(); i++ {
		q.marginalise(i)
	}
	return q.restrict(span(0, f.theta()))
}

// deviances is a target.
func (q quadratic) deviances(ctx context.Context, out []float64, theta [][]float64) error {
	for i, x := range theta {
		out[i] = q.at(x)
	}
	return ctx.Err()
}

// mostWithoutOffsets bounds the probability of having none. Offsets may cancel at the few operating points of a segment,
// and the interval has to allow for that at others. It is empirical.
const mostWithoutOffsets = 0.7

// probabilitiesOf returns the posterior probability of each population's component.
func probabilitiesOf(populations []*population) []float64 {
	deviances := make([]float64, len(populations))
	for i, p := range populations {
		deviances[i] = p.deviance
	}
	weights := probabilities(deviances)
	if len(weights) > 1 && len(populations[0].free) == 0 && weights[0] > mostWithoutOffsets {
		weights[0] = mostWithoutOffsets
		floats.ScaleTo(weights[1:], 1-mostWithoutOffsets, probabilities(deviances[1:]))
	}
	return weights
}

// posterior draws from the populations, and adds what a prediction and the next calibration need.
func (f *fit) posterior(populations []*population) (*Posterior, error) {
	s := &sequential{Local: f.localVariance, Passing: f.tuning.passing, Ageing: f.ageing(), Memory: f.nextMemory()}
	p := &Posterior{Method: methodSMC, Prior: f.prior, Sequential: s}
	if err := cmp.Or(f.setDraws(p, populations), f.setLocalCorrection(s)); err != nil {
		return nil, err
	}
	if f.options.NoisePPM > 0 {
		s.Memory.Variance, s.Passing = f.noise.variance, 0
	}
	// The integral of the noise's autocorrelation over positive lags, which for white noise is half a tick.
	p.NoiseSeconds = max((1-f.noise.whiteShare)*f.noise.seconds, f.model.Layout().Period.Seconds()/2)
	p.NoisePPM = math.Sqrt(s.Memory.Variance * floats.Dot(f.spreads, f.spreads) / float64(len(f.spreads)))
	return p, nil
}

// setDraws takes from each population in proportion to its posterior probability Pₖ. The effective sample size of
// the whole is 1/Σ (Pₖ²/ESSₖ).
func (f *fit) setDraws(p *Posterior, populations []*population) error {
	weights := probabilitiesOf(populations)
	if slices.ContainsFunc(weights, notFinite) {
		return errNoParticleFits
	}
	taken := make([]int, len(populations))
	for _, i := range resample(weights, f.options.Particles, populations[0].rng) {
		taken[i]++
	}
	inverseSize := 0.0
	for i, population := range populations {
		inverseSize += weights[i] * weights[i] / population.effectiveSize
		for k := range taken[i] {
			theta := population.particles[k*len(population.particles)/taken[i]].theta
			p.Draws = append(p.Draws, slices.Clone(theta[:f.gain()]))
			p.Sequential.Gains = append(p.Sequential.Gains, theta[f.gain()])
		}
	}
	p.EffectiveSize = min(1/inverseSize, float64(len(p.Draws)))
	return nil
}

// setLocalCorrection stores the linearised posterior of w given θ, with s marginalised. For Λ_ww = L·Lᵀ it is
//
//	w | θ ~ N(Λ_ww⁻¹·(h_w − Λ_wθ·θ), Λ_ww⁻¹)
//
// LocalRoot is L⁻¹, and LocalPulls is the transpose of L⁻¹·[Λ_wθ h_w].
func (f *fit) setLocalCorrection(s *sequential) error {
	q := f.joint()
	q.marginalise(f.passing())
	cholesky, err := q.restrict(span(f.theta(), f.passing())).factorise()
	if err != nil {
		return err
	}
	coupling := mat.NewDense(f.places, f.theta()+1, nil) // [Λ_wθ h_w]
	for k, i := range append(span(0, f.theta()), f.unknowns()) {
		coupling.SetCol(k, q[i][f.theta():f.passing()])
	}
	identity := mat.NewDiagDense(f.places, slices.Repeat([]float64{1}, f.places))
	s.LocalRoot = tableOf(solveLower(cholesky, identity))
	s.LocalPulls = tableOf(solveLower(cholesky, coupling).T())
	return nil
}

func tableOf(m mat.Matrix) [][]float64 {
	table := newTable(m.Dims())
	for i, row := range table {
		mat.Row(row, i, m)
	}
	return table
}
