// Package ar1 whitens noise that is the sum of a white part and a few first-order autoregressive, or AR(1), parts.
// A NOx model's errors are of that kind: neighbouring ticks err alike, and counting them as independent would
// overstate what they show.
//
// Each part k has a variance, and at each tick a decay: its correlation with the tick before. The noise e then has the
// covariance
//
//	Σ(t, t′) = White·δ(t, t′) + Σₖ Variances[k]·(the product of part k's decays from t to t′)
//
// The standardised innovations of its Kalman filter are L⁻¹·e, where L·Lᵀ = Σ is the Cholesky factorisation. So
// their sum of squares is eᵀ·Σ⁻¹·e, and log det Σ is the sum of −2·log Scale over the steps. This is the prediction
// error decomposition of a Gaussian likelihood, and its cost is linear in the number of ticks.
package ar1

import "math"

// Parts has a value for each AR(1) part. One that is not needed has a variance of 0.
type Parts [3]float64

// Filter is the Kalman filter of such noise. It gives the same steps for every series over the same ticks.
type Filter struct {
	White     float64 // a variance
	Variances Parts

	covariance [len(Parts{})]Parts // of the parts, given the ticks so far
}

// Step is the filter's action on one tick.
type Step struct {
	Decay Parts
	Scale float64 // the inverse of the innovation's standard deviation

	gain Parts
}

// Next returns the step for the next tick. The first tick's decays must be 0. The tick gets as much more white noise as
// brings its innovation's variance up to least, which is how an outlier is muted.
func (f *Filter) Next(decay Parts, least float64) Step {
	var cross Parts // each part's covariance with the reading
	variance := f.White
	for i, own := range decay {
		for j, other := range decay {
			f.covariance[i][j] *= own * other
		}
		f.covariance[i][i] += (1 - own*own) * f.Variances[i]
		for _, c := range f.covariance[i] {
			cross[i] += c
		}
		variance += cross[i]
	}
	variance = max(variance, least)
	step := Step{Decay: decay, Scale: 1 / math.Sqrt(variance)}
	for i, own := range cross {
		step.gain[i] = own / variance
		for j, other := range cross {
			f.covariance[i][j] -= own * other / variance
		}
	}
	return step
}

// Expected returns what a series' state leads the filter to expect, after the given decays.
func (state *Parts) Expected(decay Parts) float64 {
	return decay[0]*state[0] + decay[1]*state[1] + decay[2]*state[2]
}

// Apply returns one series' standardised innovation, and updates its state, which starts at 0.
func (s *Step) Apply(state *Parts, value float64) float64 {
	a, b, c := s.Decay[0]*state[0], s.Decay[1]*state[1], s.Decay[2]*state[2]
	innovation := value - a - b - c
	state[0], state[1], state[2] = a+s.gain[0]*innovation, b+s.gain[1]*innovation, c+s.gain[2]*innovation
	return innovation * s.Scale
}

// ApplyAll replaces each value of a tick's row by its standardised innovation. Each column has its state.
func (s *Step) ApplyAll(states []Parts, row []float64) {
	for i, v := range row {
		row[i] = s.Apply(&states[i], v)
	}
}
