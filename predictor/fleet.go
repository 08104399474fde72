package predictor

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/noxd-project/noxd/internal/simd"
	"github.com/noxd-project/noxd/internal/standin"
)

// Member is one engine of a fleet. Its NOx sensor reads Offsets[0] + Gain × the common model's NOx. Only differences
// between engines can be known, so over the engines that are kept each offset averages 0, and the gain 1.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
type Member struct {
	Offsets []float64 // of NOx, and then of each input that takes one
	Gain    float64
	Scatter float64 // the error that is left, as a multiple of the median engine's
	LeftOut Objection
}

// Objection is why an engine's NOx sensor is taken to be wrong. It is empty if there is none.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
type Objection string

// The objections.
const (
	ObjectionScatter Objection = "scatter"
	ObjectionGain    Objection = "gain"
	ObjectionOffset  Objection = "offset"
)

// A sensor is wrong if it is further than this from the median engine's. Healthy days of the measured engines in
// docs/accuracy.md differ by up to a factor of 2 in their error, and by 11 % in their gain.
const mostScatter, mostGainError = 2.5, 0.25

// Pool joins the data of several engines of one type, none of which is nominal. It finds each engine's offsets and takes
// them out, and from three engines on it leaves out those whose NOx sensor is wrong. nox and inputs have the ranges
// that offsets are expected in. Each engine needs at least 50 examples.
//
// The offsets and the common process are fitted together, by Gauss-Newton steps. To fit them in turn would not do: the
// process would learn to tell the engines apart by their offsets, and leave none to be found.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func Pool(ctx context.Context, engines []*Dataset, nox Range, inputs []Shift, options Options) (*Dataset, []Member, error) {
	const steps, settled = 7, 2 // empirical: the offsets are near their end after three steps
	if err := options.Validate(); err != nil {
		return nil, nil, err
	}
	if len(engines) == 0 {
		return nil, nil, errors.New("there is no engine to pool")
	}
	f := &fleet{engines: engines, nox: nox, inputs: inputs}
	for range engines {
		f.members = append(f.members, Member{Offsets: make([]float64, 1+len(inputs)), Gain: 1, Scatter: 1})
	}
	if err := f.begin(ctx, options); err != nil {
		return nil, nil, err
	}
	for step := range steps {
		if err := f.step(ctx); err != nil {
			return nil, nil, err
		}
		if f.measureScatter(); step >= settled && step < steps-1 {
			f.object()
		}
		if options.Progress != nil {
			options.Progress(step+1, steps)
		}
	}
	f.pooled.gainSpread = stat.PopStdDev(f.ofKept(func(m *Member) float64 { return m.Gain }), nil)
	f.pooled.engines = len(f.kept())
	return f.pooled, f.members, nil
}

// fleet is a Pool under way.
type fleet struct {
	engines []*Dataset
	nox     Range
	inputs  []Shift
	members []Member
	guesses [][]float64 // by engine: the prior mean of its θ

	recipe recipe
	model  *Model // plain, as of the last step

	pooled   *Dataset // of the engines that are kept, with their offsets taken out
	data     *examples
	byEngine [][]int // an even sample of each engine's examples
}

// begin chooses the window's delay and lag, and fits a first model under a guess at the offsets.
func (f *fleet) begin(ctx context.Context, options Options) error {
	f.recipe = recipe{input: linear, output: root, sensor: options.sensor(), centres: cmp.Or(options.Centres, defaultCentres)}
	if f.join(); slices.ContainsFunc(f.byEngine, func(sample []int) bool { return len(sample) < minExamples }) {
		return errors.New("an engine has too few ticks to pool")
	}
	if err := f.data.validate(); err != nil {
		return err
	}
	f.guessOffsets()
	options.Progress = nil
	t := &trainer{data: f.pooled, options: options}
	best, err := t.selectBest(ctx, nil, t.sensors(f.recipe), sensorMargin)
	if err == nil {
		f.recipe, f.model = best.recipe, best.model
		f.join()
	}
	return err
}

// guessOffsets compares each measured input with what the control inputs, which are exact, make of it over the fleet.
// NOx alone shows such offsets poorly, as they trade off against each other. An engine may really differ in an input,
// as in another climate, so a guess stays within the expected range, and the fit may move it.
func (f *fleet) guessOffsets() {
	const rounds = 2 // the second regression is not blurred by the offsets
	controls := slices.DeleteFunc(standin.Others(len(f.data.layout.Inputs), -1), func(input int) bool {
		return slices.ContainsFunc(f.inputs, func(s Shift) bool { return s.Input == input })
	})
	for round := 0; round < rounds && len(controls) > 0; round++ {
		var points [][]float64
		for _, i := range thin(slices.Concat(f.byEngine...), standin.MostPoints) {
			points = append(points, f.data.newest(i))
		}
		for j, shift := range f.inputs {
			regression, half := standin.Fit(points, controls, shift.Input), (shift.Max-shift.Min)/2
			for e, sample := range f.byEngine {
				offset := &f.members[e].Offsets[1+j]
				for _, i := range sample {
					*offset += (f.data.newest(i)[shift.Input] - regression.Predict(f.data.newest(i))) / float64(len(sample))
				}
				*offset = min(max(*offset, -1.5*half), 1.5*half)
			}
		}
		f.recentre()
		f.join()
	}
	for _, m := range f.members {
		f.guesses = append(f.guesses, append(slices.Clone(m.Offsets), 0))
	}
}

