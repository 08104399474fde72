package predictor_test

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/noxd-project/noxd/internal/sealed"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testrig"
	"github.com/noxd-project/noxd/predictor"
)

var layout = predictor.Layout{Inputs: []string{"load", "air", "stuck"}, Ticks: 2, Period: time.Second}

func truth(load, air float64) float64 { return 200 + 600*load*load + 100*math.Sin(3*air) }

// drive returns ticks whose NOx comes so many ticks late, with noise of 3 ppm.
func drive(ticks, delay int) *predictor.Dataset {
	data, rng := predictor.NewDataset(layout), rand.New(rand.NewPCG(1, 1))
	pipe := slices.Repeat([]float64{math.NaN()}, delay)
	for range ticks {
		load, air := rng.Float64(), rng.Float64()
		pipe = append(pipe, truth(load, air))
		data.Add([]float64{load, air, 7}, pipe[0]+3*rng.NormFloat64())
		pipe = pipe[1:]
	}
	return data
}

func fixed(input, output string) predictor.Options {
	return predictor.Options{InputTransform: input, OutputTransform: output, Centres: 40, Delay: new(time.Duration), Lag: new(time.Duration)}
}

func Example() {
	model, err := predictor.Train(context.Background(), drive(60, 0), fixed("linear", "linear"))
	if err != nil {
		panic(err)
	}
	fmt.Printf("%.0f00 ppm\n", model.Predict([]float64{0.5, 0.1, 7, 0.5, 0.1, 7})/100)
	// Output: 400 ppm
}

func TestTrainingFindsADelayAndAnHonestError(t *testing.T) {
	testenv.Slow(t)
	for _, delay := range []int{0, 9} {
		s := testenv.Must(predictor.Train(t.Context(), drive(300, delay), predictor.Options{Centres: 100}))(t).Summary()
		if late := delay - int(s.Sensor.Delay.Seconds()); late < 0 || late >= layout.Ticks || s.HeldOutRMSE < 2.6 || s.HeldOutRMSE > 4.5 {
			t.Errorf("with a delay of %d: %+v", delay, s)
		}
	}
}

func TestHeldOutBlocksDoNotFlatterAModelThatOnlyKnowsTheTime(t *testing.T) {
	testenv.Slow(t)
	// NOx is a slow random walk and the inputs are clocks, so shuffled rows would be predicted almost exactly.
	data, rng, nox := predictor.NewDataset(layout), rand.New(rand.NewPCG(1, 1)), 0.0
	for tick := range 300 {
		nox += rng.NormFloat64()
		data.Add([]float64{float64(tick), math.Sin(float64(tick) / 20), 7}, nox)
	}
	if s := testenv.Must(predictor.Train(t.Context(), data, fixed("linear", "linear")))(t).Summary(); s.HeldOutRMSE < 3 {
		t.Errorf("the held-out RMSE is %g, and a step is 1", s.HeldOutRMSE)
	}
}

func TestEveryWayOfEvaluatingAgrees(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for _, input := range []string{"linear", "quantile"} {
		m := testenv.Must(predictor.Train(t.Context(), drive(54, 0), fixed(input, input)))(t)
		for _, size := range []float64{0.1, 500} { // the second is too large for the factored way
			var windows, offsets, swept [][]float64
			for range 37 {
				inside := func() float64 { return size + 0.2 + 0.6*rng.Float64() }
				windows = append(windows, []float64{inside(), inside(), 7, inside(), inside(), 7})
				offsets, swept = append(offsets, []float64{size + 0.1*rng.Float64(), size - 0.1*rng.Float64()}), append(swept, make([]float64, 37))
			}
			hull := predictor.Range{Min: size - 0.1, Max: size + 0.1}
			m.Sweep(windows, []predictor.Shift{{Input: 1, Range: hull}, {Input: 0, Range: hull}}).Predict(swept, offsets)
			ensemble, probe, together := m.Ensemble(offsets, []int{1, 0}), m.Probe([]int{1, 0}), make([]float64, 37)
			for w, x := range windows {
				ensemble.Predict(together, x)
				for i, b := range offsets {
					want := m.Predict([]float64{x[0] - b[1], x[1] - b[0], 7, x[3] - b[1], x[4] - b[0], 7})
					if got := []float64{swept[i][w], together[i], probe.At(x, b).NOx}; !(max(slices.Max(got)-want, want-slices.Min(got)) < 1e-5) {
						t.Fatalf("%s, offsets near %g: got %v, want %g", input, size, got, want)
					}
				}
			}
		}
	}
}

