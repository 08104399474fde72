package calib

import (
	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/central"
	"github.com/noxd-project/noxd/internal/simd"
	"github.com/noxd-project/noxd/predictor"
)

// linearisation is the model to first order about some θ₀, as a weighted linear regression on all the unknowns.
// With gₜ = g(xₜ − S·b₀) and Jₜ = (1 + γ₀)·∂gₜ/∂b, the row of tick t is
//
//	α      b      γ      w   s   response
//	1/σₜ   Jₜ/σₜ  gₜ/σₜ  φₜ  1   (yₜ − gₜ + Jₜᵀ·b₀)/σₜ
type linearisation struct {
	layout
	rows              simd.Matrix
	spreads           []float64 // σₜ, in ppm
	added             []float64 // to the NOx of the model's main process, by its others
	decays            []float64 // of the dwell
	oneOperatingPoint bool      // the place hardly varies over the segment, as in a long idle
}

func (p problem) linearise(probe *predictor.Probe, theta []float64) linearisation {
	offsets, ticks := theta[1:len(p.prior)], len(p.segment.NOx)
	basis, slopes := newLocalBasis(p.model, p.tuning), p.slopes(offsets)
	l, places := linearisation{spreads: make([]float64, ticks)}, simd.Matrix{}
	for t, point := range probe.All(p.segment.Windows, offsets) {
		phi := basis.at(point)
		if t == 0 {
			l.layout = layout{biases: len(p.prior), places: len(phi)}
			l.rows, places = simd.NewMatrix(ticks, l.unknowns()+1), simd.NewMatrix(ticks, len(point.Place))
		}
		row := l.rows.Row(t)
		row[0], row[l.gain()] = 1, point.NOx
		for j := range offsets {
			row[1+j] = (1 + theta[l.gain()]) * slopes[j][t]
		}
		row[l.unknowns()] = p.segment.NOx[t] - point.NOx + floats.Dot(row[1:l.gain()], offsets)
		floats.Scale(1/point.Spread, row)
		copy(row[l.theta():], phi)
		l.added = append(l.added, point.NOx-point.Plain)
		copy(places.Row(t), point.Place)
		row[l.passing()], l.spreads[t] = 1, point.Spread
	}
	l.decays, l.oneOperatingPoint = p.segment.dwellDecays(places), hardlyVaries(places)
	return l
}

// hardlyVaries reports whether the rows' mean accounts for nearly all of their mean square.
func hardlyVaries(rows simd.Matrix) bool {
	const share = 0.95 // empirical
	mean, meanSquare := make([]float64, rows.Cols), 0.0
	for t := range rows.Rows {
		floats.AddScaled(mean, 1/float64(rows.Rows), rows.Row(t))
		meanSquare += floats.Dot(rows.Row(t), rows.Row(t)) / float64(rows.Rows)
	}
	return floats.Dot(mean, mean) > share*meanSquare
}

// slopes returns ∂gₜ/∂bⱼ, by offset and then by tick. They are central differences across a tenth of each prior,
// because the slope that matters is that across a posterior. They are the main process's, which is the smoothest.
// An offset whose prior has no width has none.
func (p problem) slopes(offsets []float64) [][]float64 {
	nudged := central.Points(offsets, func(j int) float64 { return (p.prior[j+1].Max - p.prior[j+1].Min) / 20 })
	shifts := make([]predictor.Shift, len(offsets))
	for j := range shifts {
		shifts[j] = predictor.Shift{Input: p.inputs[j], Range: predictor.Range{Min: nudged[2*j+1][j], Max: nudged[2*j][j]}}
	}
	ticks := len(p.segment.NOx)
	nox, slopes := newTable(len(nudged), ticks), newTable(len(offsets), ticks)
	p.model.Plain().Sweep(p.segment.Windows, shifts).Predict(nox, nudged)
	for j, shift := range shifts {
		if shift.Max > shift.Min {
			floats.SubTo(slopes[j], nox[2*j], nox[2*j+1])
			floats.Scale(1/(shift.Max-shift.Min), slopes[j])
		}
	}
	return slopes
}

// residuals returns y − aᵀ·x for each row [a y].
func residuals(rows simd.Matrix, x []float64) []float64 {
	r := make([]float64, rows.Rows)
	for t := range r {
		r[t] = rows.At(t, len(x)) - floats.Dot(rows.Row(t)[:len(x)], x)
	}
	return r
}
