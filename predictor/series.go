package predictor

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/simd"
)

// series is the factored form with exp(d·(u − c)) replaced by a part of its Taylor series in the offsets b. Summed over
// the centres, a window then costs one product for each term, where it cost one for each centre.
//
// The error has a bound. Let δⱼ be input j's offset in length scales. For powers k, the functions exp(−|δ|²/2)·δᵏ/√k!
// are orthonormal in the RBF kernel's Hilbert space. So by Cauchy and Schwarz, at any window,
//
//	error² ≤ ‖g‖² · Σ δ²ᵏ/k!,  summed over the terms that are left out
//
// where ‖g‖² = wᵀ·K·w for the weights w and the centres' kernel matrix K. Over all terms that sum is exp(|δ|²).
type series struct {
	terms   []term      // each after those that divide it; the first is the constant
	largest []float64   // by input: the size of the largest offset for which the bound holds
	centres simd.Matrix // by term and centre: (−d·c)ᵏ/k! per unit of offset
}

// term is a product of powers of the offsets.
type term struct {
	powers []uint8 // by input
	lower  []int   // by input: the term with one power less of it, or −1
	last   int     // the last input with a power
	bound  float64 // δ²ᵏ/k! at the largest offsets
}

const (
	// centresPerTerm is the least saving for which a series is worth its preparation.
	centresPerTerm = 2

	// maxSeriesExponent bounds |d·u| + |d·c|. Their series are multiplied, and large terms would cancel.
	maxSeriesExponent = 8
)

// newSeries returns nil if the offsets are too wide for a short series whose error is at most allowed.
func newSeries(s *shift, allowed float64) *series {
	spec := &s.model.spec
	r, squares := &series{largest: make([]float64, len(s.inputs))}, make([]float64, len(s.inputs))
	for j, input := range s.inputs {
		r.largest[j] = max(math.Abs(s.ranges[input].Min), math.Abs(s.ranges[input].Max))
		squares[j] = r.largest[j] * r.largest[j] * s.norms[j]
	}
	if !(floats.Sum(squares) < 1) {
		return nil
	}
	r.terms = largestTerms(squares, allowed*allowed/spec.squaredNorm(), spec.centres.Rows/centresPerTerm)
	if r.terms == nil {
		return nil
	}
	dots := make([]float64, spec.centres.Rows)
	r.centres = simd.NewMatrix(len(r.terms), spec.centres.Rows)
	floats.AddConst(1, r.centres.Row(0))
	for i, t := range r.terms[1:] {
		for n := range dots {
			dots[n] = s.centreDots.At(n, t.last) / float64(t.powers[t.last])
		}
		simd.MulTo(r.centres.Row(1+i), r.centres.Row(t.lower[t.last]), dots)
	}
	return r
}

// largestTerms takes terms by falling bound until those of the rest sum to no more than allowed. It returns nil if
// that takes more than most. As each δ² is below 1, a term comes after all that divide it.
func largestTerms(squares []float64, allowed float64, most int) []term {
	var terms []term
	index := map[string]int{}
	next := []term{{powers: make([]uint8, len(squares)), bound: 1}}
	for rest := math.Exp(floats.Sum(squares)); len(terms) == 0 || !(rest <= allowed); {
		if len(terms) >= most || len(next) == 0 {
			return nil
		}
		t := next[len(next)-1]
		next, rest, index[string(t.powers)] = next[:len(next)-1], rest-t.bound, len(terms)
		for j := range t.powers {
			t.lower = append(t.lower, -1)
			if t.powers[j] > 0 {
				t.lower[j] = index[string(withPower(t.powers, j, t.powers[j]-1))]
			}
		}
		terms = append(terms, t)
		for j := t.last; j < len(squares); j++ {
			higher := term{powers: withPower(t.powers, j, t.powers[j]+1), last: j}
			higher.bound = t.bound * squares[j] / float64(higher.powers[j])
			if higher.bound > 0 {
				at, _ := slices.BinarySearchFunc(next, higher.bound, func(t term, bound float64) int { return cmp.Compare(t.bound, bound) })
				next = slices.Insert(next, at, higher)
			}
		}
	}
	return terms
}

func withPower(powers []uint8, input int, power uint8) []uint8 {
	powers = slices.Clone(powers)
	powers[input] = power
	return powers
}

// squaredNorm returns wᵀ·K·w of an RBF process.
func (p *process) squaredNorm() float64 {
	sum, kernel := 0.0, simd.NewMatrix(windowsAtOnce, p.centres.Rows)
	for first := 0; first < p.centres.Rows; first += kernel.Rows {
		rows := min(kernel.Rows, p.centres.Rows-first)
		logKernel(kernel.Block(0, 0, rows, kernel.Cols), p.centres.Block(first, 0, rows, p.centres.Cols), p.packed, p.halfNorms)
		for i := range rows {
			sum += p.weights[first+i] * simd.ExpDot(kernel.Row(i), p.weights)
		}
	}
	return math.Abs(sum)
}

// coefficients returns those of each term at each window. kernels has weight·k(u, c) by centre and window, and dots has
// d·u per unit of offset by window and input.
func (r *series) coefficients(kernels *simd.Packed, dots simd.Matrix) simd.Matrix {
	c := simd.NewMatrix(len(r.terms), dots.Rows)
	simd.MulAdd(c, r.centres, kernels)
	// That is the series of exp(−d·c). It is multiplied by that of exp(d·u), one input at a time and in place.
	for j := range dots.Cols {
		for i, t := range slices.Backward(r.terms) {
			for window := 0; t.powers[j] > 0 && window < dots.Rows; window++ {
				factor, dot := 1.0, dots.At(window, j)
				for k, lower := 1.0, t.lower[j]; lower >= 0; k, lower = k+1, r.terms[lower].lower[j] {
					factor *= dot / k
					c.Row(i)[window] += factor * c.At(lower, window)
				}
			}
		}
	}
	return c
}

// covers reports whether the bound holds for these offsets.
func (r *series) covers(offsets []float64) bool {
	for j, largest := range r.largest {
		if !(math.Abs(offsets[j]) <= largest) {
			return false
		}
	}
	return true
}

// fill multiplies out the rows of values, one for each term, from the first. byInput has a row of offsets for each input.
func (r *series) fill(values, byInput simd.Matrix) {
	for i := 1; i < len(r.terms); i++ {
		t := &r.terms[i]
		simd.MulTo(values.Row(i), values.Row(t.lower[t.last]), byInput.Row(t.last))
	}
}

// summed is the form of a sweep that has a series.
func (w *Sweep) summed(means [][]float64, scratch *sweepScratch) {
	offsets := scratch.offsets
	rows := simd.Whole(offsets.Rows)
	scratch.direct.transpose(offsets, rows)
	scratch.factors = scratch.factors.Resized(len(w.series.terms), rows)
	scratch.sums = scratch.sums.Resized(rows, len(w.windows))
	for i := range offsets.Rows {
		exponent, trend := w.shift.offsetTerms(offsets.Row(i))
		scratch.factors.Row(0)[i] = exponent
		floats.AddConst(trend, scratch.sums.Row(i))
	}
	simd.Exp(scratch.factors.Row(0))
	w.series.fill(scratch.factors, scratch.direct.byInput)
	simd.MulAdd(scratch.sums, scratch.factors.T(), &w.coefficients)
	for i := range offsets.Rows {
		floats.AddTo(means[i][:len(w.linear)], scratch.sums.Row(i), w.linear)
	}
}
