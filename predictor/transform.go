package predictor

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/noxd-project/noxd/internal/simd"
)

// The kinds of transform. Inputs take the first two.
const (
	linear    = "linear"
	quantile  = "quantile"
	root      = "sqrt"
	logarithm = "log"
)

// transform maps a signal, monotonically, onto the scale on which the process works.
type transform struct {
	Kind string `json:"kind"`

	// Except for quantile: z = (f(x + Shift) − Mean) · Scale, where f is the kind's function.
	Shift float64 `json:"shift,omitempty"`
	Mean  float64 `json:"mean,omitempty"`
	Scale float64 `json:"scale,omitempty"`

	// For quantile: straight lines through (Knots, Scores), level beyond the ends.
	Knots  []float64 `json:"knots,omitempty"`
	Scores []float64 `json:"scores,omitempty"`
	Probit bool      `json:"probit,omitempty"` // the scores are levels, to pass through the normal quantile function

	forward, inverse polyline
}

// fitTransform learns a transform from sorted values. A constant signal maps to 0, whatever it reads later.
func fitTransform(kind string, sorted []float64, gaussian bool) transform {
	t := transform{Kind: kind}
	switch {
	case kind == quantile:
		t.fitQuantiles(sorted, gaussian)
	case !isConstant(sorted[0], sorted[len(sorted)-1]):
		if kind != linear {
			// Sensors read about 0 in overrun, and the shift keeps their noise from being magnified there.
			// A quarter of a standard deviation is empirical.
			t.Shift = max(0, -sorted[0]) + stat.StdDev(sorted, nil)/4
		}
		warped := make([]float64, len(sorted))
		for i, v := range sorted {
			warped[i] = t.warp(v)
		}
		mean, spread := stat.PopMeanStdDev(warped, nil)
		t.Mean, t.Scale = mean, 1/spread
	}
	t.prepare()
	return t
}

// isConstant allows for the rounding in a mean of equal readings.
func isConstant(lowest, highest float64) bool { return highest-lowest <= 1e-9*math.Abs(highest)+1e-100 }

// fitQuantiles maps onto a Gaussian or else a uniform distribution, each of unit variance. Tied values, such as
// a closed valve, share the middle of their levels.
func (t *transform) fitQuantiles(sorted []float64, gaussian bool) {
	const levels = 200 // half a per cent apart; they stop short of 0 and 1, where a Gaussian score is infinite
	level := func(i int) float64 { return 0.001 + 0.998*float64(i)/(levels-1) }
	knot := func(i int) float64 {
		at := level(i) * float64(len(sorted)-1)
		below := int(at)
		return sorted[below] + (at-float64(below))*(sorted[min(below+1, len(sorted)-1)]-sorted[below])
	}
	for first := 0; first < levels; {
		last := first
		for last+1 < levels && isConstant(knot(first), knot(last+1)) {
			last++
		}
		middle := (level(first) + level(last)) / 2
		score := (middle - 0.5) * math.Sqrt(12) // a uniform distribution of width 1 has the variance 1/12
		if gaussian {
			score = distuv.UnitNormal.Quantile(middle)
		}
		t.Knots, t.Scores = append(t.Knots, knot(first)), append(t.Scores, score)
		first = last + 1
	}
}

func (t *transform) prepare() {
	if t.Kind == quantile {
		t.forward, t.inverse = newPolyline(t.Knots, t.Scores), newPolyline(t.Scores, t.Knots)
	}
}

func (t *transform) validate(kinds ...string) error {
	sized := len(t.Knots) > 0 && len(t.Knots) <= maxKnots && len(t.Knots) == len(t.Scores)
	switch {
	case !slices.Contains(kinds, t.Kind):
		return fmt.Errorf("unknown transform %q", t.Kind)
	case t.Kind == quantile && (!sized || !rises(t.Knots) || !rises(t.Scores)):
		return errors.New("a quantile transform needs as many knots as scores, both rising")
	}
	return nil
}

func rises(values []float64) bool {
	for i := 1; i < len(values); i++ {
		if !(values[i] > values[i-1]) {
			return false
		}
	}
	return true
}

// warp is the kind's function f(x + Shift).
func (t *transform) warp(x float64) float64 {
	switch t.Kind {
	case root:
		return math.Sqrt(max(x+t.Shift, 0))
	case logarithm:
		return math.Log(max(x+t.Shift, 1e-300))
	}
	return x
}

func (t *transform) apply(x float64) float64 {
	if t.Kind == quantile {
		one := [1]float64{x}
		t.forward.all(one[:])
		if t.Probit {
			const least = 1e-7 // as in scikit-learn
			return distuv.UnitNormal.Quantile(min(max(one[0], least), 1-least))
		}
		return one[0]
	}
	return (t.warp(x) - t.Mean) * t.Scale
}

// applyAll replaces each value by its score.
func (t *transform) applyAll(values []float64) {
	if t.Kind == quantile && !t.Probit {
		t.forward.all(values)
		return
	}
	for i, x := range values {
		values[i] = t.apply(x)
	}
}

// invert replaces each score by the value that it stands for.
func (t *transform) invert(scores []float64) {
	if t.Kind == quantile {
		for i := 0; t.Probit && i < len(scores); i++ {
			scores[i] = distuv.UnitNormal.CDF(scores[i])
		}
		t.inverse.all(scores)
		return
	}
	floats.Scale(1/t.Scale, scores)
	floats.AddConst(t.Mean, scores)
	switch t.Kind {
	case root:
		for i, x := range scores {
			scores[i] = max(x, 0) * x
		}
	case logarithm:
		simd.Exp(scores)
	}
	floats.AddConst(-t.Shift, scores)
}

// levelBeyond reports whether invert takes every score outside the range as it takes the range's end.
func (t *transform) levelBeyond(r Range) bool {
	return t.Kind == quantile && !t.Probit && r.Min <= t.Scores[0] && r.Max >= t.Scores[len(t.Scores)-1]
}

// steepest bounds the slope of invert, at scores up to highest.
func (t *transform) steepest(highest float64) float64 {
	switch t.Kind {
	case root:
		return 2 * max(highest/t.Scale+t.Mean, 0) / t.Scale
	case logarithm:
		return math.Exp(highest/t.Scale+t.Mean) / t.Scale
	case linear:
		return 1 / t.Scale
	}
	steepest := 0.0
	for i, piece := range t.inverse.pieces[:len(t.Scores)-1] {
		slope := piece.slope
		if t.Probit { // the density is highest at the piece's level that is nearest to the median
			level := min(max(0.5, t.Scores[i]), t.Scores[i+1])
			slope *= distuv.UnitNormal.Prob(distuv.UnitNormal.Quantile(min(max(level, 0), 1)))
		}
		steepest = max(steepest, slope)
	}
	return steepest
}
