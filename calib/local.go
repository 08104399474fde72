package calib

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/predictor"
)

// localBasis makes φ, the basis functions of the local correction. They are of three kinds, in this order:
//
//   - The window's place among the training data, for an error that depends on the operating point.
//   - Each input and how fast it moves, for an engine that responds more, or sooner, than the nominal one.
//   - Bumps along the NOx level, for a sensor that is not quite linear.
//
// A calibration of release 0.1 has weights for the first kind alone.
type localBasis struct {
	tuning tuning
	nox    predictor.Range // in training
	phi    []float64
}

// trendReach bounds each trend, in dispersions. It is empirical.
const trendReach = 0.5

// The bumps lie a fifth of the training range apart, and the last is beyond it.
const levelBumps, bumpsInRange = 7, 5

func newLocalBasis(model *predictor.Model, t tuning) localBasis {
	return localBasis{tuning: t, nox: model.Summary().NOx}
}

// at returns φ at a point, valid until the next call.
func (b *localBasis) at(point *predictor.Point) []float64 {
	b.phi = append(append(b.phi[:0], point.Place...), point.Trends...)
	floats.Scale(b.tuning.place, b.phi[:len(point.Place)])
	for i, trend := range point.Trends {
		// A rare value, such as a fuel cut's, lies far out, where a line that was fitted without it means nothing.
		b.phi[len(point.Place)+i] = b.tuning.trend * trend / math.Sqrt(1+trend*trend/(trendReach*trendReach))
	}
	level := bumpsInRange * (point.NOx - b.nox.Min) / max(b.nox.Max-b.nox.Min, 1e-100)
	for k := range levelBumps {
		apart := level - float64(k)
		b.phi = append(b.phi, b.tuning.level*math.Exp(-apart*apart))
	}
	return b.phi
}
