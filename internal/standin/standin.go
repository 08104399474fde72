// Package standin estimates one of an engine's signals from the others at the same instant, for when its sensor is
// dead. It is kernel ridge regression on a few hundred operating points, so that a fit takes milliseconds.
package standin

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/noxd-project/noxd/internal/simd"
)

// MostPoints is as many operating points as are worth their cost, which grows with their cube.
const MostPoints = 192

// Regression estimates one signal. It is not safe for concurrent use.
type Regression struct {
	Error float64 // the leave-one-out RMSE on its points, in the signal's unit

	known   []column
	target  column
	points  simd.Matrix // standardised
	weights []float64
	reach   float64 // the kernel's squared length scale

	scores, kernel []float64
}

// column is where a signal is in a row, and how it is spread over the points.
type column struct {
	at                           int
	mean, scale, lowest, highest float64
}

func newColumn(points [][]float64, at int) column {
	values := make([]float64, len(points))
	for i, point := range points {
		values[i] = point[at]
	}
	c := column{at: at, lowest: floats.Min(values), highest: floats.Max(values)}
	mean, stdDev := stat.PopMeanStdDev(values, nil)
	if c.mean = mean; stdDev > 1e-9*math.Abs(mean) {
		c.scale = 1 / stdDev
	}
	return c
}

// hold keeps a value within a tenth of its range beyond the points.
func (c column) hold(value float64) float64 {
	margin := (c.highest - c.lowest) / 10
	return min(max(value, c.lowest-margin), c.highest+margin)
}

// Fit learns the target signal from the known ones. Each point has a value for every signal, and there is at least one.
// The length scale and the ridge are those with the least leave-one-out error (Rasmussen and Williams, equation 5.12).
func Fit(points [][]float64, known []int, target int) *Regression {
	n := len(points)
	r := &Regression{
		target: newColumn(points, target), points: simd.NewMatrix(n, len(known)), weights: make([]float64, n),
		reach: 1, scores: make([]float64, len(known)), kernel: make([]float64, n), Error: math.Inf(1),
	}
	for _, at := range known {
		r.known = append(r.known, newColumn(points, at))
	}
	centred := make([]float64, n)
	for i, point := range points {
		r.standardise(r.points.Row(i), point)
		centred[i] = point[target] - r.target.mean
	}
	best, solver := *r, new(simd.Solver)
	for _, reach := range []float64{1, 8} {
		for _, ridge := range []float64{1e-5, 1e-3, 0.1} {
			r.reach = reach
			if r.solve(solver, centred, ridge); r.Error < best.Error {
				best = *r
			}
		}
	}
	return &best
}

func (r *Regression) solve(solver *simd.Solver, centred []float64, ridge float64) {
	n := len(centred)
	covariance, inverse := simd.NewMatrix(n, n), simd.NewMatrix(n, n)
	for i := range n {
		r.kernelAt(covariance.Row(i), r.points.Row(i))
		covariance.Row(i)[i] += ridge
	}
	solver.Inverse(inverse, covariance) // positive definite, with the ridge
	weights, squares := make([]float64, n), 0.0
	for i := range weights {
		weights[i] = floats.Dot(inverse.Row(i), centred)
		squares += math.Pow(weights[i]/inverse.At(i, i), 2)
	}
	r.weights, r.Error = weights, math.Sqrt(squares/float64(n))
}

// standardise scales a row so that two points lie about √2 apart.
func (r *Regression) standardise(scores, row []float64) {
	for j, c := range r.known {
		scores[j] = (c.hold(row[c.at]) - c.mean) * c.scale / math.Sqrt(float64(len(r.known)))
	}
}

// kernelAt sets dst to an RBF kernel plus a linear one, between the scores and each point.
func (r *Regression) kernelAt(dst, scores []float64) {
	for i := range dst {
		squares := 0.0
		for j, v := range r.points.Row(i) {
			squares += (v - scores[j]) * (v - scores[j])
		}
		dst[i] = -squares / (2 * r.reach)
	}
	simd.Exp(dst)
	for i := range dst {
		dst[i] += floats.Dot(r.points.Row(i), scores)
	}
}

// Predict takes a row of signals, of which it reads only the known ones. It allocates nothing.
func (r *Regression) Predict(row []float64) float64 {
	r.standardise(r.scores, row)
	r.kernelAt(r.kernel, r.scores)
	return r.target.hold(r.target.mean + floats.Dot(r.kernel, r.weights))
}

// Others lists the indices below n, without one.
func Others(n, without int) []int {
	var others []int
	for i := range n {
		if i != without {
			others = append(others, i)
		}
	}
	return others
}
