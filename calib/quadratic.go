package calib

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"

	"github.com/noxd-project/noxd/internal/simd"
)

// quadratic is the deviance of an unnormalised Gaussian in n unknowns, in information form:
//
//	D(x) = xᵀ·Λ·x − 2·hᵀ·x + c = [x −1]·Q·[x −1]ᵀ,  where Q = ⎡Λ  h⎤
//	                                                          ⎣hᵀ c⎦
//
// Λ is the precision, which may be singular, and h the information vector. Multiplying two densities adds their Q.
// Factors of 2π are left out: they cancel between each prior and the integral over its unknown.
type quadratic [][]float64

func newQuadratic(unknowns int) quadratic { return newTable(unknowns+1, unknowns+1) }

// sumOfSquares returns Σ (aᵀ·x − y)² over rows of the form [a y].
func sumOfSquares(rows simd.Matrix) quadratic {
	q, product := newQuadratic(rows.Cols-1), simd.Mul(rows.T(), rows)
	for i := range q {
		copy(q[i], product.Row(i))
	}
	return q
}

func (q quadratic) unknowns() int { return len(q) - 1 }

// at returns D(x).
func (q quadratic) at(x []float64) float64 {
	n := q.unknowns()
	sum := q[n][n]
	for i, v := range x {
		sum += v * (floats.Dot(q[i][:n], x) - 2*q[i][n])
	}
	return sum
}

// plus returns q + weight·other.
func (q quadratic) plus(weight float64, other quadratic) quadratic {
	sum := newQuadratic(q.unknowns())
	for i := range q {
		floats.AddScaledTo(sum[i], q[i], weight, other[i])
	}
	return sum
}

func (q quadratic) clone() quadratic { return q.plus(0, q) }

// widened returns a copy with more unknowns after its own, of which it says nothing.
func (q quadratic) widened(unknowns int) quadratic {
	out, index := newQuadratic(unknowns), append(span(0, q.unknowns()), unknowns)
	for i, row := range index {
		for j, col := range index {
			out[row][col] = q[i][j]
		}
	}
	return out
}

// restrict returns the quadratic in the chosen unknowns, with the others held at zero.
func (q quadratic) restrict(chosen []int) quadratic {
	out, index := newQuadratic(len(chosen)), append(slices.Clone(chosen), q.unknowns())
	for i, from := range index {
		for j, to := range index {
			out[i][j] = q[from][to]
		}
	}
	return out
}

// addPrior multiplies in a normalised Gaussian prior on unknown i: it adds (xᵢ − mean)²/variance + log variance.
func (q quadratic) addPrior(i int, mean, variance float64) {
	n := q.unknowns()
	q[i][i] += 1 / variance
	q[i][n] += mean / variance
	q[n][i] += mean / variance
	q[n][n] += mean*mean/variance + math.Log(variance)
}

// addProcessNoise lets unknown i take one step of a random walk. This is the prediction step of an information
// filter. By the Sherman-Morrison formula, adding the variance to (Λ⁻¹)ᵢᵢ is
//
//	Q ← Q − Qᵢ·Qᵢᵀ/(Λᵢᵢ + 1/variance)
//
// where Qᵢ is column i, and that holds for a singular Λ too. The result is right up to a constant.
func (q quadratic) addProcessNoise(i int, variance float64) {
	if variance > 0 {
		q.subtractOuter(i, q[i][i]+1/variance)
	}
}

// marginalise integrates out unknown i, which must have a prior. Q becomes the Schur complement of Λᵢᵢ, with zeros
// in row and column i, and c gains the integral's normalising term:
//
//	Q ← Q − Qᵢ·Qᵢᵀ/Λᵢᵢ,  c ← c + log Λᵢᵢ
func (q quadratic) marginalise(i int) {
	pivot := q[i][i]
	q.subtractOuter(i, pivot)
	q[q.unknowns()][q.unknowns()] += math.Log(pivot)
}

// subtractOuter subtracts Qᵢ·Qᵢᵀ/divisor.
func (q quadratic) subtractOuter(i int, divisor float64) {
	column := slices.Clone(q[i])
	for j, v := range column {
		if v != 0 {
			floats.AddScaled(q[j], -v/divisor, column)
		}
	}
}

var errIndefinite = errors.New("the fit's precision is not positive definite; check the segment for wild values")

// precision returns a copy of Λ, row by row.
func (q quadratic) precision() []float64 {
	n := q.unknowns()
	precision := make([]float64, 0, n*n)
	for _, row := range q[:n] {
		precision = append(precision, row[:n]...)
	}
	return precision
}

// factorise returns the Cholesky factorisation Λ = L·Lᵀ. Every unknown must have a prior.
func (q quadratic) factorise() (*mat.Cholesky, error) {
	n, precision := q.unknowns(), q.precision()
	var cholesky mat.Cholesky
	if slices.ContainsFunc(precision, notFinite) || !cholesky.Factorize(mat.NewSymDense(n, precision)) {
		return nil, errIndefinite
	}
	return &cholesky, nil
}

// solve returns the mean, and the deviance of the marginal likelihood, which is the integral over all unknowns:
//
//	mean = Λ⁻¹·h,  deviance = c − hᵀ·Λ⁻¹·h + log det Λ
//
// If rounding has made Λ indefinite, the mean is zero and the deviance infinite, so that the result has no weight.
func (q quadratic) solve() (mean []float64, deviance float64) {
	n := q.unknowns()
	mean = make([]float64, n)
	// This is called dozens of times in a calibration, and mat.Cholesky would spend as long again on a condition number.
	upper := blas64.Symmetric{Uplo: blas.Upper, N: n, Stride: n, Data: q.precision()}
	factor, ok := lapack64.Potrf(upper)
	logDet := 0.0
	for i := range n {
		logDet += 2 * math.Log(factor.Data[i*n+i])
	}
	if !ok || notFinite(logDet) {
		return mean, math.Inf(1)
	}
	h := q[n][:n]
	copy(mean, h)
	for _, transpose := range []blas.Transpose{blas.Trans, blas.NoTrans} {
		blas64.Trsv(transpose, factor, blas64.Vector{N: n, Inc: 1, Data: mean})
	}
	return mean, q[n][n] - floats.Dot(h, mean) + logDet
}

// solveLower returns L⁻¹·b, where L·Lᵀ is the factorisation.
func solveLower(cholesky *mat.Cholesky, b mat.Matrix) *mat.Dense {
	var (
		upper mat.TriDense
		x     mat.Dense
	)
	cholesky.UTo(&upper)
	_ = upper.SolveTo(&x, true, b) // the diagonal is positive, so this too can only warn of the condition number
	return &x
}

// probabilities returns exp(−Dᵢ/2) for each deviance, normalised to a sum of 1.
func probabilities(deviances []float64) []float64 {
	weights, least := make([]float64, len(deviances)), floats.Min(deviances)
	for i, deviance := range deviances {
		weights[i] = math.Exp((least - deviance) / 2)
	}
	floats.Scale(1/floats.Sum(weights), weights)
	return weights
}
