package calib

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// mixture is equal Gaussians about each of the means. Its quantiles are those that adding noise to the draws
// would give, without the scatter of sampling it.
type mixture struct {
	means                 []float64
	sigma, centre, spread float64
	lowest, highest       float64
}

func newMixture(means []float64, sigma float64) mixture {
	centre, spread := stat.PopMeanStdDev(means, nil)
	return mixture{means, sigma, centre, spread, floats.Min(means), floats.Max(means)}
}

// quantile solves for a level, whose standard score is z, by Newton's method within a shrinking bracket.
func (m mixture) quantile(level, z float64) float64 {
	lo, hi := m.lowest+z*m.sigma, m.highest+z*m.sigma
	x := min(max(m.centre+z*math.Hypot(m.spread, m.sigma), lo), hi)
	for range 60 {
		share, density := 0.0, 0.0
		for _, mean := range m.means {
			cdf, pdf := normal((x - mean) / m.sigma)
			share, density = share+cdf, density+pdf
		}
		miss := share - level*float64(len(m.means))
		if miss < 0 {
			lo = x
		} else {
			hi = x
		}
		next := x - miss/density*m.sigma
		if !(next >= lo && next <= hi) {
			next = (lo + hi) / 2
		}
		if math.Abs(next-x) < 1e-3*m.sigma {
			return next
		}
		x = next
	}
	return x
}

// The standard normal's distribution is tabulated within ±normalReach, because a tick needs thousands of values.
const (
	normalReach = 6
	normalSteps = 64 // per unit; interpolation then errs by less than 1e-5
)

var normalTable = func() (table [2*normalReach*normalSteps + 1]float64) {
	for i := range table {
		table[i] = math.Erfc((normalReach-float64(i)/normalSteps)/math.Sqrt2) / 2
	}
	return table
}()

func normal(z float64) (cdf, pdf float64) {
	at := (z + normalReach) * normalSteps
	if !(at > 0) {
		return 0, 0
	}
	if at >= float64(len(normalTable)-1) {
		return 1, 0
	}
	i := int(at)
	rise := normalTable[i+1] - normalTable[i]
	return normalTable[i] + (at-float64(i))*rise, rise * normalSteps
}
