package calib

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
)

// trial is the RMSE on a segment of the new calibration's linear fit, and of what was in force before. The first has
// seen the segment and the second has not, so they are only reported.
type trial struct {
	New float64 `json:"new_rmse_ppm"`
	Old float64 `json:"old_rmse_ppm"`
}

// String is reachable from a Posterior, and so part of the released interface.
func (t trial) String() string {
	return fmt.Sprintf("on the segment the RMSE goes from %.4g to %.4g ppm", t.Old, t.New)
}

// try takes the posterior in force, or else the prior's.
func (f *fit) try(before *Predictive) trial {
	left := residuals(f.rows, f.mean)
	floats.Mul(left, f.spreads)
	const thinning = 4 // neighbouring ticks err alike
	var thinned Segment
	for t := 0; t < len(left); t += thinning {
		thinned.Windows, thinned.NOx = append(thinned.Windows, f.segment.Windows[t]), append(thinned.NOx, f.segment.NOx[t])
	}
	old, _ := before.residualsOn(thinned)
	return trial{floats.Norm(left, 2) / math.Sqrt(float64(len(left))), old}
}
