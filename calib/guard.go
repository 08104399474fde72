package calib

import (
	"fmt"
	"math"
)

// trial compares a new calibration with what it would replace, on ticks that neither was fitted to.
type trial struct {
	New float64 `json:"new_rmse_ppm"`
	Old float64 `json:"old_rmse_ppm"`
}

func (t trial) String() string {
	return fmt.Sprintf("on held-out ticks the RMSE goes from %.4g to %.4g ppm", t.Old, t.New)
}

// harms allows a little for chance. Two equally good calibrations would otherwise lose every second segment.
func (t trial) harms() bool { return t.New > 1.02*t.Old }

// holdOut fits without each quarter of the segment in turn, and predicts that quarter.
func (f *fit) holdOut(inForce *Posterior) (trial, error) {
	const quarters = 4
	old, err := f.incumbent(inForce)
	if err != nil {
		return trial{}, err
	}
	ticks, total := f.rows.Rows, f.total()
	var t trial
	for quarter := range min(quarters, ticks) {
		from, to := quarter*ticks/min(quarters, ticks), (quarter+1)*ticks/min(quarters, ticks)
		mean := blend(f.hypotheses, total.plus(-1/caution, squares(f.white.Block(from, 0, to-from, f.white.Cols))))
		mean[f.passing()] = 0
		for i, left := range residuals(f.rows.Block(from, 0, to-from, f.rows.Cols), mean) {
			spread := f.spreads[from+i]
			fresh, stale := math.Abs(left*spread), math.Abs(f.segment.NOx[from+i]-old[from+i])
			// A spike that both miss says nothing of either, and would drown the rest.
			weight := min(1, 4*spread*math.Sqrt(f.noise.variance)/min(fresh, stale))
			t.New += weight * weight * fresh * fresh
			t.Old += weight * weight * stale * stale
		}
	}
	return trial{math.Sqrt(t.New / float64(ticks)), math.Sqrt(t.Old / float64(ticks))}, nil
}

// incumbent predicts the segment with the calibration in force, or else with the nominal model.
func (p problem) incumbent(inForce *Posterior) ([]float64, error) {
	nox := make([]float64, len(p.segment.NOx))
	if inForce == nil {
		p.model.Sweep(p.segment.Windows, nil).Predict([][]float64{nox}, [][]float64{nil})
		return nox, nil
	}
	predictive, err := NewPredictive(p.model, inForce)
	if err != nil {
		return nil, err
	}
	for t, window := range p.segment.Windows {
		nox[t] = predictive.Centre(window)
	}
	return nox, nil
}
