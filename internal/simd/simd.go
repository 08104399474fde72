// Package simd holds the float64 arithmetic that dominates noxd's run time: the matrix product, the vector
// exponential, and a Cholesky inverse built on the product.
//
// The kernels are chosen at start-up from what the processor offers: AVX-512, AVX2, NEON or plain Go. Each
// result is computed in a fixed order, so it never depends on how the caller divides the work among cores.
package simd

import "math"

// instructionSet names one implementation of the kernels.
type instructionSet uint8

const (
	plainGo instructionSet = iota
	avx2
	avx512
	neon
)

// active is the fastest set that this processor runs.
var active = available()[0]

func (s instructionSet) String() string {
	return [...]string{"Go", "AVX2", "AVX-512", "NEON"}[s]
}

// Kernels names the instruction set in use.
func Kernels() string { return active.String() }

// A tile is the block of the product that a kernel keeps in registers.
const (
	tileRows    = 4
	maxTileCols = 32
)

func (s instructionSet) tileCols() int { return [...]int{4, 12, 32, 8}[s] }

// ExpLimit bounds the argument of Exp. Within it the product of two results is never subnormal, which would
// slow some processors a hundredfold.
const ExpLimit = 300

// expLanes is the multiple of elements that the exponential kernels take.
const expLanes = 8

// Whole rounds a size up to one that the kernels take with no slower remainder.
func Whole(size int) int { return (size + expLanes - 1) &^ (expLanes - 1) }

// Exp replaces each x by exp(x), after clamping it to ±ExpLimit. The relative error is below 1e-13.
func Exp(x []float64) {
	whole := len(x) &^ (expLanes - 1)
	if whole > 0 {
		active.exp(x[:whole])
	}
	if whole < len(x) {
		var tail [expLanes]float64
		copy(tail[:], x[whole:])
		active.exp(tail[:])
		copy(x[whole:], tail[:])
	}
}

// ExpDot returns the sum of w[i]·exp(x[i]), with x clamped as in Exp. w must be at least as long as x.
func ExpDot(x, w []float64) float64 {
	w = w[:len(x)]
	whole := len(x) &^ (expLanes - 1)
	sum := expDotGo(x[whole:], w[whole:])
	if whole > 0 {
		sum += active.expDot(x[:whole], w[:whole])
	}
	return sum
}

func clampedExp(x float64) float64 { return math.Exp(min(max(x, -ExpLimit), ExpLimit)) }

func expGo(x []float64) {
	for i, v := range x {
		x[i] = clampedExp(v)
	}
}

func expDotGo(x, w []float64) float64 {
	sum := 0.0
	for i, v := range x {
		sum += w[i] * clampedExp(v)
	}
	return sum
}

// tileGo adds a·b to the 4×4 block of c. Element (i, p) of a is a[i*aRow+p*aCol]; b is a packed panel.
func tileGo(depth int, a []float64, aRow, aCol int, b, c []float64, cRow int) {
	for i := range tileRows {
		out := c[i*cRow:][:4]
		s0, s1, s2, s3 := out[0], out[1], out[2], out[3]
		for p := range depth {
			v, row := a[i*aRow+p*aCol], b[4*p:][:4]
			s0 += v * row[0]
			s1 += v * row[1]
			s2 += v * row[2]
			s3 += v * row[3]
		}
		out[0], out[1], out[2], out[3] = s0, s1, s2, s3
	}
}

// NegativeRoot replaces each x by −√(factor·x), or by 0 where that product is negative.
func NegativeRoot(x []float64, factor float64) {
	whole := len(x) &^ (expLanes - 1)
	if whole > 0 {
		active.negativeRoot(x[:whole], factor)
	}
	negativeRootGo(x[whole:], factor)
}

func negativeRootGo(x []float64, factor float64) {
	for i, v := range x {
		if v *= factor; v > 0 {
			x[i] = -math.Sqrt(v)
		} else {
			x[i] = 0
		}
	}
}

// MulTo sets dst[i] to x[i]·y[i]. x and y must be at least as long as dst.
func MulTo(dst, x, y []float64) {
	x, y = x[:len(dst)], y[:len(dst)]
	for i := active.mulTo(dst, x, y); i < len(dst); i++ {
		dst[i] = x[i] * y[i]
	}
}
