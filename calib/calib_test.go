package calib_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testrig"
	"github.com/noxd-project/noxd/predictor"
	"github.com/noxd-project/noxd/window"
)

func ExampleSelector() {
	selector := calib.NewSelector(calib.Schedule{Warmup: 2 * time.Second, Segment: 3 * time.Second, Every: 4 * time.Second}, time.Second)
	for second := range 14 {
		if second == 3 || second > 9 { // a gate fails, and later the sensor goes blind
			selector.Skip()
		} else {
			selector.Add(time.Duration(second)*time.Second, nil, 0)
		}
		if selector.Due() {
			fmt.Println(selector.Take().Times)
		}
	}
	// Output:
	// [2s 4s 5s]
	// [7s 8s 9s]
}

var prior = calib.Prior{{Signal: "nox", Min: -100, Max: 100}, {Signal: "egr_flow", Min: -60, Max: 60}}

func simulatedModel(t testing.TB) *predictor.Model {
	t.Helper()
	return testenv.Must(predictor.Load(bytes.NewReader(testrig.ModelFile(t, time.Second))))(t)
}

// obedient returns a segment that obeys the method's equation exactly, with white noise of 3 ppm.
func obedient(t testing.TB, cycle sim.Cycle, ticks int, alpha, egr float64) calib.Segment {
	m, rng := simulatedModel(t), rand.New(rand.NewPCG(1, 1))
	engine, recent, inputs := sim.New(cycle, sim.Offsets{}, 5), m.Window(), m.Layout().Inputs
	tick := window.Tick{Values: make([]float64, len(inputs))}
	var s calib.Segment
	for len(s.NOx) < ticks {
		tick.Time = engine.Second(inputs, tick.Values)
		if window := slices.Clone(recent.Push(&tick)); window != nil && tick.Time > time.Minute {
			s.NOx = append(s.NOx, m.Predict(window)+alpha+3*rng.NormFloat64())
			for f := slices.Index(inputs, "egr_flow"); f < len(window); f += len(inputs) {
				window[f] += egr
			}
			s.Times, s.Windows = append(s.Times, tick.Time), append(s.Windows, window)
		}
	}
	return s
}

func run(t testing.TB, s calib.Segment, inForce *calib.Posterior, o calib.Options) *calib.Posterior {
	t.Helper()
	return testenv.Must(calib.Run(t.Context(), simulatedModel(t), prior, s, inForce, o))(t)
}

func TestKnownOffsetsAreRecovered(t *testing.T) {
	segment := obedient(t, sim.Transient, 200, 35, -30)
	for _, c := range []struct {
		options calib.Options
		within  float64 // the widest that an interval may be, as a share of its prior
	}{{calib.Options{}, 0.15}, {calib.Options{Method: "abc-ks", NoisePPM: 3, Quantile: 0.01, Main: 4000}, 0.5}} {
		posterior := run(t, segment, nil, c.options)
		for i, want := range []float64{35, -30} {
			e := posterior.Estimates()[i]
			if want < e.Lo || want > e.Hi || e.Hi-e.Lo > c.within*(prior[i].Max-prior[i].Min) || e.AtBound != "" || posterior.EffectiveSize < 20 {
				t.Errorf("%s: got %+v from %.0f draws, want %g", posterior.Method, e, posterior.EffectiveSize, want)
			}
		}
	}
}

func TestAnOffsetBeyondItsPriorIsReported(t *testing.T) {
	for _, options := range []calib.Options{{}, {Method: "abc-ks", Main: 2000}} {
		if e := run(t, obedient(t, sim.Transient, 200, 170, 0), nil, options).Estimates()[0]; e.AtBound != "max" {
			t.Errorf("%q: got %+v", options.Method, e)
		}
	}
}

func TestSpikesHardlyMoveThePosterior(t *testing.T) {
	segment := obedient(t, sim.Transient, 200, 35, -30)
	for i := 7; i < 200; i += 33 {
		segment.NOx[i] += 1500
	}
	if e := run(t, segment, nil, calib.Options{}).Estimates(); math.Abs(e[0].Median-35) > 8 || math.Abs(e[1].Median+30) > 6 {
		t.Errorf("got %+v", e)
	}
}

func TestALongIdleMovesThePosteriorLittle(t *testing.T) {
	first := run(t, obedient(t, sim.Transient, 200, 35, -30), nil, calib.Options{})
	idle := obedient(t, sim.Idle, 600, 35+15, -30) // where the model is 15 ppm out
	idle.Age = 10 * time.Minute
	before, after := first.Estimates(), run(t, idle, first, calib.Options{}).Estimates()
	if math.Abs(after[0].Median-before[0].Median) > 8 || math.Abs(after[1].Median-before[1].Median) > 8 {
		t.Errorf("from %+v\nto %+v", before, after)
	}
}

func TestIntervalsWidenWithLevelAgeAndDistance(t *testing.T) {
	width := func(posterior *calib.Posterior, window []float64, age time.Duration) float64 {
		p := testenv.Must(calib.NewPredictive(simulatedModel(t), posterior))(t).At(window, age)
		return p.Hi - p.Lo
	}
	driving, idling := obedient(t, sim.Transient, 200, 35, -30), obedient(t, sim.Idle, 200, 35, -30)
	onDrive, onIdle := run(t, driving, nil, calib.Options{}), run(t, idling, nil, calib.Options{})
	high, low := driving.Windows[slices.Index(driving.NOx, slices.Max(driving.NOx))], idling.Windows[0]
	if a, b := width(onDrive, low, 0), width(onDrive, high, 0); b < 2*a {
		t.Errorf("at idle %g, and at the highest NOx %g", a, b)
	}
	if a, b := width(onDrive, low, 0), width(onDrive, low, 50*time.Hour); b < 2*a {
		t.Errorf("when new %g, and when old %g", a, b)
	}
	if a, b := width(onDrive, high, 0), width(onIdle, high, 0); b < 1.5*a {
		t.Errorf("calibrated there %g, and at idle only %g", a, b)
	}
}
