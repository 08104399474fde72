package predictor

// polyline interpolates between points and stays level beyond them. A calibration looks up millions of values,
// so an index of equal cells stands in for a binary search.
type polyline struct {
	pieces  []piece  // one from each point; the last is level, and has no end
	cells   []uint16 // for each cell, a piece that starts at or before it
	density float64  // cells per unit of x
}

// piece runs from the point (x, y) to where x is end.
type piece struct{ x, y, slope, end float64 }

// maxKnots is as many pieces as a cell can name.
const maxKnots = 1 << 16

// newPolyline takes from one to maxKnots points, with x rising.
func newPolyline(x, y []float64) polyline {
	p, last := polyline{pieces: make([]piece, len(x))}, len(x)-1
	for i := range last {
		p.pieces[i] = piece{x[i], y[i], (y[i+1] - y[i]) / (x[i+1] - x[i]), x[i+1]}
	}
	p.pieces[last] = piece{x: x[last], y: y[last]}
	if last == 0 {
		return p
	}
	const cellsPerKnot, mostCells = 32, 8192 // so that a look-up seldom scans, and the index stays within 16 kB
	p.cells = make([]uint16, min(cellsPerKnot*len(x), mostCells)+1)
	p.density = float64(len(p.cells)-1) / (x[last] - x[0])
	i := 0
	for cell := range p.cells {
		for i+1 < last && (x[i+1]-x[0])*p.density < float64(cell) {
			i++
		}
		p.cells[cell] = uint16(i)
	}
	return p
}

// all replaces each value by the line's height there.
func (p *polyline) all(values []float64) {
	pieces, cells, density := p.pieces, p.cells, p.density
	first, last := pieces[0], pieces[len(pieces)-1]
	for k, x := range values {
		switch {
		case !(x > first.x):
			values[k] = first.y
		case x >= last.x:
			values[k] = last.y
		default:
			i := int(cells[min(uint(int((x-first.x)*density)), uint(len(cells)-1))])
			for x > pieces[i].end {
				i++
			}
			values[k] = pieces[i].y + (x-pieces[i].x)*pieces[i].slope
		}
	}
}
