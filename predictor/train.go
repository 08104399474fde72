package predictor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/noxd-project/noxd/internal/parallel"
	"github.com/noxd-project/noxd/internal/simd"
)

var (
	inputTransforms  = []string{linear, quantile}
	outputTransforms = []string{linear, root, logarithm, quantile}
)

// Options are the choices in training. The zero value leaves them all to Train.
type Options struct {
	InputTransform  string // "linear" or "quantile"; empty chooses by held-out error
	OutputTransform string // those, "sqrt" or "log"; empty chooses by held-out error
	Centres         int    // the most inducing points; 0 is 512

	// Progress, if not nil, is called after each stage of the work, one call at a time.
	Progress func(done, total int)
}

// Validate names the first option that is out of range, by its key in a config file.
func (o Options) Validate() error {
	switch {
	case o.InputTransform != "" && !slices.Contains(inputTransforms, o.InputTransform):
		return fmt.Errorf("input_transform is %q; use one of %s", o.InputTransform, strings.Join(inputTransforms, ", "))
	case o.OutputTransform != "" && !slices.Contains(outputTransforms, o.OutputTransform):
		return fmt.Errorf("output_transform is %q; use one of %s", o.OutputTransform, strings.Join(outputTransforms, ", "))
	case o.Centres < 0 || o.Centres > maxCentres:
		return fmt.Errorf("centres is %d; use 1 to %d", o.Centres, maxCentres)
	}
	return nil
}

// candidates lists the fully specified options that o allows.
func (o Options) candidates() []Options {
	var all []Options
	for _, in := range inputTransforms {
		for _, out := range outputTransforms {
			if cmp.Or(o.InputTransform, in) == in && cmp.Or(o.OutputTransform, out) == out {
				all = append(all, Options{InputTransform: in, OutputTransform: out, Centres: cmp.Or(o.Centres, 512)})
			}
		}
	}
	return all
}

// minExamples leaves each held-out block ten ticks.
const minExamples = 10 * folds

// Train fits a model on all cores. The same examples and options give the same model on any number of them.
func Train(ctx context.Context, data *Dataset, options Options) (*Model, error) {
	if err := errors.Join(options.Validate(), data.validate()); err != nil {
		return nil, err
	}
	candidates := options.candidates()
	t := &trainer{data: data, parts: data.split(), progress: options.Progress, stages: len(candidates) + folds}
	model, chosen, err := t.choose(ctx, candidates)
	if err != nil {
		return nil, err
	}
	heldOut, err := t.holdOut(ctx, chosen)
	if err != nil {
		return nil, err
	}
	model.spec.Facts = Summary{
		Examples: data.Len(), Centres: model.centres.Rows,
		InputTransform: chosen.InputTransform, OutputTransform: chosen.OutputTransform,
		Inputs: data.inputRanges(), NOx: Range{floats.Min(data.nox), floats.Max(data.nox)},
		NOxStdDev: stat.PopStdDev(data.nox, nil), HeldOutRMSE: rmse(heldOut, data.nox),
	}
	file, err := model.encode()
	if err != nil {
		return nil, err
	}
	return decode(file) // so that the model in hand is the one that Load will give
}

func (d *Dataset) validate() error {
	if d.Len() < minExamples {
		return fmt.Errorf("only %d ticks have a full window and a NOx reading, and training needs %d; record for longer",
			d.Len(), minExamples)
	}
	if d.layout.features() > maxFeatures {
		return fmt.Errorf("the window has %d values, and the limit is %d; shorten it or lower its rate",
			d.layout.features(), maxFeatures)
	}
	if isConstant(floats.Min(d.nox), floats.Max(d.nox)) {
		return fmt.Errorf("NOx reads %g throughout, so there is nothing to learn; check the sensor", d.nox[0])
	}
	if !slices.ContainsFunc(d.inputRanges(), func(r Range) bool { return !isConstant(r.Min, r.Max) }) {
		return errors.New("every input is constant, so there is nothing to learn; record a drive with varied load")
	}
	return nil
}

func rmse(predicted, measured []float64) float64 {
	return floats.Distance(predicted, measured, 2) / math.Sqrt(float64(len(measured)))
}

type trainer struct {
	data  *Dataset
	parts [folds][]int

	mutex        sync.Mutex
	progress     func(done, total int)
	done, stages int
}

