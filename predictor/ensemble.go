package predictor

import (
	"math"

	"github.com/noxd-project/noxd/internal/simd"
)

// Ensemble evaluates a model under fixed offsets at one window after another, as a posterior does.
// It allocates nothing per window, and is not safe for concurrent use.
type Ensemble struct {
	shift   *shift
	offsets simd.Matrix
	anchor  anchor
	scratch directScratch

	// For the factored way:
	largest          []float64   // by input: the size of its largest offset
	factors          simd.Packed // by centre and offset
	exponents, leans []float64   // by offset
	pulls, reach     []float64   // by input
	scales           []float64   // by offset
}

// Ensemble prepares the offsets, each with a value for each of the inputs, which are indices into Layout.Inputs.
func (m *Model) Ensemble(offsets [][]float64, inputs []int) *Ensemble {
	shifts := make([]Shift, len(inputs))
	for j, input := range inputs {
		shifts[j] = Shift{input, Range{math.Inf(1), math.Inf(-1)}}
		for _, b := range offsets {
			shifts[j].Range = Range{min(shifts[j].Min, b[j]), max(shifts[j].Max, b[j])}
		}
	}
	s := newShift(m, shifts)
	e := &Ensemble{shift: s, anchor: s.newAnchor(), largest: make([]float64, len(inputs)),
		pulls: make([]float64, len(inputs)), reach: make([]float64, len(inputs)), scales: make([]float64, len(offsets))}
	gather(&e.offsets, offsets, len(inputs))
	if s.factors {
		var factors simd.Matrix
		s.centreFactors(&factors, e.offsets)
		e.factors.Pack(factors.T())
		for _, b := range offsets {
			exponent, lean := s.ownTerms(b)
			e.exponents, e.leans = append(e.exponents, exponent), append(e.leans, lean)
			widen(e.largest, b)
		}
	}
	return e
}

// Predict sets nox[i] to the NOx at the window under the ensemble's i'th offsets.
func (e *Ensemble) Predict(nox, window []float64) {
	nox = nox[:e.offsets.Rows]
	if !e.shift.factors || !e.factored(nox, window) {
		e.shift.anchorDirect(&e.anchor, window)
		e.shift.direct(nox, &e.anchor, e.offsets, &e.scratch)
	}
	e.shift.model.toPPM(nox)
}

func (e *Ensemble) factored(means, window []float64) bool {
	e.shift.anchorFactored(&e.anchor, window, e.pulls)
	clear(e.reach)
	widen(e.reach, e.pulls)
	if !e.shift.canFactor(e.largest, e.reach) {
		return false
	}
	clear(means)
	simd.MulAdd(simd.View(means, 1, len(means)), e.anchor.kernel, &e.factors)
	for i, exponent := range e.exponents {
		for j, b := range e.offsets.Row(i) {
			exponent += b * e.pulls[j]
		}
		e.scales[i] = exponent
	}
	simd.Exp(e.scales)
	for i, scale := range e.scales {
		means[i] = e.anchor.linear + e.leans[i] + scale*means[i]
	}
	return true
}
