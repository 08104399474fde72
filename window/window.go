package window

import (
	"math"
	"slices"
	"time"
)

// Shape says which ticks a window shows. A NOx sensor reports what the engine did some time ago, and smears it,
// so a model may do better with a window that is set back and remembers.
type Shape struct {
	Inputs int // the first signals of each tick
	Ticks  int
	Period time.Duration
	Delay  int     // how many ticks the window is set back by
	Lag    float64 // in ticks; above 0, the oldest row is a running mean of all before it, with this time constant

	// Means has the time constant of each running mean that follows the window's rows, and then zeros. They stand for
	// the engine's thermal state.
	Means [3]time.Duration `json:",omitzero"`
}

// MeanValues is how many values of running means follow the window's rows.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (s Shape) MeanValues() int { return s.Inputs * slices.Index(append(s.Means[:], 0), 0) }

// Window holds the inputs of the last few ticks.
type Window struct {
	shape  Shape
	values []float64 // with the ticks of the delay at the end
	filled int       // how many of the values are from unbroken ticks
	keep   float64   // the share of the running mean that outlives a tick
	next   time.Duration

	shown []float64 // the window's rows, and then its running means; nil if it has none
	age   int       // the ticks behind those means, or 0 if they have to start again
}

// New returns an empty window.
func New(shape Shape) *Window {
	w := &Window{shape: shape, values: make([]float64, shape.Inputs*(shape.Ticks+shape.Delay))}
	if shape.Lag > 0 && shape.Ticks > 1 {
		w.keep = math.Exp(-1 / shape.Lag)
	}
	if means := shape.MeanValues(); means > 0 {
		w.shown = make([]float64, shape.Inputs*shape.Ticks+means)
	}
	return w
}

// Shape returns the window's shape.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (w *Window) Shape() Shape { return w.shape }

// Push adds a tick and returns the window, oldest row first and then any running means, valid until the next Push. It returns nil until
// the window is full. A tick that lacks an input, or does not follow the last, starts the filling again.
func (w *Window) Push(tick *Tick) []float64 {
	n := w.shape.Inputs
	if tick.Time != w.next {
		w.Reset()
	}
	w.next = tick.Time + w.shape.Period
	if slices.ContainsFunc(tick.Values[:n], math.IsNaN) {
		w.Reset()
		return nil
	}
	if w.keep > 0 && w.filled == len(w.values) {
		for i, oldest := range w.values[:n] {
			w.values[n+i] += w.keep * (oldest - w.values[n+i])
		}
	}
	copy(w.values, w.values[n:])
	copy(w.values[len(w.values)-n:], tick.Values[:n])
	if w.filled = min(w.filled+n, len(w.values)); w.filled < len(w.values) {
		return nil
	}
	if w.shown == nil {
		return w.values[:n*w.shape.Ticks]
	}
	copy(w.shown, w.values[:n*w.shape.Ticks])
	w.followMeans()
	return w.shown
}

// followMeans takes the newest row into each running mean. Until a mean is as old as its time constant it is the plain
// mean of all its ticks, so that the first does not weigh too much.
func (w *Window) followMeans() {
	n, ticks := w.shape.Inputs, w.shape.Ticks
	if w.age == 0 {
		w.age = ticks
		StartMeans(w.shown, n, ticks)
		return
	}
	w.age = min(w.age, math.MaxInt32-1) + 1
	for k := range len(w.shown)/n - ticks {
		rate := max(1/float64(w.age), -math.Expm1(-w.shape.Period.Seconds()/w.shape.Means[k].Seconds()))
		mean := w.shown[(ticks+k)*n:]
		for i, newest := range w.shown[(ticks-1)*n:][:n] {
			mean[i] += rate * (newest - mean[i])
		}
	}
}

// StartMeans sets each row that follows a window's ticks to the mean of those.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func StartMeans(window []float64, inputs, ticks int) {
	clear(window[inputs*ticks:])
	for f := inputs * ticks; f < len(window); f++ {
		for tick := range ticks {
			window[f] += window[tick*inputs+f%inputs] / float64(ticks)
		}
	}
}

// Reset empties the window.
func (w *Window) Reset() { w.filled, w.age = 0, 0 }

// Content is what a Window holds.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
type Content struct {
	Values []float64     `json:"values"`  // the rows since the window was last empty, oldest first
	Next   time.Duration `json:"next_ns"` // the time of the tick that would follow them

	Means []float64 `json:"means,omitempty"`
	Age   int       `json:"age,omitempty"` // the ticks behind the means
}

// Content returns a copy of what the window holds.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (w *Window) Content() Content {
	c := Content{Values: slices.Clone(w.values[len(w.values)-w.filled:]), Next: w.next, Age: w.age}
	if w.age > 0 {
		c.Means = slices.Clone(w.shown[w.shape.Inputs*w.shape.Ticks:])
	}
	return c
}

// Refill replaces what the window holds by the content of one with the same shape. Any other leaves it empty.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (w *Window) Refill(c Content) {
	w.filled, w.age, w.next = 0, 0, c.Next
	if len(c.Values) <= len(w.values) && len(c.Values)%w.shape.Inputs == 0 {
		w.filled = copy(w.values[len(w.values)-len(c.Values):], c.Values)
	}
	if rows := w.shape.Inputs * w.shape.Ticks; w.filled == len(w.values) && c.Age > 0 && rows+len(c.Means) == len(w.shown) {
		copy(w.shown[rows:], c.Means)
		w.age = c.Age
	}
}
