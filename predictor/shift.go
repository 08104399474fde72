package predictor

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/simd"
)

// Shift is an input that takes an offset, and the range of the offsets that it is expected to take.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
type Shift struct {
	Input int // an index into Layout.Inputs
	Range
}

// shift evaluates a model's main process under offsets on some of its inputs. It has two forms, which Sweep and Ensemble share.
//
// The direct form serves any transform. The other inputs' share of the distance to each centre is the same for
// every offset, so only the moved features are multiplied again.
//
// The factored form serves linear transforms. There an offset b moves the scaled window u by a fixed vector d, and
//
//	k(u − d, c) = k(u, c) · exp(d·u) · exp(−d·c − |d|²/2)
//
// so that all offsets at all windows are one matrix product.
type shift struct {
	model    *Model
	inputs   []int               // that take an offset
	ranges   []Range             // by input of the model: of its offsets
	features []int               // of those inputs, at every tick
	moved    func() *simd.Packed // those features of the centres, transposed, and a row of ones; made on first need

	factors       bool        // the transforms allow the factored form
	direction     []float64   // by moved feature: d per unit of offset
	centreDots    simd.Matrix // by centre and input: −d·c per unit of offset
	packedDots    simd.Packed // their transpose
	maxCentreDots []float64   // by input: the largest size among its centreDots
	norms, trends []float64   // by input: |d|² per squared unit of offset, and slopes·d per unit
}

// maxExponent bounds each factor of the factored form. The product of two such factors cannot lift a kernel
// value that Exp has clamped back into significance.
const maxExponent = simd.ExpLimit / 3

func newShift(m *Model, shifts []Shift) *shift {
	s := &shift{model: m, ranges: make([]Range, len(m.spec.Shape.Inputs)), factors: true}
	for _, shift := range shifts {
		s.inputs, s.ranges[shift.Input] = append(s.inputs, shift.Input), shift.Range
	}
	inputs := s.inputs
	for tick := range m.spec.Shape.Ticks {
		for _, input := range inputs {
			f := tick*len(m.spec.Shape.Inputs) + input
			s.features = append(s.features, f)
			s.direction = append(s.direction, m.spec.transform(f).Scale*m.spec.Scales[f])
			s.factors = s.factors && m.spec.transform(f).Kind == linear
		}
	}
	s.moved = sync.OnceValue(func() *simd.Packed { return new(simd.Packed).Pack(s.movedCentres().T()) })
	dots := simd.NewMatrix(m.spec.centres.Rows, len(inputs))
	s.maxCentreDots = make([]float64, len(inputs))
	s.norms, s.trends = make([]float64, len(inputs)), make([]float64, len(inputs))
	for n := range m.spec.centres.Rows {
		s.project(dots.Row(n), m.spec.centres.Row(n))
		floats.Scale(-1, dots.Row(n))
		growMaxAbs(s.maxCentreDots, dots.Row(n))
	}
	s.centreDots = dots
	s.packedDots.Pack(dots.T())
	s.project(s.trends, m.spec.Slopes)
	for i, direction := range s.direction {
		s.norms[i%len(inputs)] += direction * direction
	}
	return s
}

// movedCentres returns the moved features of each centre, and then a 1.
func (s *shift) movedCentres() simd.Matrix {
	centres := s.model.spec.centres
	moved := simd.NewMatrix(centres.Rows, len(s.features)+1)
	for n := range centres.Rows {
		for i, f := range s.features {
			moved.Row(n)[i] = centres.At(n, f)
		}
		moved.Row(n)[len(s.features)] = 1
	}
	return moved
}

// project sets dst to d·u per unit of each input's offset.
func (s *shift) project(dst, u []float64) {
	clear(dst)
	for first := 0; first < len(s.features); first += len(dst) {
		for j := range dst {
			dst[j] += s.direction[first+j] * u[s.features[first+j]]
		}
	}
}

// growMaxAbs raises each of largest to the size of the matching value.
func growMaxAbs(largest, values []float64) {
	for i, v := range values {
		largest[i] = max(largest[i], math.Abs(v))
	}
}

// canFactor reports whether offsets of these sizes keep every factor in bounds, at windows whose |d·u| per
// unit of offset is at most maxWindowDots.
func (s *shift) canFactor(offsets, maxWindowDots []float64) bool {
	atWindows, atCentres := 0.0, 0.0
	for i, b := range offsets {
		atWindows += math.Abs(b) * maxWindowDots[i]
		atCentres += math.Abs(b)*s.maxCentreDots[i] + b*b*s.norms[i]/2
	}
	return s.factors && atWindows < maxExponent && atCentres < maxExponent
}

