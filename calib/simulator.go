package calib

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/noxd-project/noxd/internal/parallel"
	"github.com/noxd-project/noxd/internal/simd"
	"github.com/noxd-project/noxd/predictor"
)

// simulator evaluates the deviance of θ on the model itself, with the nuisance parameters η = (w, s) marginalised. The
// offsets act on its main process, and what the others add stays as it was at the linearisation.
//
// Let r(θ) be the whitened residuals at η = 0, B the whitened columns of η, and P(θ, η) the quadratic of the earlier
// segments and the priors of η. The joint deviance |r − B·η|² + P(θ, η) is quadratic in η, with
//
//	Λ = Bᵀ·B + Λ_ηη,  h(θ) = Bᵀ·r(θ) + h_η − Λ_ηθ·θ
//
// where Λ_ηη, Λ_ηθ and h_η are blocks of P. Integrating over η leaves, with Λ = L·Lᵀ,
//
//	D(θ) = P(θ, 0) + |r(θ)|² − |L⁻¹·h(θ)|²
//
// and log det Λ, which is left out since it is the same for every θ and every component.
type simulator struct {
	*fit
	sweep   *predictor.Sweep
	earlier quadratic   // P(θ, 0)
	toScore simd.Packed // takes the row [r θ −1] to L⁻¹·h(θ)
	scratch []simulation
}

// simulation is one core's working storage.
type simulation struct {
	nox, offsets [][]float64
	rows, scores simd.Matrix
}

// newSimulator prepares for offsets near those of the populations.
func (f *fit) newSimulator(populations []*population) (*simulator, error) {
	nuisance, ticks := span(f.theta(), f.unknowns()), f.whitened.Rows
	cholesky, err := f.joint().restrict(nuisance).factorise()
	if err != nil {
		return nil, err
	}
	earlier := f.withNuisancePriors(f.carried, f.localVariance)
	toH := mat.NewDense(ticks+f.theta()+1, len(nuisance), nil) // h(θ) = [r θ −1]·toH
	for t := range ticks {
		copy(toH.RawRowView(t), f.whitened.Row(t)[f.theta():f.unknowns()])
	}
	for k, i := range append(span(0, f.theta()), f.unknowns()) {
		floats.ScaleTo(toH.RawRowView(ticks+k), -1, earlier[i][f.theta():f.unknowns()])
	}
	s := &simulator{
		fit:     f,
		sweep:   f.model.Plain().Sweep(f.segment.Windows, f.shiftsOver(populations)),
		earlier: earlier.restrict(span(0, f.theta())),
		scratch: make([]simulation, parallel.Workers()),
	}
	solved := solveLower(cholesky, toH.T()).RawMatrix()
	s.toScore.Pack(simd.View(solved.Data, solved.Rows, solved.Cols).T())
	return s, nil
}

// shiftsOver returns the range of each offset over all the particles.
func (p problem) shiftsOver(populations []*population) []predictor.Shift {
	shifts := make([]predictor.Shift, len(p.inputs))
	for j, input := range p.inputs {
		hull := predictor.Range{Min: math.Inf(1), Max: math.Inf(-1)}
		for _, population := range populations {
			for _, x := range population.particles {
				hull.Min, hull.Max = min(hull.Min, x.theta[1+j]), max(hull.Max, x.theta[1+j])
			}
		}
		shifts[j] = predictor.Shift{Input: input, Range: hull}
	}
	return shifts
}

// deviances is a target.
func (s *simulator) deviances(ctx context.Context, out []float64, theta [][]float64) error {
	const batch = 32 // a sweep is quickest with some dozens of offsets at a time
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
		w.rows = w.rows.Resized(len(part), ticks+s.theta()+1)
		for i, x := range part {
			row, alpha, gain := w.rows.Row(i), x[0], x[s.gain()]
			for t, nox := range w.nox[i] {
				row[t] = (s.segment.NOx[t] - (1+gain)*(nox+s.added[t]) - alpha) / s.spreads[t]
			}
			s.whitener.series(row[:ticks])
			copy(row[ticks:], x)
			row[len(row)-1] = -1
		}
		w.scores = w.scores.Resized(len(part), s.places+1)
		simd.MulAdd(w.scores, w.rows, &s.toScore)
		for i, x := range part {
			r, score := w.rows.Row(i)[:ticks], w.scores.Row(i)
			out[n*batch+i] = s.earlier.at(x) + floats.Dot(r, r) - floats.Dot(score, score)
		}
	})
}
