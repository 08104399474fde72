package predictor

// polyline interpolates between points and stays level beyond them. A calibration looks up millions of values,
// so an index of equal cells stands in for a binary search.
type polyline struct {
	x, y, slope []float64
	cells       []int32 // for each cell, a piece that starts at or before it
	density     float64 // cells per unit of x
}

// newPolyline takes at least one point, with x rising.
func newPolyline(x, y []float64) polyline {
	p := polyline{x: x, y: y, slope: make([]float64, len(x))}
	last := len(x) - 1
	if last == 0 {
		return p
	}
	p.cells = make([]int32, 8*len(x)+1)
	p.density = float64(len(p.cells)-1) / (x[last] - x[0])
	for i := range last {
		p.slope[i] = (y[i+1] - y[i]) / (x[i+1] - x[i])
	}
	piece := 0
	for cell := range p.cells {
		for piece+1 < last && (x[piece+1]-x[0])*p.density < float64(cell) {
			piece++
		}
		p.cells[cell] = int32(piece)
	}
	return p
}

func (p *polyline) at(x float64) float64 {
	last := len(p.x) - 1
	if !(x > p.x[0]) {
		return p.y[0]
	}
	if x >= p.x[last] {
		return p.y[last]
	}
	i := int(p.cells[min(uint((x-p.x[0])*p.density), uint(len(p.cells)-1))])
	for x > p.x[i+1] {
		i++
	}
	return p.y[i] + (x-p.x[i])*p.slope[i]
}
