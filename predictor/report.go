package predictor

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/noxd-project/noxd/internal/simd"
	"github.com/noxd-project/noxd/internal/standin"
)

// Report is what training has found out beside the model, for the person who trained it.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
type Report struct {
	Shares []float64     // of the model's processes in its average, the main one first
	Inputs []InputReport // in the order of Layout.Inputs
	Days   []DayReport   // those that could be held out

	// Outside is the share of held-out ticks at which an input lay beyond its range in the rest of the data. New drives
	// will leave the model's range about as often.
	Outside float64
	// Swings counts how often NOx, as far as the inputs explain it, rose or fell by half its standard deviation.
	Swings int
}

// InputReport is what one input is worth.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
type InputReport struct {
	Usual      Range   // from its 1st percentile to its 99th
	EffectPPM  float64 // the standard deviation of NOx that comes of it, with the other inputs held
	WithoutPPM float64 // the held-out RMSE to expect if the other inputs have to stand in for it
}

// DayReport is the error on one day, when the weights are fitted without that day.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
type DayReport struct {
	Day, Ticks       int // the day is numbered as by [Dataset.NewDay]
	RMSEPPM, MeanPPM float64
}

// OperatingPoints returns some values of the inputs that are spread over the training data.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (m *Model) OperatingPoints() [][]float64 {
	d := &m.spec
	points, newest := make([][]float64, min(standin.MostPoints, d.centres.Rows)), d.Shape.features()-len(d.Shape.Inputs)
	for n := range points {
		points[n] = make([]float64, len(d.Shape.Inputs))
		for input, r := range d.Facts.Inputs {
			value := points[n][input:][:1]
			value[0] = d.centres.At(n, newest+input) / d.Scales[newest+input]
			if d.transform(newest + input).invert(value); notFinite(value[0]) { // a constant has no inverse
				value[0] = r.Min
			}
		}
	}
	return points
}

// describeInputs measures what each input is worth, on a sample of the examples. It needs the error model.
func (m *Model) describeInputs(data *examples) []InputReport {
	const sample = 500 // gives each figure to a few per cent
	d, all := &m.spec, data.allBut(-1)
	windows := make([][]float64, min(sample, len(all)))
	for k, i := range thin(all, sample) {
		windows[k] = data.window(make([]float64, d.windowSize()), i)
	}
	n, probe, asRead := len(d.Shape.Inputs), m.Probe(nil), make([]float64, len(windows))
	for k, point := range probe.All(windows, nil) {
		asRead[k] = point.NOx
	}
	// change is the RMS change in NOx when each value of an input, at a place in a window, is replaced.
	change := func(input int, by func(k, at int) float64) float64 {
		altered, squares := make([][]float64, len(windows)), 0.0
		for k, window := range windows {
			altered[k] = slices.Clone(window)
			for at := input; at < len(window); at += n {
				altered[k][at] = by(k, at)
			}
		}
		for k, point := range probe.All(altered, nil) {
			squares += (point.NOx - asRead[k]) * (point.NOx - asRead[k])
		}
		return math.Sqrt(squares / float64(len(windows)))
	}
	reports, points := make([]InputReport, n), m.OperatingPoints()
	d.Conditions.StandInError = map[string]float64{}
	for input := range reports {
		sorted, regression, squares := data.sortedInput(input, all), standin.Fit(points, standin.Others(n, input), input), 0.0
		without := change(input, func(k, at int) float64 {
			value := regression.Predict(windows[k][at-input:])
			if at/n == d.Shape.Ticks-1 {
				squares += math.Pow(value-windows[k][at], 2)
			}
			return value
		})
		d.Conditions.StandInError[d.Shape.Inputs[input]] = math.Sqrt(squares / float64(len(windows)))
		reports[input] = InputReport{
			Usual: Range{stat.Quantile(0.01, stat.Empirical, sorted, nil), stat.Quantile(0.99, stat.Empirical, sorted, nil)},
			// Taking the input from another time changes NOx by √2 times its standard deviation.
			EffectPPM:  change(input, func(k, at int) float64 { return windows[(k+len(windows)/3)%len(windows)][at] }) / math.Sqrt2,
			WithoutPPM: math.Hypot(d.Facts.HeldOutRMSE, without),
		}
	}
	return reports
}

// describeCoverage fills in what shows whether the data is wide enough.
func (r *Report) describeCoverage(held []covariates, noxStdDev float64) {
	anchor := held[0].nox
	for _, c := range held {
		if c.beyond {
			r.Outside += 1 / float64(len(held))
		}
		if math.Abs(c.nox-anchor) > noxStdDev/2 {
			anchor = c.nox
			r.Swings++
		}
	}
}

// holdOutDays predicts each day with weights that were fitted without it. The transforms, the length scales and the
// centres have seen all the days. Beyond five days, they are held out in five groups.
func (t *trainer) holdOutDays(ctx context.Context, d *description, data *examples) ([]DayReport, error) {
	days, processes := t.data.byDay(data), d.processes()
	groups := make([][]int, min(folds, len(days)))
	if len(groups) < 2 {
		return nil, nil
	}
	for k, day := range days {
		groups[k%len(groups)] = append(groups[k%len(groups)], day.examples...)
	}
	byProcess := simd.NewMatrix(len(processes), len(data.nox))
	err := t.each(ctx, len(processes), func(k int) error {
		p := *processes[k]
		return d.crossValidate(ctx, byProcess.Row(k), &p, data, groups, mostExamples)
	})
	var reports []DayReport
	for k, day := range days {
		if 3*len(groups[k%len(groups)]) > 2*len(data.nox) || len(day.examples) < minExamples {
			continue // too little is left to learn from, or to judge by
		}
		errors := make([]float64, len(day.examples))
		for j, i := range day.examples {
			errors[j] = data.nox[i] - d.averageAt(byProcess, i)
		}
		reports = append(reports, DayReport{day.number, len(errors), floats.Norm(errors, 2) / math.Sqrt(float64(len(errors))), stat.Mean(errors, nil)})
	}
	return reports, err
}
