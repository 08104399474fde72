package predictor

import (
	"context"
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/central"
	"github.com/noxd-project/noxd/internal/simd"
)

// step is one Gauss-Newton step on the common process and on each engine's θ = (α, b, γ). With z the output transform
// and g the last step's model, an engine's corrected data is taken to obey
//
//	z(y) = f(x) + z′(g)·(δα + ∂g/∂b·δb + g·δγ)
//
// That is linear in the weights of f and in δθ. Each engine's δθ is eliminated from the normal equations, so that the
// cost grows only in proportion to the engines.
func (f *fleet) step(ctx context.Context) error {
	next, err := f.recipe.fitBasis(ctx, f.data, slices.Concat(f.byEngine...))
	if err != nil {
		return err
	}
	d := &next.spec
	size := d.centres.Rows + d.centres.Cols + 2
	sum, couplings := simd.NewMatrix(size, size), make([]coupling, len(f.engines))
	for e, sample := range f.byEngine {
		if len(sample) == 0 {
			continue
		}
		moments, err := d.moments(ctx, &d.process, f.data, sample, f.jacobian(d, sample))
		if err != nil {
			return err
		}
		m := &f.members[e]
		theta := slices.Concat(m.Offsets, []float64{m.Gain - 1})
		floats.Sub(theta, f.guesses[e])
		if couplings[e], err = eliminate(sum, moments, m.weight(), floats.DivTo(theta, theta, f.priorStdDevs())); err != nil {
			return err
		}
	}
	if err := d.solve(sum); err != nil {
		return err
	}
	for e, sample := range f.byEngine {
		if len(sample) > 0 {
			change := couplings[e].change(slices.Concat(d.weights, d.Slopes, []float64{d.Intercept}))
			f.members[e].move(floats.MulTo(change, change, f.priorStdDevs()), f.inputs)
		}
	}
	f.recentre()
	f.join()
	// The fleet's centre has moved, so the weights are fitted again to the data as it now stands.
	f.model = next
	return f.refit(ctx)
}

// refit fits the model's weights to the pooled data, in which each engine has its weight.
func (f *fleet) refit(ctx context.Context) error {
	d := &f.model.spec
	size := d.centres.Rows + d.centres.Cols + 2
	sum := simd.NewMatrix(size, size)
	for e, sample := range f.byEngine {
		moments, err := d.moments(ctx, &d.process, f.data, sample, simd.Matrix{})
		if err != nil {
			return err
		}
		for i := range size {
			floats.AddScaled(sum.Row(i), f.members[e].weight(), moments.Row(i))
		}
	}
	return d.solve(sum)
}

// priorStdDevs has one for each part of θ. They are half those of the config's uniform priors. The likelihood leaves out
// the model's lasting errors, and under a wider prior the offsets that trade off against each other wander.
func (f *fleet) priorStdDevs() []float64 {
	const ofWidth, gain, least = 0.15, 0.03, 1e-9
	stdDevs := []float64{ofWidth * max(f.nox.Max-f.nox.Min, f.model.spec.Facts.NOxStdDev/2)}
	for _, shift := range f.inputs {
		stdDevs = append(stdDevs, max(least, ofWidth*(shift.Max-shift.Min)))
	}
	return append(stdDevs, gain)
}

// jacobian has, for each example, how z(y) changes with each part of θ, by one standard deviation of its prior.
func (f *fleet) jacobian(next *description, sample []int) simd.Matrix {
	const nudge = 0.1 // of a standard deviation, each way
	stdDevs, inputs := f.priorStdDevs(), make([]int, len(f.inputs))
	for j, shift := range f.inputs {
		inputs[j] = shift.Input
	}
	none := make([]float64, len(inputs))
	offsets := append([][]float64{none}, central.Points(none, func(j int) float64 { return nudge * stdDevs[1+j] })...)
	ensemble, nox, window := f.model.Ensemble(offsets, inputs), make([]float64, len(offsets)), make([]float64, f.data.layout.features())
	rows, step := simd.NewMatrix(len(sample), len(stdDevs)), next.Facts.NOxStdDev/10
	for k, i := range sample {
		ensemble.Predict(nox, f.data.window(window, i))
		row := rows.Row(k)
		row[0], row[len(row)-1] = stdDevs[0], nox[0]*stdDevs[len(row)-1]
		for j := range inputs {
			row[1+j] = (nox[1+2*j] - nox[2+2*j]) / (2 * nudge)
		}
		floats.Scale((next.Output.apply(nox[0]+step)-next.Output.apply(nox[0]-step))/(2*step), row)
	}
	return rows
}

// coupling gives an engine's δθ once the common weights w are known. With L·Lᵀ the precision of δθ, C its moments with
// the basis and c those with the target, δθ = L⁻ᵀ·(L⁻¹·c − L⁻¹·C·w).
type coupling struct {
	inverseFactor simd.Matrix // L⁻¹
	scaled        simd.Matrix // L⁻¹·[C c]
}

// eliminate adds to sum the Schur complement of δθ in an engine's weighted moments. θ is in standard deviations from
// the mean of its prior, which pulls θ + δθ towards 0.
func eliminate(sum, moments simd.Matrix, weight float64, theta []float64) (coupling, error) {
	n, size := len(theta), sum.Rows
	precision, cross := simd.NewMatrix(n, n), simd.NewMatrix(n, size)
	for k := range n {
		row := moments.Row(size + k)
		floats.ScaleTo(cross.Row(k), weight, row[:size])
		floats.ScaleTo(precision.Row(k), weight, row[size:])
		precision.Row(k)[k]++
		cross.Row(k)[size-1] -= theta[k]
	}
	if !new(simd.Solver).InvertFactor(precision) {
		return coupling{}, errors.New("an engine's offsets cannot be fitted; check its logs for wild values")
	}
	c := coupling{precision, simd.Mul(precision, cross)}
	taken := simd.Mul(c.scaled.T(), c.scaled)
	for i := range size {
		floats.AddScaled(sum.Row(i), weight, moments.Row(i)[:size])
		floats.Sub(sum.Row(i), taken.Row(i))
	}
	return c, nil
}

func (c coupling) change(weights []float64) []float64 {
	left := simd.NewMatrix(1, c.scaled.Rows)
	for k := range c.scaled.Rows {
		left.Row(0)[k] = c.scaled.At(k, len(weights)) - floats.Dot(c.scaled.Row(k)[:len(weights)], weights)
	}
	return simd.Mul(left, c.inverseFactor).Row(0)
}

// move takes a step that was fitted to the corrected data. An input's offset stays within the width of its range,
// or else it could run off to explain a failed NOx sensor.
func (m *Member) move(change []float64, inputs []Shift) {
	const least, most = 0.25, 4 // a dead sensor has a gain of 0, which cannot be taken out
	m.Offsets[0] += m.Gain * change[0]
	for j, shift := range inputs {
		m.Offsets[1+j] = min(max(m.Offsets[1+j]+change[1+j], shift.Min-shift.Max), shift.Max-shift.Min)
	}
	m.Gain = min(max(m.Gain*(1+change[len(change)-1]), least), most)
}
