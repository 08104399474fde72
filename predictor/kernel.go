package predictor

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/simd"
)

// kernel is a correlation as a function of r, the distance between two scaled windows. Its methods take −r²/2, which
// one matrix product gives for all pairs. See Rasmussen and Williams, section 4.2.
type kernel string

const (
	rbf      kernel = ""           // exp(−r²/2), which is smooth
	matern32 kernel = "matern-3/2" // (1 + √3·r)·exp(−√3·r), which has a slope everywhere but may bend sharply
	matern12 kernel = "matern-1/2" // exp(−r/2), which may have corners, as an engine's maps do
)

// rate is the factor on r in a Matérn kernel's exponent.
func (k kernel) rate() float64 {
	if k == matern32 {
		return math.Sqrt(3)
	}
	return 0.5
}

// values replaces each −r²/2 by the kernel's value. scratch is at least as long.
func (k kernel) values(x, scratch []float64) {
	if k != rbf {
		simd.NegativeRoot(x, -2*k.rate()*k.rate())
	}
	if k == matern32 {
		scratch = floats.ScaleTo(scratch[:len(x)], -1, x)
		floats.AddConst(1, scratch)
	}
	simd.Exp(x)
	if k == matern32 {
		floats.Mul(x, scratch)
	}
}

// slope returns the derivative of the kernel with respect to x = −r²/2, given its value there.
func (k kernel) slope(x, value float64) float64 {
	if k == rbf {
		return value
	}
	r := math.Sqrt(max(0, -2*x))
	switch {
	case k == matern32:
		return 3 * value / (1 + k.rate()*r)
	case r < 1e-6: // the corner at a window's own place, which no length scale moves
		return 0
	}
	return value * k.rate() / r
}
