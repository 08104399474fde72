package predictor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/noxd-project/noxd/internal/parallel"
	"github.com/noxd-project/noxd/internal/simd"
)

// minExamples leaves each held-out block ten ticks.
const minExamples = 10 * folds

// Train fits a model on all cores. The same ticks and options give the same model on any number of them.
func Train(ctx context.Context, data *Dataset, options Options) (*Model, error) {
	return (&trainer{data: data, options: options}).train(ctx)
}

// TrainAndReport is [Train], with what else it has found out.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func TrainAndReport(ctx context.Context, data *Dataset, options Options) (*Model, *Report, error) {
	t := &trainer{data: data, options: options, report: new(Report)}
	model, err := t.train(ctx)
	if err != nil {
		return nil, nil, err
	}
	return model, t.report, nil
}

func (t *trainer) train(ctx context.Context) (*Model, error) {
	if err := t.options.Validate(); err != nil {
		return nil, err
	}
	if err := t.data.Validate(t.options); err != nil {
		return nil, err
	}
	best, err := t.choose(ctx)
	if err == nil {
		err = t.complete(ctx, best)
	}
	if err != nil {
		return nil, err
	}
	file, err := best.model.encode()
	if err != nil {
		return nil, err
	}
	return decode(file) // so that the model in hand is the one that Load will give
}

// complete adds to the chosen candidate its companions, and all that comes of its held-out errors.
func (t *trainer) complete(ctx context.Context, c *candidate) error {
	m := c.model
	if t.options.averages() {
		c.data, m.spec.Means = t.data.examples(c.sensor, meanTimes[:]...), meanTimes[:]
	}
	held, err := t.holdOut(ctx, c)
	if err != nil {
		return err
	}
	if t.options.averages() {
		m.spec.average(held, c.data.nox)
	}
	m.describeErrors(c.data, held.points)
	m.describeConditions(t.data, c.data, held.points)
	inputs := m.describeInputs(c.data) // which also gives the model the error of each stand-in
	if t.report == nil {
		return nil
	}
	t.report.Shares, t.report.Inputs = m.spec.shares(), inputs
	t.report.describeCoverage(held.points, m.spec.Facts.NOxStdDev)
	t.report.Days, err = t.holdOutDays(ctx, &m.spec, c.data)
	return err
}

// Validate says why a dataset is too poor to train on.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (d *Dataset) Validate(options Options) error { return d.examples(options.sensor()).validate() }

func (e *examples) validate() error {
	if len(e.nox) < minExamples {
		return fmt.Errorf("only %d ticks have a full window and a NOx reading, and training needs %d; record for longer",
			len(e.nox), minExamples)
	}
	if e.layout.features() > maxFeatures {
		return fmt.Errorf("the window has %d values, and the limit is %d; shorten it or lower its rate",
			e.layout.features(), maxFeatures)
	}
	if isConstant(floats.Min(e.nox), floats.Max(e.nox)) {
		return fmt.Errorf("NOx reads %g throughout, so there is nothing to learn; check the sensor", e.nox[0])
	}
	for input := range e.layout.Inputs {
		if sorted := e.sortedInput(input, e.allBut(-1)); !isConstant(sorted[0], sorted[len(sorted)-1]) {
			return nil
		}
	}
	return errors.New("every input is constant, so there is nothing to learn; record a drive with varied load")
}

func rmse(predicted, measured []float64) float64 {
	return floats.Distance(predicted, measured, 2) / math.Sqrt(float64(len(measured)))
}

type trainer struct {
	data    *Dataset
	options Options
	report  *Report // nil if none is wanted

	mutex sync.Mutex
	done  int
}

// stageUnits is the progress that one round of fits stands for.
const stageUnits = 60

// rounds are three of choosing and one of holding out folds, and for a report one of holding out days.
func (t *trainer) rounds() int {
	if t.report == nil {
		return 4
	}
	return 5
}

// each runs a round of n fits on all cores.
func (t *trainer) each(ctx context.Context, n int, fit func(i int) error) error {
	errs, start, finished := make([]error, n), t.done, 0
	t.done += stageUnits
	err := parallel.For(ctx, n, func(i int) {
		errs[i] = fit(i)
		t.mutex.Lock()
		defer t.mutex.Unlock()
		finished++
		if t.options.Progress != nil {
			t.options.Progress(start+stageUnits*finished/n, stageUnits*t.rounds())
		}
	})
	return cmp.Or(err, cmp.Or(errs...))
}

// heldOut is the prediction of each example by a model that has seen nothing of its fold, not even in its transforms or
// length scales.
type heldOut struct {
	points    []covariates
	byProcess simd.Matrix // in ppm, with a row for the main process, and then each companion
}