// join pools the engines that are kept, under their present offsets.
func (f *fleet) join() {
	const sample = 4000 // ticks of one engine, which show its offsets well enough
	f.pooled, f.byEngine = NewDataset(f.engines[0].layout), make([][]int, len(f.engines))
	ends := make([]int, len(f.engines))
	for e, engine := range f.engines {
		m, offsets := &f.members[e], make([]float64, len(engine.layout.Inputs))
		for j, shift := range f.inputs {
			offsets[shift.Input] = m.Offsets[1+j]
		}
		if m.LeftOut == "" {
			f.pooled.addCorrected(engine, offsets, m.Offsets[0], m.Gain)
		} else {
			f.pooled.skipDays(engine)
		}
		ends[e] = f.pooled.nextTick()
	}
	f.data = f.pooled.examples(f.recipe.sensor)
	for i, tick := range f.data.clock {
		e := sort.SearchInts(ends, tick+1)
		f.byEngine[e] = append(f.byEngine[e], i)
	}
	for e, all := range f.byEngine {
		f.byEngine[e] = thin(all, sample)
	}
}

// measureScatter takes each engine's error on the process's scale, where it depends little on the NOx level. It leaves
// out all that a further change of the engine's offsets could explain, so that an unfinished fit is not held against it.
func (f *fleet) measureScatter() {
	d, nox := &f.model.spec, make([]float64, len(f.data.nox))
	for e, sample := range f.byEngine {
		if len(sample) == 0 {
			continue
		}
		d.predictExamples(nox, &d.process, f.data, sample)
		slopes := f.jacobian(d, sample)
		rows := simd.NewMatrix(len(sample), slopes.Cols+1)
		for k, i := range sample {
			rows.Row(k)[copy(rows.Row(k), slopes.Row(k))] = d.Output.apply(f.data.nox[i]) - d.Output.apply(nox[i])
		}
		f.members[e].Scatter = math.Sqrt(residualSquares(simd.Mul(rows.T(), rows))/float64(len(sample))) + 1e-9
	}
	usual := median(f.ofKept(func(m *Member) float64 { return m.Scatter }))
	for _, m := range f.kept() {
		m.Scatter /= usual
	}
}

// object leaves out the engine that is furthest from the median one, if that is too far. One goes at a time, since the
// others look better without it; in a large fleet, a tenth may.
func (f *fleet) object() {
	for range 1 + len(f.members)/10 {
		if len(f.kept()) < 3 {
			return
		}
		gain := median(f.ofKept(func(m *Member) float64 { return m.Gain }))
		offset := median(f.ofKept(func(m *Member) float64 { return m.Offsets[0] }))
		worst, why, furthest := (*Member)(nil), Objection(""), 1.0
		for _, m := range f.kept() {
			for _, c := range []struct {
				why   Objection
				share float64
			}{
				{ObjectionScatter, m.Scatter / f.scatterLimit()},
				{ObjectionGain, math.Abs(m.Gain/gain-1) / mostGainError},
				// Two healthy sensors may lie at opposite ends of the range, and a fit is good to a fraction of NOx's spread.
				{ObjectionOffset, math.Abs(m.Offsets[0]-offset) / (f.nox.Max - f.nox.Min + f.model.spec.Facts.NOxStdDev/5)},
			} {
				if c.share > furthest {
					worst, why, furthest = m, c.why, c.share
				}
			}
		}
		if worst == nil {
			return
		}
		if worst.LeftOut = why; worst.Scatter > usualScatter {
			worst.LeftOut = ObjectionScatter // no line fits it, so its gain and offset mean nothing
		}
		f.join()
	}
}

// scatterLimit is lower in a fleet whose other engines are alike, and the lower the more of them there are.
func (f *fleet) scatterLimit() float64 {
	sorted := slices.Sorted(slices.Values(f.ofKept(func(m *Member) float64 { return m.Scatter })))
	return min(mostScatter, usualScatter*(1+1/float64(len(sorted)))*sorted[(len(sorted)-1)*3/4])
}

// usualScatter is the most that is no sign of anything.
const usualScatter = 1.5

func (f *fleet) kept() []*Member {
	var kept []*Member
	for e := range f.members {
		if f.members[e].LeftOut == "" {
			kept = append(kept, &f.members[e])
		}
	}
	return kept
}

func (f *fleet) ofKept(value func(*Member) float64) []float64 {
	var values []float64
	for _, m := range f.kept() {
		values = append(values, value(m))
	}
	return values
}

func median(values []float64) float64 {
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

// recentre moves the common model to the mean of the engines that are kept. An engine that scatters more than the median
// one counts for less, so that a failed sensor does not drag the rest along before it is left out.
func (f *fleet) recentre() {
	weights := f.ofKept((*Member).weight)
	gain, offsets := stat.Mean(f.ofKept(func(m *Member) float64 { return m.Gain }), weights), make([]float64, 1+len(f.inputs))
	for k, m := range f.kept() {
		floats.AddScaled(offsets, weights[k]/floats.Sum(weights), m.Offsets)
	}
	for _, guess := range f.guesses {
		floats.Sub(guess[1:len(offsets)], offsets[1:])
	}
	for _, m := range f.kept() {
		m.Gain /= gain
		m.Offsets[0] -= m.Gain * offsets[0]
		floats.Sub(m.Offsets[1:], offsets[1:])
	}
}

// weight is the inverse of an engine's variance, where that is well above the median engine's.
func (m *Member) weight() float64 {
	return math.Pow(max(1, m.Scatter/usualScatter), -2)
}