// each runs n stages on all cores.
func (t *trainer) each(ctx context.Context, n int, stage func(i int) error) error {
	errs := make([]error, n)
	err := parallel.For(ctx, n, func(i int) {
		errs[i] = stage(i)
		t.mutex.Lock()
		defer t.mutex.Unlock()
		if t.done++; t.progress != nil {
			t.progress(t.done, t.stages)
		}
	})
	return cmp.Or(err, cmp.Or(errs...))
}

// choose fits each candidate to all the data, and returns the one whose weights carry over best between folds.
func (t *trainer) choose(ctx context.Context, candidates []Options) (*Model, Options, error) {
	models, scores := make([]*Model, len(candidates)), make([]float64, len(candidates))
	err := t.each(ctx, len(candidates), func(c int) (err error) {
		models[c], scores[c], err = t.fitAndScore(ctx, candidates[c])
		return err
	})
	best := floats.MinIdx(scores)
	return models[best], candidates[best], err
}

func (t *trainer) fitAndScore(ctx context.Context, options Options) (*Model, float64, error) {
	model, h, err := outline(ctx, t.data, slices.Concat(t.parts[:]...), options)
	if err != nil {
		return nil, 0, err
	}
	moments := make([]simd.Matrix, folds)
	for fold, part := range t.parts {
		if moments[fold], err = model.moments(ctx, t.data, part); err != nil {
			return nil, 0, err
		}
	}
	predicted := make([]float64, t.data.Len())
	for fold, part := range t.parts {
		if err := model.solve(h, without(moments, fold)...); err != nil {
			return nil, 0, err
		}
		model.predictExamples(predicted, t.data, part)
	}
	return model, rmse(predicted, t.data.nox), model.solve(h, moments...)
}

// holdOut predicts each fold from a model that has seen none of it, not even in its transforms or length scales.
func (t *trainer) holdOut(ctx context.Context, options Options) ([]float64, error) {
	predicted := make([]float64, t.data.Len())
	return predicted, t.each(ctx, folds, func(fold int) error {
		examples := slices.Concat(without(t.parts[:], fold)...)
		model, h, err := outline(ctx, t.data, examples, options)
		if err != nil {
			return err
		}
		moments, err := model.moments(ctx, t.data, examples)
		if err != nil {
			return err
		}
		if err := model.solve(h, moments); err != nil {
			return err
		}
		model.predictExamples(predicted, t.data, t.parts[fold])
		return nil
	})
}

func without[T any](all []T, i int) []T { return slices.Concat(all[:i], all[i+1:]) }

// outline fits all of a model but its weights: the transforms, the hyperparameters and the centres.
func outline(ctx context.Context, data *Dataset, examples []int, options Options) (*Model, hyperparameters, error) {
	const pointsPerCentre = 16 // more hardly move the centres
	rng := rand.New(rand.NewPCG(1, uint64(len(examples))))
	m := &Model{spec: description{Shape: data.layout}}
	for input := range data.layout.Inputs {
		m.spec.Transforms = append(m.spec.Transforms, fitTransform(options.InputTransform, data.sortedInput(input, examples), false))
	}
	m.spec.fitOutput(options.OutputTransform, data.sortedNOx(examples))
	h, err := search(ctx, &m.spec, data, examples, rng)
	if err != nil {
		return nil, nil, err
	}
	sample := newSampler(examples, rng).take(min(len(examples), pointsPerCentre*options.Centres))
	u := simd.NewMatrix(len(sample), data.layout.features())
	for row, i := range sample {
		m.spec.scale(u.Row(row), data.window(i))
	}
	m.centres = chooseCentres(u, options.Centres, rng)
	m.prepare()
	return m, h, nil
}

// fitOutput lets predictions pass the NOx seen in training by a little downward, where 0 is near, and by half
// its range upward.
func (d *description) fitOutput(kind string, sorted []float64) {
	lowest, highest := sorted[0], sorted[len(sorted)-1]
	if isConstant(lowest, highest) { // in one fold's share of the data
		kind = quantile
	}
	d.Output = fitTransform(kind, sorted, true)
	d.Limits = Range{d.Output.apply(lowest - (highest-lowest)/10), d.Output.apply(highest + (highest-lowest)/2)}
}
