package window

import (
	"math"
	"slices"
	"time"
)

// Window holds the inputs of the last few ticks. The inputs are the first signals of each tick.
type Window struct {
	inputs int
	period time.Duration
	values []float64
	filled int // how many of the values are from unbroken ticks
	next   time.Duration
}

// New returns an empty window of the given number of ticks.
func New(inputs, ticks int, period time.Duration) *Window {
	return &Window{inputs: inputs, period: period, values: make([]float64, inputs*ticks)}
}

// Push adds a tick and returns the window, oldest tick first, valid until the next Push. It returns nil until
// the window is full. A tick that lacks an input, or does not follow the last, starts the filling again.
func (w *Window) Push(tick *Tick) []float64 {
	inputs := tick.Values[:w.inputs]
	if tick.Time != w.next {
		w.Reset()
	}
	w.next = tick.Time + w.period
	if slices.ContainsFunc(inputs, math.IsNaN) {
		w.Reset()
		return nil
	}
	copy(w.values, w.values[w.inputs:])
	copy(w.values[len(w.values)-w.inputs:], inputs)
	w.filled = min(w.filled+w.inputs, len(w.values))
	if w.filled < len(w.values) {
		return nil
	}
	return w.values
}

// Reset empties the window.
func (w *Window) Reset() { w.filled = 0 }