func TestOutsideItsDataTheModelHoldsAndSaysSo(t *testing.T) {
	m := simulatedModel(t)
	at := func(air float64) predictor.Point {
		return *m.Probe(nil).At(slices.Repeat([]float64{1900, 98, 178, air, 230, 165, 56}, 5), nil)
	}
	inside, far, wild := at(1250), at(3000), at(1e100)
	if inside.Outside || !far.Outside || far.NOx != wild.NOx || far.Spread <= inside.Spread || math.Abs(far.NOx/inside.NOx-1) > 0.3 {
		t.Errorf("inside %+v\nfar %+v\nwild %+v", inside, far, wild)
	}
}

func TestAModelIsTheSameOnAnyNumberOfCores(t *testing.T) {
	testenv.Slow(t)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	var ids []string
	for _, cores := range []int{1, 3} {
		runtime.GOMAXPROCS(cores)
		ids = append(ids, testenv.Must(predictor.Train(t.Context(), drive(80, 0), predictor.Options{}))(t).ID())
	}
	if ids[0] != ids[1] {
		t.Errorf("got %v", ids)
	}
}

func TestDataThatCannotTeachIsRefused(t *testing.T) {
	for want, tick := range map[string]func(i float64) (input, nox float64){
		"NOx reads 5 throughout":  func(i float64) (float64, float64) { return i, 5 },
		"every input is constant": func(i float64) (float64, float64) { return 1, i },
		"only 0 ticks":            func(i float64) (float64, float64) { return math.Inf(1), i },
	} {
		data := predictor.NewDataset(layout)
		for i := range 100 {
			input, nox := tick(float64(i))
			data.Add([]float64{input, input, 7}, nox)
		}
		if _, err := predictor.Train(t.Context(), data, predictor.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAVersion1ModelOpensWhole(t *testing.T) {
	m := simulatedModel(t)
	var saved bytes.Buffer
	testenv.Check(t, m.Save(&saved))
	got := m.Predict(slices.Repeat([]float64{1400, 50, 123, 640, 150, 68, 52}, 5))
	if math.Abs(got-657.03) > 0.01 || !bytes.Equal(saved.Bytes(), testrig.ModelFile(t, time.Second)) {
		t.Errorf("it predicts %.2f, or was saved with other bytes", got)
	}
}

func TestAVersion2ModelOpensWhole(t *testing.T) {
	m := testenv.Must(predictor.Load(bytes.NewReader(testrig.AveragedModelFile())))(t)
	var saved bytes.Buffer
	testenv.Check(t, m.Save(&saved))
	row := []float64{1400, 50, 123, 640, 150, 68, 52}
	got := m.Predict(slices.Concat(slices.Repeat(row, 5), slices.Repeat([]float64{1200, 40, 110, 520, 140, 50, 50}, 3)))
	if math.Abs(got-670.87) > 0.01 || !bytes.Equal(saved.Bytes(), testrig.AveragedModelFile()) {
		t.Errorf("it predicts %.2f, or was saved with other bytes", got)
	}
	if short, long := m.Predict(slices.Repeat(row, 5)), m.Predict(slices.Repeat(row, 8)); math.Abs(short-long) > 1e-9 || math.Abs(long-got) < 0.1 {
		t.Errorf("at a steady point it gives %g with no running means and %g with them, and %g after a rise", short, long, got)
	}
}

func TestAnAveragedModelAgreesWithItselfInAnyOrderOfInputs(t *testing.T) {
	m := testenv.Must(predictor.Load(bytes.NewReader(testrig.AveragedModelFile())))(t)
	backwards := m.Layout()
	slices.Reverse(backwards.Inputs)
	var windows [][]float64
	for i := range 40 {
		windows = append(windows, nil)
		for tick := range 8 {
			windows[i] = append(windows[i], float64(1000+15*i+9*tick), float64(30+i+tick), 123, 640, 150, 68, 52)
		}
	}
	const air, offset = 3, 20
	swept, together := [][]float64{make([]float64, len(windows))}, []float64{0}
	m.Sweep(windows, []predictor.Shift{{Input: air, Range: predictor.Range{Min: offset, Max: offset}}}).Predict(swept, [][]float64{{offset}})
	for i, point := range m.Probe([]int{air}).All(windows, []float64{offset}) {
		m.Ensemble([][]float64{{offset}}, []int{air}).Predict(together, windows[i])
		reversed := slices.Clone(windows[i])
		for row := range slices.Chunk(reversed, 7) {
			row[air] -= offset
			slices.Reverse(row)
		}
		want := testenv.Must(m.For(backwards))(t).Predict(reversed)
		if got := []float64{point.NOx, swept[0][i], together[0]}; !(max(slices.Max(got)-want, want-slices.Min(got)) < 1e-6) || point.Plain == want {
			t.Fatalf("got %v and %g from the main process, want %g", got, point.Plain, want)
		}
	}
}

// The engine's NOx also depends on its load over the last minute, which five seconds cannot show.
func TestRunningMeansShowAThermalStateAtAnyRate(t *testing.T) {
	testenv.Slow(t)
	for _, l := range []predictor.Layout{{Ticks: 1, Period: 10 * time.Second}, {Ticks: 5, Period: time.Second}, {Ticks: 20, Period: time.Second / 10}} {
		l.Inputs = []string{"load"}
		data, rng, load, metal, seconds := predictor.NewDataset(l), rand.New(rand.NewPCG(1, 1)), 0.5, 0.5, l.Period.Seconds()
		for range max(400, int(1200/seconds)) {
			if rng.Float64() < seconds/15 {
				load = rng.Float64()
			}
			metal -= (load - metal) * math.Expm1(-seconds/40)
			data.Add([]float64{load}, 200+500*load+300*metal+3*rng.NormFloat64())
		}
		options := fixed("linear", "linear")
		plain := testenv.Must(predictor.Train(t.Context(), data, options))(t).Summary().HeldOutRMSE
		options.Average = new(true)
		if averaged := testenv.Must(predictor.Train(t.Context(), data, options))(t).Summary().HeldOutRMSE; averaged > plain/2 {
			t.Errorf("every %v: the held-out RMSE is %.1f ppm, and %.1f from the window alone", l.Period, averaged, plain)
		}
	}
}

func FuzzLoad(f *testing.F) {
	format := sealed.Format{Name: "model", Version: 2}
	var file bytes.Buffer
	options := fixed("quantile", "log")
	options.Centres = 2
	testenv.Check(f, testenv.Must(predictor.Train(f.Context(), drive(54, 0), options))(f).Save(&file))
	body, _, _ := format.Open(file.Bytes())
	f.Add(body)
	body, _, _ = format.Open(testrig.AveragedModelFile())
	f.Add(body)
	f.Fuzz(func(t *testing.T, body []byte) {
		if m, err := predictor.Load(bytes.NewReader(format.Seal(body))); err == nil {
			if nox := m.Probe(nil).At(make([]float64, len(m.Layout().Inputs)*m.Layout().Ticks), nil).NOx; math.IsNaN(nox) {
				t.Fatal("it loaded, and predicts NaN")
			}
		}
	})
}

func simulatedModel(t testing.TB) *predictor.Model {
	t.Helper()
	return testenv.Must(predictor.Load(bytes.NewReader(testrig.ModelFile(t, time.Second))))(t)
}
