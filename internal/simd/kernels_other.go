//go:build !amd64 && !arm64

package simd

func available() []instructionSet { return []instructionSet{plainGo} }

func (instructionSet) tile(depth int, a []float64, aRow, aCol int, b, c []float64, cRow int) {
	tileGo(depth, a, aRow, aCol, b, c, cRow)
}

func (instructionSet) exp(x []float64) { expGo(x) }

func (instructionSet) expDot(x, w []float64) float64 { return expDotGo(x, w) }

func (instructionSet) negativeRoot(x []float64, factor float64) { negativeRootGo(x, factor) }

func (instructionSet) mulTo(_, _, _ []float64) int { return 0 }

func (instructionSet) productExpDot([]float64, Matrix, *Packed, []float64, []float64) bool {
	return false
}
