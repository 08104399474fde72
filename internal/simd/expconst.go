//go:build amd64 || arm64

package simd

import "math"

// The kernels write x = n·ln 2 + r and return 2ⁿ times a Taylor polynomial in r. Adding a large constant rounds
// n and leaves it in the low bits of the sum. The assembly reads this table by position.
var expConstants = [...]float64{
	-ExpLimit, ExpLimit, math.Log2E, 0x1.8p52, math.Ln2,
	1. / 39916800, 1. / 3628800, 1. / 362880, 1. / 40320, 1. / 5040, 1. / 720, 1. / 120, 1. / 24, 1. / 6, 1. / 2, 1,
}