// holdOut fits each process without each fold. It also fits the candidate's companions to all the data.
func (t *trainer) holdOut(ctx context.Context, c *candidate) (*heldOut, error) {
	d, data := &c.model.spec, c.data
	kernels := []kernel{rbf}
	if d.Means != nil {
		kernels, d.Companions = append(kernels, companionKernels...), make([]companion, len(companionKernels))
	}
	held := &heldOut{make([]covariates, len(data.nox)), simd.NewMatrix(len(kernels), len(data.nox))}
	return held, t.each(ctx, len(d.Companions)+folds*len(kernels), func(job int) (err error) {
		if job < len(d.Companions) {
			d.Companions[job], err = d.fitCompanion(ctx, companionKernels[job], data, data.allBut(-1), c.centres)
			return err
		}
		fold, k := (job-len(d.Companions))%folds, len(kernels)-1-(job-len(d.Companions))/folds // the slowest first
		if k == 0 {
			return held.fitMain(ctx, c, fold)
		}
		without := c.fitTransforms(data, data.allBut(fold)).spec
		without.Means = d.Means
		fitted, err := without.fitCompanion(ctx, kernels[k], data, data.allBut(fold), c.centres)
		if err == nil {
			without.predictExamples(held.byProcess.Row(k), &fitted.process, data, data.parts[fold])
		}
		return err
	})
}

// fitMain predicts a fold by the main process.
func (held *heldOut) fitMain(ctx context.Context, c *candidate, fold int) error {
	chosen := c.data.allBut(fold)
	model, err := c.fitBasis(ctx, c.data, chosen)
	if err != nil {
		return err
	}
	if err := model.spec.fitWeights(ctx, &model.spec.process, c.data, chosen); err != nil {
		return err
	}
	probe, window := model.Probe(nil), make([]float64, c.data.layout.features())
	for _, i := range c.data.parts[fold] {
		held.byProcess.Row(0)[i] = probe.At(c.data.window(window, i), nil).NOx
		held.points[i] = probe.covariatesOf(0)
	}
	return nil
}

// fitTransforms returns a model that has its transforms, and no process yet.
func (r recipe) fitTransforms(data *examples, chosen []int) *Model {
	nox := data.sortedNOx(chosen)
	m := &Model{spec: description{Shape: data.layout, Facts: Summary{
		Examples: len(chosen), InputTransform: r.input, OutputTransform: r.output, Sensor: r.sensor,
		NOx: Range{nox[0], nox[len(nox)-1]}, NOxStdDev: stat.PopStdDev(nox, nil),
	}}}
	for input := range data.layout.Inputs {
		sorted := data.sortedInput(input, chosen)
		m.spec.Transforms = append(m.spec.Transforms, fitTransform(r.input, sorted, false))
		m.spec.Facts.Inputs = append(m.spec.Facts.Inputs, Range{sorted[0], sorted[len(sorted)-1]})
	}
	m.spec.fitOutput(r.output, nox)
	return m
}

// fitBasis fits all of a plain model but its weights.
func (r recipe) fitBasis(ctx context.Context, data *examples, chosen []int) (*Model, error) {
	m := r.fitTransforms(data, chosen)
	err := m.spec.fitBasis(ctx, &m.spec.process, data, chosen, r.centres)
	m.spec.Facts.Centres = m.spec.centres.Rows
	return m, err
}

// fitBasis fits a process's hyperparameters and centres.
func (d *description) fitBasis(ctx context.Context, p *process, data *examples, chosen []int, centres int) error {
	const pointsPerCentre = 16 // more hardly move the centres
	rng := rand.New(rand.NewPCG(uint64(2+slices.Index(companionKernels, p.Kernel)), uint64(len(chosen))))
	if err := d.search(ctx, p, data, chosen, rng); err != nil {
		return err
	}
	sample := newSampler(chosen, rng).take(min(len(chosen), pointsPerCentre*centres))
	u := simd.NewMatrix(len(sample), len(p.Scales))
	for row, i := range sample {
		d.scale(u.Row(row), data.window(u.Row(row), i), p.Scales)
	}
	p.centres = chooseCentres(u, centres, rng)
	p.prepare()
	return nil
}

func (d *description) fitOutput(kind string, sorted []float64) {
	lowest, highest := sorted[0], sorted[len(sorted)-1]
	if isConstant(lowest, highest) { // in one fold's share of the data
		kind = quantile
	}
	d.Output = fitTransform(kind, sorted, true)
	d.setLimits(lowest, highest)
}

// setLimits lets predictions pass the NOx seen in training by a little downward, where 0 is near, and by half
// its range upward. Both shares are empirical.
func (d *description) setLimits(lowest, highest float64) {
	d.Limits = Range{d.Output.apply(lowest - (highest-lowest)/10), d.Output.apply(highest + (highest-lowest)/2)}
}

func without[T any](all []T, i int) []T { return slices.Concat(all[:i], all[i+1:]) }