// centreFactors sets dst to exp(−d·c) for each row of offsets and each centre.
func (s *shift) centreFactors(dst *simd.Matrix, offsets simd.Matrix) {
	*dst = dst.Resized(offsets.Rows, s.model.spec.centres.Rows)
	simd.MulAdd(*dst, offsets, &s.packedDots)
	for i := range dst.Rows {
		simd.Exp(dst.Row(i))
	}
}

// offsetTerms returns what an offset alone adds to the exponent, −|d|²/2, and to the linear part, −slopes·d.
func (s *shift) offsetTerms(offsets []float64) (exponent, trend float64) {
	for i, b := range offsets {
		exponent -= b * b * s.norms[i] / 2
		trend -= b * s.trends[i]
	}
	return exponent, trend
}

// windowTerms is what either form needs of one window.
type windowTerms struct {
	window []float64
	u      simd.Matrix // one row
	kernel simd.Matrix // one row
	linear float64     // intercept + slopes·u
}

func (s *shift) newWindowTerms() windowTerms {
	return windowTerms{
		window: make([]float64, s.model.spec.centres.Cols),
		u:      simd.NewMatrix(1, s.model.spec.centres.Cols),
		kernel: simd.NewMatrix(1, s.model.spec.centres.Rows),
	}
}

// prepareFactored sets w.kernel to weight · k(u, c), and dots to d·u per unit of offset.
func (s *shift) prepareFactored(w *windowTerms, window, dots []float64) {
	s.setWindow(w, window)
	s.project(dots, w.u.Row(0))
	s.setKernel(w)
	simd.Exp(w.kernel.Row(0))
	floats.Mul(w.kernel.Row(0), s.model.spec.weights)
}

// prepareDirect sets w.kernel to log k(u, c) with the moved features of u at zero.
func (s *shift) prepareDirect(w *windowTerms, window []float64) {
	s.setWindow(w, window)
	for _, f := range s.features {
		w.u.Row(0)[f] = 0
	}
	s.setKernel(w)
}

func (s *shift) setWindow(w *windowTerms, window []float64) {
	copy(w.window, window)
	s.model.spec.clamp(w.window, s.ranges)
	s.model.spec.scale(w.u.Row(0), w.window, s.model.spec.Scales)
}

func (s *shift) setKernel(w *windowTerms) {
	m := s.model
	w.linear = m.spec.Intercept + floats.Dot(m.spec.Slopes, w.u.Row(0))
	logKernel(w.kernel, w.u, m.spec.packed, m.spec.halfNorms)
}

// directScratch is the working storage of the direct form.
type directScratch struct{ byInput, moved, kernel simd.Matrix }

// set prepares for some offsets, one in each row.
func (scratch *directScratch) set(s *shift, offsets simd.Matrix) {
	scratch.transpose(offsets, offsets.Rows)
	scratch.moved = scratch.moved.Resized(len(s.features)+1, offsets.Rows)
}

// transpose sets byInput, with zeros after the offsets up to so many columns.
func (scratch *directScratch) transpose(offsets simd.Matrix, cols int) {
	scratch.byInput = scratch.byInput.Resized(offsets.Cols, cols)
	for j := range offsets.Cols {
		row := scratch.byInput.Row(j)[:offsets.Rows]
		for i := range row {
			row[i] = offsets.At(i, j)
		}
	}
}

// addKernels adds the kernel's part to the means, for the offsets that move has put in the scratch.
func (s *shift) addKernels(means []float64, w *windowTerms, scratch *directScratch) {
	simd.ProductExpDot(means, scratch.moved.T(), s.moved(), w.kernel.Row(0), s.model.spec.weights, &scratch.kernel)
}

// move fills a column of dst for each offset, with the moved features and then −|u|²/2, and sets linear to the
// linear part. It takes one feature at a time, so that the look-ups stay in one stretch of one table.
func (s *shift) move(dst simd.Matrix, linear []float64, w *windowTerms, byInput simd.Matrix) {
	spec, norms := &s.model.spec, dst.Row(len(s.features))
	for i := range linear {
		linear[i], norms[i] = w.linear, 0
	}
	for k, f := range s.features {
		row := dst.Row(k)
		floats.ScaleTo(row, -1, byInput.Row(k%len(s.inputs)))
		floats.AddConst(w.window[f], row)
		spec.transform(f).applyAll(row)
		floats.Scale(spec.Scales[f], row)
		floats.AddScaled(linear, spec.Slopes[f], row)
		norms := norms[:len(row)]
		for i, v := range row {
			norms[i] -= 0.5 * v * v
		}
	}
}

// gather copies rows into a matrix.
func gather(dst *simd.Matrix, rows [][]float64, cols int) {
	*dst = dst.Resized(len(rows), cols)
	for i, row := range rows {
		copy(dst.Row(i), row)
	}
}
