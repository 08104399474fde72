package predictor

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/simd"
)

// randomModel has three inputs over two ticks, within ±2. Its weights are large and cancel, as a trained model's do.
func randomModel(rng *rand.Rand, kind string) *Model {
	const centres, features = 300, 6
	d := description{Shape: Layout{Inputs: []string{"a", "b", "c"}, Ticks: 2}, Limits: Range{-1e3, 1e3}}
	d.Output = transform{Kind: linear, Scale: 1}
	for range d.Shape.Inputs {
		d.Facts.Inputs = append(d.Facts.Inputs, Range{-2, 2})
		d.Transforms = append(d.Transforms, fitTransform(kind, []float64{-2, -0.7, 0, 0.2, 2}, false))
	}
	d.centres = simd.NewMatrix(centres, features)
	for range features {
		d.Scales, d.Slopes = append(d.Scales, 0.1+0.3*rng.Float64()), append(d.Slopes, rng.NormFloat64())
	}
	for n := 0; n < centres; n += 2 {
		for f, scale := range d.Scales {
			d.centres.Row(n)[f] = scale * rng.NormFloat64()
			d.centres.Row(n + 1)[f] = d.centres.At(n, f) + 0.01*rng.NormFloat64()
		}
		weight := 30 * rng.NormFloat64()
		d.weights = append(d.weights, weight, -weight)
	}
	d.prepare()
	return &Model{spec: d}
}

// worstError sweeps the last input and the first, by offsets up to a size, and compares that with single predictions.
// Half of the offsets are at the ends of their range, and none takes a value past the model's.
func worstError(rng *rand.Rand, sweep func([][]float64) *Sweep, size float64) float64 {
	var windows, offsets, got [][]float64
	for i := range 70 {
		b := []float64{2*rng.Float64() - 1, 2*rng.Float64() - 1}
		if i%2 == 0 {
			b = []float64{math.Copysign(1, b[0]), math.Copysign(1, b[1])}
		}
		offsets, got = append(offsets, floats.ScaleTo(b, size, b)), append(got, make([]float64, 11))
	}
	for range got[0] {
		window := make([]float64, 6)
		for f := range window {
			window[f] = (2 - size) * (2*rng.Float64() - 1)
		}
		windows = append(windows, window)
	}
	w, worst := sweep(windows), 0.0
	w.Predict(got, offsets)
	for i, b := range offsets {
		for t, x := range windows {
			want := w.shift.model.Predict([]float64{x[0] - b[1], x[1], x[2] - b[0], x[3] - b[1], x[4], x[5] - b[0]})
			worst = max(worst, math.Abs(got[i][t]-want))
		}
	}
	return worst
}

func shiftsUpTo(size float64) []Shift {
	return []Shift{{2, Range{-size, size}}, {0, Range{-size, size}}}
}

func TestASeriesKeepsToItsBound(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, size := range []float64{0.01, 0.3, 1} {
		for _, allowed := range []float64{1e-1, 1e-3, 1e-5} {
			s := newShift(randomModel(rng, linear), shiftsUpTo(size))
			quick := shortcuts{series: newSeries(s, allowed)}
			sweep := func(windows [][]float64) *Sweep {
				w := s.sweep(windows, quick)
				if w.series == nil {
					t.Fatalf("offsets up to %g have no series within %g", size, allowed)
				}
				return w
			}
			if worst := worstError(rng, sweep, size); !(worst <= allowed) {
				t.Errorf("offsets up to %g err by %g, and %g is allowed", size, worst, allowed)
			}
			if worst := worstError(rng, sweep, 1.5*size); !(worst < 1e-8) {
				t.Errorf("offsets beyond their range must be evaluated exactly, and err by %g", worst)
			}
		}
	}
}

func TestSinglePrecisionKeepsToItsBound(t *testing.T) {
	if !simd.HasSingle() {
		t.Skip("this processor has no kernel for it")
	}
	rng := rand.New(rand.NewPCG(2, 2))
	for _, size := range []float64{0.01, 0.3, 1.9} { // the last goes out of its reach
		s := newShift(randomModel(rng, quantile), shiftsUpTo(size))
		allowed := singleRounding * floats.Norm(s.model.spec.weights, 2)
		quick := shortcuts{single: newSingle(s, allowed)}
		if quick.single == nil || newSingle(s, allowed/2) != nil {
			t.Fatal("it must serve just where its error is allowed")
		}
		if worst := worstError(rng, func(w [][]float64) *Sweep { return s.sweep(w, quick) }, size); !(worst <= allowed) {
			t.Errorf("offsets up to %g err by %g, and %g is allowed", size, worst, allowed)
		}
	}
}

// outputs are transforms of NOx that has a long upper tail, where they are steep.
func outputs(rng *rand.Rand) map[string]transform {
	nox := make([]float64, 2000)
	for i := range nox {
		nox[i] = 200 * math.Exp(0.7*rng.NormFloat64())
	}
	slices.Sort(nox)
	all := map[string]transform{}
	for _, kind := range outputTransforms {
		all[kind] = fitTransform(kind, nox, true)
	}
	imported := transform{Kind: quantile, Probit: true, Knots: all[quantile].Knots, Scores: floats.Span(make([]float64, len(all[quantile].Knots)), 0, 1)}
	imported.prepare()
	all["imported"] = imported
	return all
}

func TestSteepestIsTheSlopeOfTheInverse(t *testing.T) {
	const step = 1e-4
	for name, output := range outputs(rand.New(rand.NewPCG(4, 4))) {
		nox := floats.Span(make([]float64, 8/step+1), -4, 4)
		output.invert(nox)
		want := floats.Max(floats.SubTo(make([]float64, len(nox)-1), nox[1:], nox[:len(nox)-1])) / step
		if got := output.steepest(4); !(got >= want*(1-1e-9) && got < 1.01*want) {
			t.Errorf("%s: %g, and the steepest step has the slope %g", name, got, want)
		}
	}
}

func TestAQuickSweepKeepsToItsToleranceInPPM(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	all := outputs(rng)
	for _, name := range slices.Sorted(maps.Keys(all)) {
		for _, kind := range inputTransforms {
			for _, prior := range []float64{0, 0.5, 50} {
				for _, tolerance := range []float64{3, 0.03} {
					m := randomModel(rng, kind)
					m.spec.Output, m.spec.Limits = all[name], Range{-3, 3}
					sweep := func(windows [][]float64) *Sweep { return m.QuickSweep(nil, shiftsUpTo(prior), tolerance).Over(windows) }
					if worst := worstError(rng, sweep, min(prior, 1)); !(worst <= tolerance) {
						t.Errorf("%s inputs, a %s output and offsets up to %g err by %g ppm, and %g is allowed", kind, name, prior, worst, tolerance)
					}
				}
			}
		}
	}
}

func TestAWildMeanGivesTheNOxAtTheLimit(t *testing.T) {
	for name, output := range outputs(rand.New(rand.NewPCG(5, 5))) {
		for _, limits := range []Range{{-1, 1}, {-9, 1}, {-1, 9}, {-9, 9}} { // within a quantile transform's knots, and beyond
			got, want := []float64{math.NaN(), -1e9, 0.5, 1e9}, []float64{limits.Min, limits.Min, 0.5, limits.Max}
			(&description{Output: output, Limits: limits}).toPPM(got)
			if output.invert(want); !slices.Equal(got, want) {
				t.Errorf("%s within %v: got %v, want %v", name, limits, got, want)
			}
		}
	}
}
