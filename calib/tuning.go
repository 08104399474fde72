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
	passing float64 // κ², of the passing shift
	slow    float64 // of the noise that lasts for minutes
	dwell   float64 // of the error at one operating point, which the fit takes up, so that it cannot be measured

	rough   float64 // the white noise that is added, as a multiple of the correlated noise
	outlier float64 // the standard score beyond which an innovation is muted; about 1 % of Gaussian ones pass it

	// The amplitudes of the local correction's three kinds of basis function.
	place, trend, level float64
}

func tuningFor(model *predictor.Model) tuning {
	s := model.Summary()
	unexplained := min(1, s.HeldOutRMSE/s.NOxStdDev)
	dwell := min(1, 4*unexplained)
	return tuning{
		noOffsets: min(0.8, 0.3+0.8*unexplained), withGain: 0.2,
		passing: 0.12,
		// Persistence is a correlation after a minute or so, by when much of the slow noise has faded.
		slow:  max(0, 3*s.Persistence-dwell),
		dwell: dwell,
		rough: 2, outlier: 2.5,
		place: 1, trend: 1.5, level: 1,
	}
}
