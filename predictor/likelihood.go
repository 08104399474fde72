package predictor

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/simd"
)

// hyperparameters are the logarithms of each feature's inverse length scale, and then of the values below.
// With u the scaled features and t the tick, the covariance is
//
//	signal²·kernel(|u − u′|) + trend²·u·u′ + noise²·δ + ar²·exp(−|t − t′|/timeConstant)
//
// That is a kernel with automatic relevance determination, a linear kernel, white noise and AR(1) noise. The
// last is for what no input shows, such as humidity and wall temperature. Without it the length scales shrink until
// the inputs can serve as a clock.
type hyperparameters []float64

// Positions after the features.
const (
	signalAt = iota
	trendAt
	noiseAt
	arAt
	timeConstantAt
	extras
)

// noiseFloor keeps the covariance positive definite on data with no noise. The output has unit variance.
const noiseFloor = 1e-5

func (h hyperparameters) features() int { return len(h) - extras }

func (h hyperparameters) variance(at int) float64 { return math.Exp(2 * h[h.features()+at]) }

// timeConstant is in ticks.
func (h hyperparameters) timeConstant() float64 { return math.Exp(h[h.features()+timeConstantAt]) }

func (h hyperparameters) scales() []float64 {
	scales := make([]float64, h.features())
	for f := range scales {
		scales[f] = math.Exp(h[f])
	}
	return scales
}

// batch is examples on the process's scale.
type batch struct {
	u        simd.Matrix
	z, ticks []float64
}

// likelihood evaluates the exact marginal likelihood, and keeps its storage between calls.
type likelihood struct {
	kernel                                                kernel
	solver                                                simd.Solver
	packed                                                simd.Packed
	dots, correlations, decays, covariance, inverse, sums simd.Matrix
}

// evaluate returns the log marginal likelihood of a batch, up to a constant, and sets its gradient. With
// the covariance K and α = K⁻¹·z, it is −(zᵀ·α + log det K)/2 (Rasmussen and Williams, equation 5.8).
// It reports false if the covariance is numerically singular.
func (l *likelihood) evaluate(gradient, h hyperparameters, b batch) (float64, bool) {
	n := b.u.Rows
	signal, trend, ar, rate := h.variance(signalAt), h.variance(trendAt), h.variance(arAt), 1/h.timeConstant()
	l.dots, l.correlations, l.decays = l.dots.Resized(n, n), l.correlations.Resized(n, n), l.decays.Resized(n, n)
	l.covariance, l.inverse = l.covariance.Resized(n, n), l.inverse.Resized(n, n)
	simd.MulAdd(l.dots, b.u, l.packed.Pack(b.u.T()))
	norms := halfNorms(b.u)
	for i := range n {
		dots, correlations, decays, covariance := l.dots.Row(i), l.correlations.Row(i), l.decays.Row(i), l.covariance.Row(i)
		for j, dot := range dots {
			correlations[j], decays[j] = dot+norms[i]+norms[j], -math.Abs(b.ticks[i]-b.ticks[j])*rate
		}
		l.kernel.values(correlations, covariance)
		simd.Exp(decays)
		for j := range i + 1 {
			covariance[j] = signal*correlations[j] + trend*dots[j] + ar*decays[j]
		}
		covariance[i] += h.variance(noiseAt) + noiseFloor
	}
	logDet, ok := l.solver.Inverse(l.inverse, l.covariance)
	if !ok {
		return 0, false
	}
	alpha := make([]float64, n)
	for i := range alpha {
		alpha[i] = floats.Dot(l.inverse.Row(i), b.z)
	}
	l.differentiate(gradient, h, b, alpha, norms)
	return -(floats.Dot(alpha, b.z) + logDet) / 2, true
}

// differentiate uses ∂L/∂θ = ½·Σ W∘∂K/∂θ, where W = ααᵀ − K⁻¹ (Rasmussen and Williams, equation 5.9).
func (l *likelihood) differentiate(gradient, h hyperparameters, b batch, alpha, norms []float64) {
	signal, trend, noise, ar := h.variance(signalAt), h.variance(trendAt), h.variance(noiseAt), h.variance(arAt)
	clear(gradient)
	extra, rowSums := gradient[h.features():], make([]float64, b.u.Rows)
	for i := range b.u.Rows {
		row, correlations, dots, decays := l.inverse.Row(i), l.correlations.Row(i), l.dots.Row(i), l.decays.Row(i)
		extra[noiseAt] += noise * (alpha[i]*alpha[i] - row[i])
		var bySignal, byDistance, byTrend, byAR, byTimeConstant float64
		for j := range row {
			w := alpha[i]*alpha[j] - row[j]
			bySignal += w * correlations[j]
			byTrend += w * dots[j]
			byAR += w * decays[j]
			byTimeConstant += w * decays[j] * math.Abs(b.ticks[i]-b.ticks[j])
			slope := l.kernel.slope(dots[j]+norms[i]+norms[j], correlations[j])
			byDistance += w * slope
			row[j] = w * (signal*slope + trend)
		}
		rowSums[i] = signal * byDistance
		extra[signalAt] += signal * bySignal
		extra[trendAt] += trend * byTrend
		extra[arAt] += ar * byAR
		extra[timeConstantAt] += ar * byTimeConstant / (2 * h.timeConstant())
	}
	l.sums = l.sums.Resized(b.u.Rows, b.u.Cols)
	simd.MulAdd(l.sums, l.inverse, l.packed.Pack(b.u))
	for i := range b.u.Rows {
		for f, v := range b.u.Row(i) {
			gradient[f] += v * (l.sums.At(i, f) - rowSums[i]*v)
		}
	}
}
