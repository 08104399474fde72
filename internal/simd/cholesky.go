package simd

import "math"

// Solver inverts symmetric positive definite matrices. It does gonum's Cholesky job on this package's product,
// which training needs thousands of times. The zero value is ready; it keeps its storage between calls.
type Solver struct {
	packed  Packed
	scratch Matrix
}

// leafSize is the order below which recursion costs more than it saves.
const leafSize = 32

// InvertFactor replaces a by L⁻¹, where L is lower triangular and L·Lᵀ = a. It reads only the lower triangle.
// It reports false, leaving a undefined, if a is not positive definite.
func (s *Solver) InvertFactor(a Matrix) bool {
	n := a.Rows
	if n <= leafSize {
		return invertLeaf(a)
	}
	h := (n/2 + leafSize - 1) / leafSize * leafSize
	top, side, corner := a.Block(0, 0, h, h), a.Block(h, 0, n-h, h), a.Block(h, h, n-h, n-h)
	if !s.InvertFactor(top) {
		return false
	}
	// With L = [A 0; B C]: B = side·A⁻ᵀ, C·Cᵀ = corner − B·Bᵀ, and L⁻¹ = [A⁻¹ 0; −C⁻¹·B·A⁻¹ C⁻¹].
	s.scratch = s.scratch.Resized(n-h, h)
	b := s.scratch
	MulAdd(b, side, s.packed.Pack(top.T()))
	s.packed.Pack(b.T())
	for i := range b.Rows {
		row := b.Row(i)
		for j := range row {
			row[j] = -row[j]
		}
		clear(side.Row(i))
	}
	MulAdd(corner, b, &s.packed)
	MulAdd(side, b, s.packed.Pack(top))
	if !s.InvertFactor(corner) {
		return false
	}
	s.packed.Pack(side)
	for i := range side.Rows {
		clear(side.Row(i))
	}
	MulAdd(side, corner, &s.packed)
	for i := range h {
		clear(a.Row(i)[h:])
	}
	return true
}

func invertLeaf(a Matrix) bool {
	for i := range a.Rows {
		row := a.Row(i)
		clear(row[i+1:])
		// Rows above i already hold L⁻¹, which turns this row of a into its row of L.
		var l [leafSize]float64
		pivot := row[i]
		for j := range i {
			for k, v := range a.Row(j)[:j+1] {
				l[j] += v * row[k]
			}
			pivot -= l[j] * l[j]
		}
		if !(pivot > 0) {
			return false
		}
		clear(row[:i])
		row[i] = 1 / math.Sqrt(pivot)
		for j := range i {
			factor := -l[j] * row[i]
			for k, v := range a.Row(j)[:j+1] {
				row[k] += factor * v
			}
		}
	}
	return true
}

// Inverse adds a⁻¹ to dst and returns log det a. It overwrites a, and reports false if a is not positive definite.
func (s *Solver) Inverse(dst, a Matrix) (logDet float64, ok bool) {
	if !s.InvertFactor(a) {
		return 0, false
	}
	// a⁻¹ = L⁻ᵀ·L⁻¹, in bands of rows so that the zeros above the diagonal are mostly skipped.
	for i := 0; i < a.Rows; i += blockDepth {
		end := min(i+blockDepth, a.Rows)
		band := a.Block(i, 0, end-i, end)
		MulAdd(dst.Block(0, 0, end, end), band.T(), s.packed.Pack(band))
	}
	for i := range a.Rows {
		logDet -= 2 * math.Log(a.At(i, i))
	}
	return logDet, true
}
