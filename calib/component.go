package calib

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// component is one part of abc-smc's mixture prior on θ: a uniform distribution on a box, with its probability.
// The config's prior says how large offsets can be, not that they are. Most engines are nearly nominal, and fitting
// eight offsets to such a one would only add noise.
type component struct {
	box         []Bias
	probability float64
}

// maxGainError bounds |γ|. It is a policy: a NOx sensor that is further out is not one to calibrate to.
const maxGainError = 0.2

// components returns the mixture, from its narrowest part to its widest: no offsets, offsets, and offsets with a gain.
func (p problem) components() []component {
	var none []Bias
	for _, bias := range p.prior {
		none = append(none, Bias{bias.Signal, bias.clamp(0), bias.clamp(0)})
	}
	some := 1 - p.tuning.noOffsets
	return []component{
		{append(none, Bias{}), p.tuning.noOffsets},
		{append(slices.Clone(p.prior), Bias{}), some * (1 - p.tuning.withGain)},
		{append(slices.Clone(p.prior), Bias{Min: -maxGainError, Max: maxGainError}), some * p.tuning.withGain},
	}
}

// solveMatched solves q under the Gaussian prior that has the box's means and variances. The deviance includes the
// component's probability.
func (c component) solveMatched(q quadratic) (mean []float64, deviance float64) {
	// A box of no width fixes its unknown. The relative floor keeps mean²/variance small enough to cancel accurately
	// in the deviance, and the absolute one serves a mean of 0.
	const relativeFloor, absoluteFloor = 1e-9, 1e-30
	q = q.clone()
	for i, bias := range c.box {
		q.addPrior(i, bias.mean(), max(bias.variance(), relativeFloor*bias.Min*bias.Min, absoluteFloor))
	}
	mean, deviance = q.solve()
	return mean, deviance - 2*math.Log(c.probability)
}

// modelAverage returns the posterior mean of the unknowns by Bayesian model averaging: each component's mean, under
// its moment-matched prior, is weighted by its probability times its marginal likelihood.
func modelAverage(all []component, q quadratic) []float64 {
	means, deviances := make([][]float64, len(all)), make([]float64, len(all))
	for i, c := range all {
		means[i], deviances[i] = c.solveMatched(q)
	}
	average := make([]float64, q.unknowns())
	for i, weight := range probabilities(deviances) {
		floats.AddScaled(average, weight, means[i])
	}
	return average
}
