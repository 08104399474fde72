package calib

import "github.com/noxd-project/noxd/predictor"

// tuning is the sizes of abc-smc's parts, for one model. All are empirical. The study in docs/accuracy.md sets each to
// zero in turn, to show what it is worth.
//
// Several follow the share of NOx that the model leaves unexplained. A model that leaves little is left mostly with the
// sensor's noise. One that leaves much is wrong at whole operating points and for minutes, which looks like an offset.
type tuning struct {
	noOffsets float64 // the prior probability that the engine has none
	withGain  float64 // and that the NOx sensor has a gain error, if it has offsets

	// Variances, in squared spreads.
	passing    float64 // κ², of the passing shift
	slow       float64 // of the noise that lasts for minutes
	dwell      float64 // of the error at one operating point, which the fit takes up, so that it cannot be measured
	leastLocal float64 // the least τ², once an engine has been watched for long

	correlation float64 // 1 lets the fast noise be correlated, and 0 makes it white
	outlier     float64 // the standard score beyond which an innovation is muted; about 1 % of Gaussian ones pass it

	// The amplitudes of the local correction's three kinds of basis function.
	place, trend, level float64
}

func tuningFor(model *predictor.Model) tuning {
	s := model.Summary()
	unexplained := min(1, s.HeldOutRMSE/s.NOxStdDev)
	return tuning{
		noOffsets: min(0.8, 0.3+0.8*unexplained), withGain: 0.2,
		passing:     max(0.12, s.Persistence), // held-out blocks understate it, as they share their thermal state
		slow:        s.Persistence,
		dwell:       min(1, 4*unexplained),
		leastLocal:  0.5 * unexplained,
		correlation: 1, outlier: 2.5,
		place: 1, trend: 1.5, level: 1,
	}
}
