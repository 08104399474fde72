// Package colour whitens noise that is part white and part first-order autoregressive. A NOx model's errors are of
// that kind: neighbouring ticks err alike, and counting them as independent would overstate what they show.
package colour

import "math"

// Filter is the Kalman filter of such noise over a series of ticks. It turns any number of columns into
// independent innovations of unit variance.
type Filter struct {
	White, Slow float64 // the variances of the two parts
	Ticks       float64 // the slow part's time constant

	state   []float64 // by column: the estimate of the slow part
	doubt   float64   // that estimate's variance
	started bool
}

// Step is the filter's action on one tick, which is the same for every column.
type Step struct {
	Decay, Gain, Scale float64
}

// Next returns the step for a tick that comes so many ticks after the one before.
func (f *Filter) Next(gap float64) Step {
	decay := 0.0
	if f.started && gap > 0 {
		decay = math.Exp(-gap / f.Ticks)
	}
	f.started = true
	predicted := decay*decay*f.doubt + (1-decay*decay)*f.Slow
	gain := predicted / (predicted + f.White)
	f.doubt = (1 - gain) * predicted
	return Step{decay, gain, 1 / math.Sqrt(predicted+f.White)}
}

// Whiten replaces a tick's row of columns by its innovations.
func (f *Filter) Whiten(row []float64, gap float64) Step {
	if f.state == nil {
		f.state = make([]float64, len(row))
	}
	step := f.Next(gap)
	for i, v := range row {
		row[i] = step.Apply(&f.state[i], v)
	}
	return step
}

// Apply returns one column's innovation, and updates its state.
func (s Step) Apply(state *float64, value float64) float64 {
	innovation := value - s.Decay**state
	*state = s.Decay**state + s.Gain*innovation
	return innovation * s.Scale
}
