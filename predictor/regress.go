package predictor

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/ar1"
	"github.com/noxd-project/noxd/internal/simd"
)

// blockSize is how many examples are expanded at once, so that memory does not grow with the data.
const blockSize = 256

// moments is the sum over examples of φ·φᵀ, where φ is the kernel at each centre, the scaled features, 1, and
// last the target, each AR(1)-whitened along time. It is the sufficient statistic of the weights: with the basis Φ,
// the targets z and the noise's covariance Σ, it holds Φᵀ·Σ⁻¹·Φ and Φᵀ·Σ⁻¹·z. Only its lower triangle
// is valid. If extra has columns, they follow the target, and it has a row for each chosen example.
func (d *description) moments(ctx context.Context, p *process, data *examples, chosen []int, extra simd.Matrix) (simd.Matrix, error) {
	centres, features, h := p.centres.Rows, p.centres.Cols, p.hyper
	size := centres + features + 2 + extra.Cols
	sum, basis := simd.NewMatrix(size, size), simd.NewMatrix(blockSize, size)
	var (
		packed  simd.Packed
		noise   = ar1.Filter{White: h.variance(noiseAt) + noiseFloor, Variances: ar1.Parts{h.variance(arAt)}}
		states  = make([]ar1.Parts, size)
		last    = math.Inf(-1) // the tick of the example before
		scratch = make([]float64, centres)
	)
	for first := 0; first < len(chosen); first += blockSize {
		block := chosen[first:min(first+blockSize, len(chosen))]
		rows := basis.Block(0, 0, len(block), size)
		kernel, u := rows.Block(0, 0, len(block), centres), rows.Block(0, centres, len(block), features)
		for row, i := range block {
			d.scale(u.Row(row), data.window(u.Row(row), i), p.Scales)
			rest := rows.Row(row)[centres+features:]
			rest[0], rest[1] = 1, d.Output.apply(data.nox[i])
			copy(rest[2:], extra.Row(first+row))
		}
		logKernel(kernel, u, p.packed, p.halfNorms)
		for row, i := range block {
			p.Kernel.values(kernel.Row(row), scratch)
			step := noise.Next(ar1.Parts{math.Exp((last - float64(data.clock[i])) / h.timeConstant())}, 0)
			step.ApplyAll(states, rows.Row(row))
			last = float64(data.clock[i])
		}
		addLowerSquare(sum, rows, &packed)
		if err := ctx.Err(); err != nil {
			return sum, err
		}
	}
	return sum, nil
}

// solve sets the weights, slopes and intercept to their posterior mean given the summed moments. With K the kernel
// matrix among the centres, that is
//
//	(Φᵀ·Σ⁻¹·Φ + diag(K/signal², I/trend², 1))⁻¹·Φᵀ·Σ⁻¹·z
//
// This is the mean of the projected-process approximation (Rasmussen and Williams, section 8.3.4), and of the exact
// process when the centres are the examples.
func (p *process) solve(moments ...simd.Matrix) error {
	centres, features, h := p.centres.Rows, p.centres.Cols, p.hyper
	size := centres + features + 1
	prior, scratch := simd.NewMatrix(centres, centres), make([]float64, centres)
	logKernel(prior, p.centres, p.packed, p.halfNorms)
	for n := range centres {
		p.Kernel.values(prior.Row(n), scratch)
	}
	// Close centres make the prior nearly singular. The jitter also keeps the weights from growing large.
	for jitter := 1e-7; jitter < 1; jitter *= 10 {
		a, b := simd.NewMatrix(size, size), simd.NewMatrix(size, 1)
		for i := range size {
			for _, part := range moments {
				floats.Add(a.Row(i), part.Row(i)[:size])
				b.Row(i)[0] += part.At(size, i)
			}
			switch {
			case i < centres:
				floats.AddScaled(a.Row(i)[:centres], 1/h.variance(signalAt), prior.Row(i))
				a.Row(i)[i] += jitter / h.variance(signalAt)
			case i < size-1:
				a.Row(i)[i] += 1 / h.variance(trendAt)
			default:
				a.Row(i)[i]++ // the intercept's prior is as wide as the output
			}
		}
		ok := new(simd.Solver).InvertFactor(a) // a becomes L⁻¹; at hundreds of rows the vector kernels pay
		if ok {
			solution := simd.Mul(simd.Mul(a, b).T(), a).Row(0) // (L⁻¹·b)ᵀ·L⁻¹
			p.weights, p.Slopes, p.Intercept = solution[:centres], solution[centres:size-1], solution[size-1]
			return nil
		}
	}
	return errors.New("the regression is singular; check the inputs for wild values")
}

// addLowerSquare adds rowsᵀ·rows to the lower triangle of sum, in bands that leave out most of the upper one.
func addLowerSquare(sum, rows simd.Matrix, packed *simd.Packed) {
	const band = 96 // a multiple of every kernel's tile
	for from := 0; from < sum.Cols; from += band {
		width, below := min(band, sum.Cols-from), sum.Rows-from
		simd.MulAdd(sum.Block(from, from, below, width), rows.Block(0, from, rows.Rows, below).T(), packed.Pack(rows.Block(0, from, rows.Rows, width)))
	}
}

// fitWeights fits a process's weights to the chosen examples.
func (d *description) fitWeights(ctx context.Context, p *process, data *examples, chosen []int) error {
	moments, err := d.moments(ctx, p, data, chosen, simd.Matrix{})
	if err != nil {
		return err
	}
	return p.solve(moments)
}

// crossValidate sets nox[i], for each part's examples, with the weights fitted to the other parts. It leaves the process
// fitted to them all. The weights see at most so many examples.
func (d *description) crossValidate(ctx context.Context, nox []float64, p *process, data *examples, parts [][]int, most int) (err error) {
	moments := make([]simd.Matrix, len(parts))
	for k, part := range parts {
		share := int(int64(len(part)) * int64(min(most, len(nox))) / int64(len(nox)))
		if moments[k], err = d.moments(ctx, p, data, thin(part, share), simd.Matrix{}); err != nil {
			return err
		}
	}
	for k, part := range parts {
		if err := p.solve(without(moments, k)...); err != nil {
			return err
		}
		d.predictExamples(nox, p, data, part)
	}
	return p.solve(moments...)
}

// predictExamples sets nox[i] to a process's NOx, for each of the chosen examples.
func (d *description) predictExamples(nox []float64, p *process, data *examples, chosen []int) {
	var (
		z   = simd.NewMatrix(windowsAtOnce, len(p.Scales))
		out [windowsAtOnce]float64
		w   workspace
	)
	for block := range slices.Chunk(chosen, windowsAtOnce) {
		for row, i := range block {
			d.clamp(data.window(z.Row(row), i), nil)
			d.applyTransforms(z.Row(row))
		}
		p.means(out[:], z.Block(0, 0, len(block), z.Cols), &w)
		d.toPPM(out[:len(block)])
		for row, i := range block {
			nox[i] = out[row]
		}
	}
}
