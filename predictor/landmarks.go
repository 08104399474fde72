package predictor

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/simd"
)

// These are empirical, and a stored calibration depends on them.
const (
	landmarks      = 32   // how many of the centres a Place refers to
	placeWidth     = 1.5  // in dispersions: a few hundred ticks can only show a smooth correction
	landmarkJitter = 1e-3 // on the diagonal of their kernel matrix, which so wide a kernel makes nearly singular
)

// geometry is how a process's centres lie, as every Probe of it needs to know.
type geometry struct {
	dispersion    float64     // the mean squared distance of a centre from their mean
	inverseFactor simd.Matrix // L⁻¹, where L·Lᵀ is the landmarks' kernel matrix
}

func newGeometry(centres simd.Matrix, halfNorms []float64) geometry {
	mean := make([]float64, centres.Cols)
	for n := range centres.Rows {
		floats.AddScaled(mean, 1/float64(centres.Rows), centres.Row(n))
	}
	count := min(landmarks, centres.Rows)
	g := geometry{max(1e-9, -2*floats.Sum(halfNorms)/float64(centres.Rows)-floats.Dot(mean, mean)), simd.NewMatrix(count, count)}
	for i := range count {
		for j := range count {
			distance := floats.Distance(centres.Row(i), centres.Row(j), 2)
			g.inverseFactor.Row(i)[j] = math.Exp(-(distance * distance) / (placeWidth * g.dispersion))
		}
		g.inverseFactor.Row(i)[i] += landmarkJitter
	}
	new(simd.Solver).InvertFactor(g.inverseFactor) // positive definite, with the jitter
	return g
}
