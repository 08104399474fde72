package calib

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/simd"
)

// quadratic is a sum of squares in n unknowns, which is −2·log of an unnormalised Gaussian. It is the symmetric
// matrix Q of order n+1 for which the sum at x is [x −1]·Q·[x −1]ᵀ. Independent evidence simply adds.
type quadratic [][]float64

func newQuadratic(unknowns int) quadratic { return newTable(unknowns+1, unknowns+1) }

// squares returns the sum of (a·x − y)² over rows of the form [a y].
func squares(rows simd.Matrix) quadratic {
	q, product := newQuadratic(rows.Cols-1), simd.Mul(rows.T(), rows)
	for i := range q {
		copy(q[i], product.Row(i))
	}
	return q
}

func (q quadratic) unknowns() int { return len(q) - 1 }

// plus returns q + weight·other.
func (q quadratic) plus(weight float64, other quadratic) quadratic {
	sum := newQuadratic(q.unknowns())
	for i := range q {
		floats.AddScaledTo(sum[i], q[i], weight, other[i])
	}
	return sum
}

func (q quadratic) clone() quadratic { return q.plus(0, q) }

// only returns the quadratic in the chosen unknowns, with the others at zero.
func (q quadratic) only(chosen []int) quadratic {
	out, index := newQuadratic(len(chosen)), append(slices.Clone(chosen), q.unknowns())
	for i, from := range index {
		for j, to := range index {
			out[i][j] = q[from][to]
		}
	}
	return out
}

// believe multiplies in a normalised Gaussian prior on unknown i.
func (q quadratic) believe(i int, mean, variance float64) {
	n := q.unknowns()
	q[i][i] += 1 / variance
	q[i][n] += mean / variance
	q[n][i] += mean / variance
	q[n][n] += mean*mean/variance + math.Log(variance)
}

// blur lets unknown i take a random step of the given variance, so that what is known of it fades.
func (q quadratic) blur(i int, variance float64) {
	if variance > 0 {
		q.reduce(i, q[i][i]+1/variance)
	}
}

// integrate sums out unknown i, which must have a prior. Its row becomes zero.
func (q quadratic) integrate(i int) {
	pivot := q[i][i]
	q.reduce(i, pivot)
	q[q.unknowns()][q.unknowns()] += math.Log(pivot)
}

func (q quadratic) reduce(i int, pivot float64) {
	row := slices.Clone(q[i])
	for j, v := range row {
		if v != 0 {
			floats.AddScaled(q[j], -v/pivot, row)
		}
	}
}

func (q quadratic) at(x []float64) float64 {
	n := q.unknowns()
	sum := q[n][n]
	for i, v := range x {
		sum += v * (floats.Dot(q[i][:n], x) - 2*q[i][n])
	}
	return sum
}

// gaussian is a quadratic in which every unknown has a prior.
type gaussian struct {
	mean []float64
	root simd.Matrix // L⁻¹ for the precision L·Lᵀ, so that the covariance is rootᵀ·root
	cost float64     // −2·log of the evidence, up to a constant
}

// solve returns a gaussian of infinite cost if rounding has made the quadratic indefinite.
func (q quadratic) solve() gaussian {
	n := q.unknowns()
	g := gaussian{mean: make([]float64, n), root: simd.NewMatrix(n, n), cost: q[n][n]}
	for i := range n {
		copy(g.root.Row(i), q[i])
	}
	if !new(simd.Solver).InvertFactor(g.root) {
		return gaussian{g.mean, simd.NewMatrix(n, n), math.Inf(1)}
	}
	for i := range n {
		score := floats.Dot(g.root.Row(i), q[n][:n])
		floats.AddScaled(g.mean, score, g.root.Row(i))
		g.cost -= score*score + 2*math.Log(g.root.At(i, i))
	}
	return g
}

// shares turns costs into probabilities.
func shares(costs []float64) []float64 {
	weights, least := make([]float64, len(costs)), floats.Min(costs)
	for i, cost := range costs {
		weights[i] = math.Exp((least - cost) / 2)
	}
	floats.Scale(1/floats.Sum(weights), weights)
	return weights
}

func span(from, to int) []int {
	indices := make([]int, to-from)
	for i := range indices {
		indices[i] = from + i
	}
	return indices
}
