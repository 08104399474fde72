package predictor

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/simd"
)

// hyperparameters are the logarithms of each feature's inverse length scale, and then of three standard
// deviations. With u the scaled features, the covariance is
//
//	signal²·exp(−|u − u′|²/2) + trend²·u·u′ + noise²·δ
type hyperparameters []float64

// Positions of the standard deviations, after the features.
const (
	signalAt = iota
	trendAt
	noiseAt
	deviations
)

// noiseFloor keeps the covariance positive definite on data with no noise. The output has unit variance.
const noiseFloor = 1e-5

func (h hyperparameters) features() int { return len(h) - deviations }

func (h hyperparameters) variance(at int) float64 { return math.Exp(2 * h[h.features()+at]) }

func (h hyperparameters) scales() []float64 {
	scales := make([]float64, h.features())
	for f := range scales {
		scales[f] = math.Exp(h[f])
	}
	return scales
}

// likelihood evaluates the exact marginal likelihood, and keeps its storage between calls.
type likelihood struct {
	solver                               simd.Solver
	packed                               simd.Packed
	dots, rbf, covariance, inverse, sums simd.Matrix
}

// evaluate returns the log marginal likelihood of z at the scaled features u, up to a constant, and sets its
// gradient. It reports false if the covariance is numerically singular.
func (l *likelihood) evaluate(gradient, h hyperparameters, u simd.Matrix, z []float64) (float64, bool) {
	n := u.Rows
	signal, trend, noise := h.variance(signalAt), h.variance(trendAt), h.variance(noiseAt)
	l.dots, l.rbf = l.dots.Resized(n, n), l.rbf.Resized(n, n)
	l.covariance, l.inverse = l.covariance.Resized(n, n), l.inverse.Resized(n, n)
	simd.MulAdd(l.dots, u, l.packed.Pack(u.T()))
	norms := halfNorms(u)
	for i := range n {
		dots, rbf, covariance := l.dots.Row(i), l.rbf.Row(i), l.covariance.Row(i)
		for j, dot := range dots {
			rbf[j] = dot + norms[i] + norms[j]
		}
		simd.Exp(rbf)
		for j := range i + 1 {
			covariance[j] = signal*rbf[j] + trend*dots[j]
		}
		covariance[i] += noise + noiseFloor
	}
	logDet, ok := l.solver.Inverse(l.inverse, l.covariance)
	if !ok {
		return 0, false
	}
	alpha := make([]float64, n)
	for i := range alpha {
		alpha[i] = floats.Dot(l.inverse.Row(i), z)
	}
	l.differentiate(gradient, h, u, alpha)
	return -(floats.Dot(alpha, z) + logDet) / 2, true
}

// differentiate uses ∂L/∂θ = ½·Σ W∘∂K/∂θ, where W = ααᵀ − K⁻¹ (Rasmussen and Williams, equation 5.9).
func (l *likelihood) differentiate(gradient, h hyperparameters, u simd.Matrix, alpha []float64) {
	signal, trend, noise := h.variance(signalAt), h.variance(trendAt), h.variance(noiseAt)
	clear(gradient)
	byDeviation, rowSums := gradient[h.features():], make([]float64, u.Rows)
	for i := range u.Rows {
		row, rbf, dots := l.inverse.Row(i), l.rbf.Row(i), l.dots.Row(i)
		byDeviation[noiseAt] += noise * (alpha[i]*alpha[i] - row[i])
		byRBF, byTrend := 0.0, 0.0
		for j := range row {
			w := alpha[i]*alpha[j] - row[j]
			byRBF += w * rbf[j]
			byTrend += w * dots[j]
			row[j] = w * (signal*rbf[j] + trend)
		}
		rowSums[i] = signal * byRBF
		byDeviation[signalAt] += signal * byRBF
		byDeviation[trendAt] += trend * byTrend
	}
	l.sums = l.sums.Resized(u.Rows, u.Cols)
	simd.MulAdd(l.sums, l.inverse, l.packed.Pack(u))
	for i := range u.Rows {
		for f, v := range u.Row(i) {
			gradient[f] += v * (l.sums.At(i, f) - rowSums[i]*v)
		}
	}
}
