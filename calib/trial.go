package calib

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// trial is the RMSE on a segment of the new calibration's linear fit, and of what was in force before. The first has
// seen the segment and the second has not, so they are only reported.
type trial struct {
	New float64 `json:"new_rmse_ppm"`
	Old float64 `json:"old_rmse_ppm"`
}

// try takes the posterior in force, or else the prior's.
func (f *fit) try(before *Predictive) trial {
	left := residuals(f.rows, f.mean)
	floats.Mul(left, f.spreads)
	old, _ := before.residualsOn(f.segment)
	return trial{floats.Norm(left, 2) / math.Sqrt(float64(len(left))), old}
}
