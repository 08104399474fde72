package simd

// NEON is part of every arm64 processor.
func available() []instructionSet { return []instructionSet{neon, plainGo} }

func (s instructionSet) tile(depth int, a []float64, aRow, aCol int, b, c []float64, cRow int) {
	if s == neon {
		tileNEON(depth, &a[0], aRow, aCol, &b[0], &c[0], cRow)
		return
	}
	tileGo(depth, a, aRow, aCol, b, c, cRow)
}

func (s instructionSet) exp(x []float64) {
	if s == neon {
		expNEON(&x[0], len(x), &expConstants[0])
		return
	}
	expGo(x)
}

func (s instructionSet) expDot(x, w []float64) float64 {
	if s == neon {
		return expDotNEON(&x[0], &w[0], len(x), &expConstants[0])
	}
	return expDotGo(x, w)
}

//go:noescape
func tileNEON(depth int, a *float64, aRow, aCol int, b, c *float64, cRow int)

//go:noescape
func expNEON(x *float64, n int, constants *float64)

//go:noescape
func expDotNEON(x, w *float64, n int, constants *float64) float64

func (instructionSet) negativeRoot(x []float64, factor float64) { negativeRootGo(x, factor) }

func (instructionSet) mulTo(_, _, _ []float64) int { return 0 }

func (instructionSet) productExpDot([]float64, Matrix, *Packed, []float64, []float64) bool {
	return false
}
