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

// candidate is a recipe fitted to all the data, with the cross-validated RMSE of its weights as its score.
type candidate struct {
	recipe
	data  *examples
	model *Model
	score float64
}

// An alternative must beat the simpler recipe by a margin, because the scores are noisy and the simpler one has other
// merits: linear inputs calibrate ten times as fast, and a plain window refills sooner. The sizes are empirical.
const (
	outputMargin = 0.01
	sensorMargin = 0.03
	inputMargin  = 0.05
)

// choose settles what the options leave open, one choice at a time: the sensor, the output, and the inputs.
func (t *trainer) choose(ctx context.Context) (*candidate, error) {
	o := t.options
	plain := recipe{
		input:   cmp.Or(o.InputTransform, linear),
		output:  cmp.Or(o.OutputTransform, root),
		sensor:  o.sensor(),
		centres: cmp.Or(o.Centres, defaultCentres),
	}
	best, err := t.selectBest(ctx, nil, t.sensors(plain), sensorMargin)
	if err != nil {
		return nil, err
	}
	var outputs, inputs []recipe
	for _, output := range outputTransforms[1:] {
		if o.OutputTransform == "" {
			outputs = append(outputs, recipe{best.input, output, best.sensor, best.centres})
		}
	}
	best, err = t.selectBest(ctx, best, outputs, outputMargin)
	if err != nil {
		return nil, err
	}
	if o.InputTransform == "" {
		for _, output := range slices.Compact([]string{best.output, cmp.Or(o.OutputTransform, quantile)}) {
			inputs = append(inputs, recipe{quantile, output, best.sensor, best.centres})
		}
	}
	return t.selectBest(ctx, best, inputs, inputMargin)
}

// sensors lists the plain recipe, and then those with a delay or a lag that are worth a fit.
func (t *trainer) sensors(plain recipe) []recipe {
	delays, lags := []time.Duration{plain.sensor.Delay}, []time.Duration{plain.sensor.Lag}
	if t.options.Delay == nil {
		delays = slices.Compact(append(delays, likelyDelay(t.data)))
	}
	if t.options.Lag == nil && t.data.layout.Ticks > 1 {
		lags = append(lags, 3*time.Second, 12*time.Second) // empirical
	}
	var recipes []recipe
	for _, delay := range delays {
		for _, lag := range lags {
			recipes = append(recipes, recipe{plain.input, plain.output, Sensor{delay, lag}, plain.centres})
		}
	}
	return recipes
}

// selectBest returns the baseline unless an alternative's score is lower by the margin. With no baseline, the first
// alternative serves as one.
func (t *trainer) selectBest(
	ctx context.Context, baseline *candidate, alternatives []recipe, margin float64,
) (*candidate, error) {
	fitted := make([]*candidate, len(alternatives))
	err := t.each(ctx, len(alternatives), func(i int) (err error) {
		fitted[i] = &candidate{recipe: alternatives[i], data: t.data.examples(alternatives[i].sensor)}
		return fitted[i].fit(ctx)
	})
	if err != nil || len(fitted) == 0 {
		return baseline, err
	}
	baseline = cmp.Or(baseline, fitted[0])
	// A margin of a few per cent is within the noise of a few hundred ticks, and so it grows on short data.
	margin += 1 / math.Sqrt(float64(len(baseline.data.nox)))
	best := slices.MinFunc(fitted, func(a, b *candidate) int { return cmp.Compare(a.score, b.score) })
	if best.score < (1-margin)*baseline.score {
		return best, nil
	}
	return baseline, nil
}

// fit cross-validates the weights alone. The basis comes from all the data, so the score serves to compare recipes,
// and is no estimate of the held-out error.
func (c *candidate) fit(ctx context.Context) error {
	model, err := c.fitBasis(ctx, c.data, c.data.allBut(-1))
	if err != nil {
		return err
	}
	predicted := make([]float64, len(c.data.nox))
	err = model.spec.crossValidate(ctx, predicted, &model.spec.process, c.data, c.data.parts[:], math.MaxInt)
	c.model, c.score = model, rmse(predicted, c.data.nox)
	return err
}

// likelyDelay returns the delay, up to half a minute, at which a straight-line fit explains NOx best.
// That is crude, and cheap enough to try them all; cross-validation has the last word.
func likelyDelay(data *Dataset) time.Duration {
	const margin = 0.97 // a longer delay must leave 3 % less unexplained; empirical
	step := max(data.layout.Period, time.Second.Truncate(data.layout.Period))
	best, lowest := time.Duration(0), math.Inf(1)
	for delay := time.Duration(0); delay <= 30*time.Second; delay += step {
		e := data.examples(Sensor{Delay: delay})
		if len(e.nox) < max(minExamples, 3*data.layout.features()) {
			break
		}
		if unexplained := e.linearResidual(); unexplained < margin*lowest {
			best, lowest = delay, unexplained
		}
	}
	return best
}

// linearResidual is the share of NOx's variance that a ridge regression on the window leaves, from at most some
// thousands of the examples.
func (e *examples) linearResidual() float64 {
	const most = 4000 // bounds the time for each delay
	thinning, features := len(e.nox)/most+1, e.layout.features()
	rows := simd.NewMatrix(len(e.nox)/thinning, features+1)
	means := make([]float64, features+1)
	for row := range rows.Rows {
		e.window(rows.Row(row)[:features], row*thinning)
		rows.Row(row)[features] = e.nox[row*thinning]
		floats.AddScaled(means, 1/float64(rows.Rows), rows.Row(row))
	}
	for row := range rows.Rows {
		floats.Sub(rows.Row(row), means)
	}
	moments := simd.Mul(rows.T(), rows)
	total := moments.At(features, features)
	return residualSquares(moments) / total
}

// residualSquares takes the moments of some columns, and returns what a ridge regression on the others leaves of the
// last one's sum of squares. It overwrites them.
func residualSquares(moments simd.Matrix) float64 {
	const ridge = 1e-3 // of each variance, since the columns are nearly collinear
	last := moments.Rows - 1
	total := moments.At(last, last)
	for f := range moments.Rows {
		moments.Row(f)[f] = moments.At(f, f)*(1+ridge) + 1e-100
	}
	if !new(simd.Solver).InvertFactor(moments) {
		return total
	}
	// The square of the Cholesky factor's last pivot is the Schur complement of the other columns.
	return math.Pow(moments.At(last, last), -2)
}
