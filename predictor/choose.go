package predictor

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/simd"
)

// recipe is a full set of choices.
type recipe struct {
	input, output string
	sensor        Sensor
	centres       int
}

// candidate is a recipe fitted to all the data, with the error of its weights from fold to fold.
type candidate struct {
	recipe
	data  *examples
	model *Model
	score float64
}

// A challenger must beat the simpler recipe by a margin, because the scores are noisy and the simpler one has other
// merits: linear inputs calibrate ten times as fast, and a plain window refills sooner.
const (
	outputMargin = 0.01
	sensorMargin = 0.03
	inputMargin  = 0.05
)

// choose settles what the options leave open, one choice at a time: the sensor, the output, and the inputs.
func (t *trainer) choose(ctx context.Context) (*candidate, error) {
	o := t.options
	plain := recipe{cmp.Or(o.InputTransform, linear), cmp.Or(o.OutputTransform, root), o.sensor(), cmp.Or(o.Centres, 512)}
	best, err := t.contest(ctx, nil, t.sensors(plain), sensorMargin)
	if err != nil {
		return nil, err
	}
	var outputs, inputs []recipe
	for _, output := range outputTransforms[1:] {
		if o.OutputTransform == "" {
			outputs = append(outputs, recipe{best.input, output, best.sensor, best.centres})
		}
	}
	if best, err = t.contest(ctx, best, outputs, outputMargin); err != nil {
		return nil, err
	}
	if o.InputTransform == "" {
		for _, output := range slices.Compact([]string{best.output, cmp.Or(o.OutputTransform, quantile)}) {
			inputs = append(inputs, recipe{quantile, output, best.sensor, best.centres})
		}
	}
	return t.contest(ctx, best, inputs, inputMargin)
}

// sensors lists the plain recipe, and then those with a delay or a lag that are worth a fit.
func (t *trainer) sensors(plain recipe) []recipe {
	delays, lags := []time.Duration{plain.sensor.Delay}, []time.Duration{plain.sensor.Lag}
	if t.options.Delay == nil {
		delays = slices.Compact(append(delays, likelyDelay(t.data)))
	}
	if t.options.Lag == nil && t.data.layout.Ticks > 1 {
		lags = append(lags, 3*time.Second, 12*time.Second)
	}
	var recipes []recipe
	for _, delay := range delays {
		for _, lag := range lags {
			recipes = append(recipes, recipe{plain.input, plain.output, Sensor{delay, lag}, plain.centres})
		}
	}
	return recipes
}

// contest returns the holder unless a challenger beats it by the margin. With no holder, the first challenger is it.
func (t *trainer) contest(ctx context.Context, holder *candidate, challengers []recipe, margin float64) (*candidate, error) {
	fitted := make([]*candidate, len(challengers))
	err := t.each(ctx, len(challengers), func(i int) (err error) {
		fitted[i] = &candidate{recipe: challengers[i], data: t.data.examples(challengers[i].sensor)}
		return fitted[i].fit(ctx)
	})
	if err != nil || len(fitted) == 0 {
		return holder, err
	}
	holder = cmp.Or(holder, fitted[0])
	// A margin of a few per cent is within the noise of a few hundred ticks, and so it grows on short data.
	margin += 1 / math.Sqrt(float64(len(holder.data.nox)))
	if best := slices.MinFunc(fitted, func(a, b *candidate) int { return cmp.Compare(a.score, b.score) }); best.score < (1-margin)*holder.score {
		return best, nil
	}
	return holder, nil
}

func (c *candidate) fit(ctx context.Context) error {
	model, h, err := outline(ctx, c.data, c.data.allBut(-1), c.recipe)
	if err != nil {
		return err
	}
	moments := make([]simd.Matrix, folds)
	for fold, part := range c.data.parts {
		if moments[fold], err = model.moments(ctx, h, c.data, part); err != nil {
			return err
		}
	}
	predicted := make([]float64, len(c.data.nox))
	for fold, part := range c.data.parts {
		if err := model.solve(h, without(moments, fold)...); err != nil {
			return err
		}
		model.predictExamples(predicted, c.data, part)
	}
	c.model, c.score = model, rmse(predicted, c.data.nox)
	return model.solve(h, moments...)
}

// likelyDelay returns the delay, up to half a minute, at which a straight-line fit explains NOx best.
// That is crude, and cheap enough to try them all; a contest has the last word.
func likelyDelay(data *Dataset) time.Duration {
	step := max(data.layout.Period, time.Second.Truncate(data.layout.Period))
	best, lowest := time.Duration(0), math.Inf(1)
	for delay := time.Duration(0); delay <= 30*time.Second; delay += step {
		e := data.examples(Sensor{Delay: delay})
		if len(e.nox) < max(minExamples, 3*data.layout.features()) {
			break
		}
		if unexplained := e.linearResidual(); unexplained < 0.97*lowest {
			best, lowest = delay, unexplained
		}
	}
	return best
}

// linearResidual is the share of NOx's variance that a ridge regression on the window leaves, from at most some
// thousands of the examples.
func (e *examples) linearResidual() float64 {
	const most, ridge = 4000, 1e-3
	stride, features := len(e.nox)/most+1, e.layout.features()
	rows := simd.NewMatrix(len(e.nox)/stride, features+1)
	means := make([]float64, features+1)
	for row := range rows.Rows {
		e.window(rows.Row(row), row*stride)[features] = e.nox[row*stride]
		floats.AddScaled(means, 1/float64(rows.Rows), rows.Row(row))
	}
	for row := range rows.Rows {
		floats.Sub(rows.Row(row), means)
	}
	moments := simd.Mul(rows.T(), rows)
	total := moments.At(features, features)
	for f := range features + 1 {
		moments.Row(f)[f] = moments.At(f, f)*(1+ridge) + 1e-100
	}
	if !new(simd.Solver).InvertFactor(moments) {
		return 1
	}
	return 1 / (moments.At(features, features) * moments.At(features, features) * total) // the last pivot is the residual
}
