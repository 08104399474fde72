package predictor

import (
	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/simd"
	"github.com/noxd-project/noxd/window"
)

// Predict returns the nominal NOx for a window, in ppm.
func (m *Model) Predict(window []float64) float64 {
	e := evaluation{spec: &m.spec}
	e.load([][]float64{window}, nil, nil)
	e.predict()
	return e.nox[0]
}

// evaluation takes a few windows at a time through a model, and keeps its storage.
type evaluation struct {
	spec      *description
	corrected simd.Matrix // by window: its values, less the offsets
	z         simd.Matrix // those held within their admissible ranges, and transformed

	byProcess    simd.Matrix // in ppm, by process and window; the main process is first
	nox          []float64   // by window: their average
	main, others workspace
}

// load takes windows, and offsets on the given inputs.
func (e *evaluation) load(windows [][]float64, inputs []int, offsets []float64) {
	d, n := e.spec, len(e.spec.Shape.Inputs)
	e.corrected, e.z = e.corrected.Resized(len(windows), d.windowSize()), e.z.Resized(len(windows), d.windowSize())
	for i, values := range windows {
		x, z := e.corrected.Row(i), e.z.Row(i)
		if copy(x, values) < len(x) { // it comes with no history
			window.StartMeans(x, n, d.Shape.Ticks)
		}
		for j, input := range inputs {
			if r := d.Facts.Inputs[input]; isConstant(r.Min, r.Max) {
				continue // nothing can be learnt of its offset
			}
			for f := input; f < len(x); f += n {
				x[f] -= offsets[j]
			}
		}
		copy(z, x)
		d.clamp(z, nil)
		d.applyTransforms(z)
	}
}

// predict evaluates the windows that are loaded.
func (e *evaluation) predict() {
	d := e.spec
	e.byProcess = e.byProcess.Resized(1+len(d.Companions), e.z.Rows)
	d.means(e.byProcess.Row(0), e.z, &e.main)
	d.toPPM(e.byProcess.Row(0))
	for k := range d.Companions {
		d.Companions[k].means(e.byProcess.Row(1+k), e.z, &e.others)
		d.toPPM(e.byProcess.Row(1 + k))
	}
	e.nox = e.nox[:0]
	for i := range e.z.Rows {
		e.nox = append(e.nox, d.averageAt(e.byProcess, i))
	}
}

// plain returns the main process's NOx at a window.
func (e *evaluation) plain(i int) float64 { return e.byProcess.At(0, i) }

// margin is the share of its training range by which an input may pass that range. It is empirical.
const margin = 0.05

// admissible returns the values of an input that the model takes as they are.
func (d *description) admissible(input int) Range {
	r := d.Facts.Inputs[input]
	return Range{r.Min - margin*(r.Max-r.Min), r.Max + margin*(r.Max-r.Min)}
}

// clamp holds each value of a window within its admissible range. Beyond its data a process falls back to its mean
// or runs away, and the nearest operating point that it knows is a far better guess. offsets, if not nil, has each
// input's range of offsets, and a value is kept if any of them would make it admissible.
func (d *description) clamp(window []float64, offsets []Range) {
	for input := range d.Shape.Inputs {
		r := d.admissible(input)
		if offsets != nil {
			r = Range{r.Min + offsets[input].Min, r.Max + offsets[input].Max}
		}
		for f := input; f < len(window); f += len(d.Shape.Inputs) {
			if window[f] < r.Min {
				window[f] = r.Min
			} else if window[f] > r.Max {
				window[f] = r.Max
			}
		}
	}
}

// transform returns a feature's. A trained model has one for each input, and an imported one for each feature.
func (d *description) transform(feature int) *transform {
	return &d.Transforms[feature%len(d.Transforms)]
}

// applyTransforms replaces each value of a window by its score.
func (d *description) applyTransforms(window []float64) {
	for i := range d.Transforms {
		t := &d.Transforms[i]
		isLinear := t.Kind == linear
		for f := i; f < len(window); f += len(d.Transforms) {
			if isLinear {
				window[f] = (window[f] - t.Mean) * t.Scale
			} else {
				window[f] = t.apply(window[f])
			}
		}
	}
}

// scale puts the start of a window through the transforms and a process's scales.
func (d *description) scale(u, window, scales []float64) {
	copy(u, window)
	d.applyTransforms(u)
	floats.Mul(u, scales)
}

// toPPM turns means of a process into NOx, in place.
func (d *description) toPPM(means []float64) {
	if !d.Output.levelBeyond(d.Limits) {
		for i, z := range means {
			if !(z > d.Limits.Min) {
				means[i] = d.Limits.Min
			} else if z > d.Limits.Max {
				means[i] = d.Limits.Max
			}
		}
	}
	d.Output.invert(means)
}

// windowsAtOnce is how many windows are evaluated together: enough to reuse each centre, and few enough for the cache.
const windowsAtOnce = 16
