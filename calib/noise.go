package calib

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/ar1"
	"github.com/noxd-project/noxd/internal/simd"
)

// noise describes e, the sum of a white part and three AR(1) parts. With t and t′ in seconds, its covariance is
//
//	Σ(t, t′) = variance·(whiteShare·δ(t, t′) + (1 − whiteShare)·exp(−|t − t′|/seconds)) + rough·δ(t, t′)
//	         + dwell·exp(−|t − t′|/dwellSeconds − dwellReach·Σ |placeₖ − placeₖ₋₁|²)
//	         + slow·exp(−|t − t′|/slowSeconds)
//
// where the sum is over the ticks from t to t′. The dwell is the model's error at the present operating point, which
// lasts until the engine moves on. With it a minute at one load counts as little more than one reading, and cannot
// pass for an offset. The slow part is what no input shows, such as humidity.
type noise struct {
	whiteShare                   float64
	seconds                      float64 // the fast part's time constant
	variance, rough, dwell, slow float64 // in squared spreads
}

// These are empirical. A third or three times either of the dwell's changes little.
const (
	dwellSeconds = 150
	dwellReach   = 15
	slowSeconds  = 120
)

// The places of the AR(1) parts in the filter.
const (
	fastPart = iota
	dwellPart
	slowPart
)

// whitener is the linear map L⁻¹, where L·Lᵀ = Σ over the segment's ticks. It makes residuals independent and of unit
// variance.
type whitener struct {
	steps  []ar1.Step
	logDet float64 // of Σ
}

// dwellDecays returns, by tick, the dwell's correlation with that of the tick before. The first tick, and one that is no
// later than the last, is independent of the past.
func (s Segment) dwellDecays(places simd.Matrix) []float64 {
	decays := make([]float64, len(s.Times))
	for t := 1; t < len(decays); t++ {
		if gap := (s.Times[t] - s.Times[t-1]).Seconds(); gap > 0 {
			moved := floats.Distance(places.Row(t), places.Row(t-1), 2)
			decays[t] = math.Exp(-gap/dwellSeconds - dwellReach*moved*moved)
		}
	}
	return decays
}

// newWhitener mutes the outliers among the residuals, unless those are nil. Each gets as much more white noise as
// brings it back to the limit, so that the ticks after a spike are not thrown out by it.
func (f *fit) newWhitener(n noise, residuals []float64) whitener {
	var (
		w      = whitener{steps: make([]ar1.Step, len(f.decays))}
		fast   = (1 - n.whiteShare) * n.variance
		filter = ar1.Filter{White: n.variance - fast + n.rough, Variances: ar1.Parts{fastPart: fast, dwellPart: n.dwell, slowPart: n.slow}}
		state  ar1.Parts // of the residuals
	)
	for t, dwell := range f.decays {
		decay := ar1.Parts{dwellPart: dwell}
		if gap := f.segment.Times[t] - f.segment.Times[max(0, t-1)]; gap > 0 {
			decay[fastPart], decay[slowPart] = math.Exp(-gap.Seconds()/n.seconds), math.Exp(-gap.Seconds()/slowSeconds)
		}
		if residuals == nil {
			w.steps[t] = filter.Next(decay, 0)
		} else {
			least := (residuals[t] - state.Expected(decay)) / f.tuning.outlier
			w.steps[t] = filter.Next(decay, least*least)
			w.steps[t].Apply(&state, residuals[t])
		}
		w.logDet -= 2 * math.Log(w.steps[t].Scale)
	}
	return w
}

// series replaces values by L⁻¹·values.
func (w whitener) series(values []float64) {
	var state ar1.Parts
	for t, v := range values {
		values[t] = w.steps[t].Apply(&state, v)
	}
}

// matrix returns L⁻¹·rows.
func (w whitener) matrix(rows simd.Matrix) simd.Matrix {
	out, states := simd.NewMatrix(rows.Rows, rows.Cols), make([]ar1.Parts, rows.Cols)
	for t := range rows.Rows {
		copy(out.Row(t), rows.Row(t))
		w.steps[t].ApplyAll(states, out.Row(t))
	}
	return out
}

// variance returns the winsorised variance of the residuals' innovations.
func (w whitener) variance(residuals []float64, outlier float64) float64 {
	innovations := slices.Clone(residuals)
	w.series(innovations)
	return winsorisedVariance(innovations, outlier)
}

// winsorisedVariance is a robust variance about zero. It iterates, from the plain mean square, towards
//
//	v = mean(min(valueₜ², limit²·v))
//
// It has no consistency factor, so with a limit of 2.5 it understates a Gaussian's variance by 2 to 3 %.
func winsorisedVariance(values []float64, limit float64) float64 {
	const (
		iterations = 12    // each shrinks the error by the factor limit² × the share of outliers
		floor      = 1e-12 // so that a perfect fit has a logarithm
	)
	variance := floats.Dot(values, values)/float64(len(values)) + floor
	for range iterations {
		sum := 0.0
		for _, v := range values {
			sum += min(v*v, limit*limit*variance)
		}
		variance = sum/float64(len(values)) + floor
	}
	return variance
}
