package calib

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/parallel"
	"github.com/noxd-project/noxd/internal/simd"
	"github.com/noxd-project/noxd/predictor"
)

// simulator takes the distance between the measurements and what the model makes of a θ, with the local
// correction and the passing shift integrated out.
type simulator struct {
	*fit
	sweep   *predictor.Sweep
	before  quadratic   // in θ: the past's evidence and the priors, with the other unknowns at zero
	toScore simd.Packed // from whitened residuals and [θ −1] to the standard scores of the other unknowns' best values
	scratch []simulation
}

type simulation struct {
	nox, offsets [][]float64
	rows, scores simd.Matrix
}

func (f *fit) newSimulator(populations []*population) *simulator {
	shifts := make([]predictor.Shift, len(f.inputs))
	for j, input := range f.inputs {
		shifts[j] = predictor.Shift{Input: input, Range: predictor.Range{Min: math.Inf(1), Max: math.Inf(-1)}}
		for _, p := range populations {
			for _, theta := range p.theta {
				shifts[j].Min, shifts[j].Max = min(shifts[j].Min, theta[1+j]), max(shifts[j].Max, theta[1+j])
			}
		}
	}
	before, others, ticks := f.withPriors(f.recalled, f.local), span(f.theta(), f.unknowns()), f.white.Rows
	s := &simulator{fit: f, sweep: f.model.Sweep(f.segment.Windows, shifts), before: before.only(span(0, f.theta())),
		scratch: make([]simulation, parallel.Workers())}
	pulls := simd.NewMatrix(ticks+f.theta()+1, len(others))
	for t := range ticks {
		floats.ScaleTo(pulls.Row(t), 1/caution, f.white.Row(t)[f.theta():f.unknowns()])
	}
	for k, i := range append(span(0, f.theta()), f.unknowns()) {
		floats.ScaleTo(pulls.Row(ticks+k), -1, before[i][f.theta():f.unknowns()])
	}
	s.toScore.Pack(simd.Mul(pulls, f.total().only(others).solve().root.T()))
	return s
}

func (s *simulator) costs(ctx context.Context, out []float64, theta [][]float64) error {
	const batch = 32
	ticks := len(s.spreads)
	return parallel.With(ctx, s.scratch, (len(theta)+batch-1)/batch, func(w *simulation, n int) {
		part := theta[n*batch : min((n+1)*batch, len(theta))]
		if w.nox == nil {
			w.nox = newTable(batch, ticks)
		}
		w.offsets = w.offsets[:0]
		for _, x := range part {
			w.offsets = append(w.offsets, x[1:s.gain()])
		}
		s.sweep.Predict(w.nox, w.offsets)
		w.rows, w.scores = w.rows.Resized(len(part), ticks+s.theta()+1), w.scores.Resized(len(part), s.places+1)
		for i, x := range part {
			row := w.rows.Row(i)
			for t, nox := range w.nox[i] {
				row[t] = (s.segment.NOx[t] - (1+x[s.gain()])*nox - x[0]) / s.spreads[t]
			}
			s.whitener.series(row[:ticks])
			row[ticks+copy(row[ticks:], x)] = -1
		}
		simd.MulAdd(w.scores, w.rows, &s.toScore)
		for i, x := range part {
			left, explained := w.rows.Row(i)[:ticks], w.scores.Row(i)
			out[n*batch+i] = s.before.at(x) + floats.Dot(left, left)/caution - floats.Dot(explained, explained)
		}
	})
}
