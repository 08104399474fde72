package predictor

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/simd"
)

// hyperparameters are the logarithms of each feature's inverse length scale, and then of the values below.
// With u the scaled features and t the tick, the covariance is
//
//	signal²·exp(−|u − u′|²/2) + trend²·u·u′ + noise²·δ + wander²·exp(−|t − t′|/memory)
//
// The last term is for what no input shows, such as humidity and wall temperature. Without it the length scales
// shrink until the inputs can serve as a clock.
type hyperparameters []float64

// Positions after the features.
const (
	signalAt = iota
	trendAt
	noiseAt
	wanderAt
	memoryAt
	extras
)

// noiseFloor keeps the covariance positive definite on data with no noise. The output has unit variance.
const noiseFloor = 1e-5

func (h hyperparameters) features() int { return len(h) - extras }

func (h hyperparameters) variance(at int) float64 { return math.Exp(2 * h[h.features()+at]) }

func (h hyperparameters) memory() float64 { return math.Exp(h[h.features()+memoryAt]) }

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
	solver                                       simd.Solver
	packed                                       simd.Packed
	dots, rbf, nearby, covariance, inverse, sums simd.Matrix
}

// evaluate returns the log marginal likelihood of a batch, up to a constant, and sets its gradient.
// It reports false if the covariance is numerically singular.
func (l *likelihood) evaluate(gradient, h hyperparameters, b batch) (float64, bool) {
	n := b.u.Rows
	signal, trend, wander, rate := h.variance(signalAt), h.variance(trendAt), h.variance(wanderAt), 1/h.memory()
	l.dots, l.rbf, l.nearby = l.dots.Resized(n, n), l.rbf.Resized(n, n), l.nearby.Resized(n, n)
	l.covariance, l.inverse = l.covariance.Resized(n, n), l.inverse.Resized(n, n)
	simd.MulAdd(l.dots, b.u, l.packed.Pack(b.u.T()))
	norms := halfNorms(b.u)
	for i := range n {
		dots, rbf, nearby, covariance := l.dots.Row(i), l.rbf.Row(i), l.nearby.Row(i), l.covariance.Row(i)
		for j, dot := range dots {
			rbf[j], nearby[j] = dot+norms[i]+norms[j], -math.Abs(b.ticks[i]-b.ticks[j])*rate
		}
		simd.Exp(rbf)
		simd.Exp(nearby)
		for j := range i + 1 {
			covariance[j] = signal*rbf[j] + trend*dots[j] + wander*nearby[j]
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
	l.differentiate(gradient, h, b, alpha)
	return -(floats.Dot(alpha, b.z) + logDet) / 2, true
}

// differentiate uses ∂L/∂θ = ½·Σ W∘∂K/∂θ, where W = ααᵀ − K⁻¹ (Rasmussen and Williams, equation 5.9).
func (l *likelihood) differentiate(gradient, h hyperparameters, b batch, alpha []float64) {
	signal, trend, noise, wander := h.variance(signalAt), h.variance(trendAt), h.variance(noiseAt), h.variance(wanderAt)
	clear(gradient)
	extra, rowSums := gradient[h.features():], make([]float64, b.u.Rows)
	for i := range b.u.Rows {
		row, rbf, dots, nearby := l.inverse.Row(i), l.rbf.Row(i), l.dots.Row(i), l.nearby.Row(i)
		extra[noiseAt] += noise * (alpha[i]*alpha[i] - row[i])
		var byRBF, byTrend, byWander, byMemory float64
		for j := range row {
			w := alpha[i]*alpha[j] - row[j]
			byRBF += w * rbf[j]
			byTrend += w * dots[j]
			byWander += w * nearby[j]
			byMemory += w * nearby[j] * math.Abs(b.ticks[i]-b.ticks[j])
			row[j] = w * (signal*rbf[j] + trend)
		}
		rowSums[i] = signal * byRBF
		extra[signalAt] += signal * byRBF
		extra[trendAt] += trend * byTrend
		extra[wanderAt] += wander * byWander
		extra[memoryAt] += wander * byMemory / (2 * h.memory())
	}
	l.sums = l.sums.Resized(b.u.Rows, b.u.Cols)
	simd.MulAdd(l.sums, l.inverse, l.packed.Pack(b.u))
	for i := range b.u.Rows {
		for f, v := range b.u.Row(i) {
			gradient[f] += v * (l.sums.At(i, f) - rowSums[i]*v)
		}
	}
}
