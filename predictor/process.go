package predictor

import (
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/simd"
)

// process is the mean of one Gaussian process. With u the window after its transforms and scales, that is
//
//	intercept + slopes·u + Σ weights[n] · kernel(|u − centres[n]|)
type process struct {
	Kernel    kernel    `json:"kernel,omitempty"`
	Scales    []float64 `json:"scales"` // by feature: the inverse of its length scale
	Slopes    []float64 `json:"slopes"`
	Intercept float64   `json:"intercept"`

	centres simd.Matrix
	weights []float64

	hyper hyperparameters // only while it is trained

	packed    *simd.Packed    // the centres' transpose
	halfNorms []float64       // −|centre|²/2
	geometry  func() geometry // worked out on first need
}

// prepare derives what evaluation needs from what is stored.
func (p *process) prepare() {
	centres, norms := p.centres, halfNorms(p.centres)
	p.packed, p.halfNorms = new(simd.Packed).Pack(centres.T()), norms
	p.geometry = sync.OnceValue(func() geometry { return newGeometry(centres, norms) })
}

// halfNorms returns −|row|²/2 for each row.
func halfNorms(points simd.Matrix) []float64 {
	norms := make([]float64, points.Rows)
	for i := range norms {
		norms[i] = -floats.Dot(points.Row(i), points.Row(i)) / 2
	}
	return norms
}

// reordered returns the process with its inputs in another order.
func (p process) reordered(order []int) process {
	centres := simd.NewMatrix(p.centres.Rows, p.centres.Cols)
	for i := range centres.Rows {
		copy(centres.Row(i), reorder(p.centres.Row(i), order))
	}
	p.Scales, p.Slopes, p.centres = reorder(p.Scales, order), reorder(p.Slopes, order), centres
	p.prepare()
	return p
}

// workspace is the storage in which a process is evaluated.
type workspace struct {
	u      simd.Matrix // the scaled windows
	kernel simd.Matrix // by window and centre; an RBF process leaves −r²/2 in it
	row    []float64
}

// means sets out[i] to the process's mean at row i of z, which is a window after its transforms.
func (p *process) means(out []float64, z simd.Matrix, w *workspace) {
	w.u, w.kernel = w.u.Resized(z.Rows, len(p.Scales)), w.kernel.Resized(z.Rows, p.centres.Rows)
	w.row = slices.Grow(w.row[:0], p.centres.Rows)[:p.centres.Rows]
	for i := range z.Rows {
		floats.MulTo(w.u.Row(i), z.Row(i)[:len(p.Scales)], p.Scales)
	}
	logKernel(w.kernel, w.u, p.packed, p.halfNorms)
	for i := range z.Rows {
		out[i] = p.Intercept + floats.Dot(p.Slopes, w.u.Row(i))
		if row := w.kernel.Row(i); p.Kernel == rbf {
			out[i] += simd.ExpDot(row, p.weights)
		} else {
			p.Kernel.values(row, w.row)
			out[i] += floats.Dot(row, p.weights)
		}
	}
}

// logKernel sets dst to −|u − c|²/2 for each row u and each packed centre c, as u·c − |u|²/2 − |c|²/2.
func logKernel(dst, u simd.Matrix, centres *simd.Packed, centreNorms []float64) {
	for i := range u.Rows {
		copy(dst.Row(i), centreNorms)
		floats.AddConst(-floats.Dot(u.Row(i), u.Row(i))/2, dst.Row(i))
	}
	simd.MulAdd(dst, u, centres)
}
