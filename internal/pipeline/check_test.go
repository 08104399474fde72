package pipeline_test

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/noxd-project/noxd/internal/check"
	"github.com/noxd-project/noxd/internal/mass"
	"github.com/noxd-project/noxd/internal/pipeline"
	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testrig"
	"github.com/noxd-project/noxd/window"
)

const onset = 1500

// failing returns an engine whose signal goes wrong at the onset.
func failing(t *testing.T, signal string, fault testrig.Fault) *testrig.Drive {
	p := testrig.Pipeline(t, "")
	index := append(slices.Clone(p.Config().Layout.Inputs), "nox")
	return &testrig.Drive{Pipeline: p, Engine: sim.New(sim.Transient, testrig.Biased, 7), Alter: func(tick *window.Tick) {
		value := &tick.Values[slices.Index(index, signal)]
		*value = fault(tick.Time.Seconds()-onset, *value)
	}}
}

func TestEachKindOfFaultIsFoundNamedAndNotLearnt(t *testing.T) {
	testenv.Slow(t)
	for _, c := range []struct {
		kind         check.Kind
		size, within float64
	}{{check.Offset, 120, 180}, {check.Gain, -28, 180}, {check.Drift, -40, 2100}, {check.Stuck, 0, 60}, {check.Slow, 4.5, 180}, {check.Dropouts, 20, 180}} {
		t.Run(string(c.kind), func(t *testing.T) {
			t.Parallel()
			d := failing(t, "nox", testrig.NewFault(c.kind, c.size))
			d.Run(t, onset+int(c.within), func(r *pipeline.Record, _ float64) {
				if r.Check == check.Fault && r.Time < onset*time.Second {
					t.Fatalf("a fault at %v", r.Time)
				}
			})
			if state := d.Pipeline.Verdict().State; state != check.Fault {
				t.Fatalf("it is %s", state)
			}
			after, _ := score(t, d, 600)
			f := d.Pipeline.Finding()
			sized := c.kind == check.Stuck || c.kind == check.Drift || math.Abs(f.Size/c.size-1) < 0.25
			if f.Kind != c.kind || f.Input != "" || !sized || math.Abs(f.Onset-onset) > c.within/4 || after.RMSE > 20 {
				t.Errorf("found %+v; the RMSE against a healthy sensor is %.1f", f, after.RMSE)
			}
		})
	}
}

func TestAFaultyInputIsBlamedInsteadOfTheSensor(t *testing.T) {
	testenv.Slow(t)
	for kind, size := range map[check.Kind]float64{check.Offset: 70, check.Gain: -70} {
		d := failing(t, "egr_flow", testrig.NewFault(kind, size))
		d.Run(t, onset+900, nil)
		if f := d.Pipeline.Finding(); f == nil || f.Input != "egr_flow" || d.Pipeline.Verdict().State != check.Suspect {
			t.Errorf("%s: %s", kind, d.Pipeline.Verdict().Headline())
		}
	}
}

func TestASensorThatGoesAwayOrIsLoggedSlowlyIsNoFault(t *testing.T) {
	testenv.Slow(t)
	d := failing(t, "nox", func(since, nox float64) float64 {
		if since > 0 || int(since)%2 == 0 {
			return math.NaN()
		}
		return nox
	})
	d.Run(t, onset+300, nil)
	if v := d.Pipeline.Verdict(); v.State != check.OK {
		t.Error(v.Headline())
	}
}

func TestAFaultAndTheTotalsOutliveARestart(t *testing.T) {
	d := failing(t, "nox", func(since, nox float64) float64 { return testrig.NewFault(check.Offset, 300)(since+onset-400, nox) })
	d.Run(t, 600, nil)
	var state pipeline.State
	testenv.Check(t, json.Unmarshal(testenv.Must(json.Marshal(d.Pipeline.State()))(t), &state))
	next := &testrig.Drive{Pipeline: testrig.Pipeline(t, ""), Engine: sim.New(sim.Transient, testrig.Biased, 8)}
	testenv.Check(t, next.Pipeline.Restore(state))
	if !reflect.DeepEqual(next.Pipeline.State(), d.Pipeline.State()) {
		t.Error("the state has changed on its way through JSON")
	}
	next.Run(t, 400, func(r *pipeline.Record, _ float64) {
		if r.Check != check.Fault || math.Abs(r.TotalGrams-r.TripGrams-state.Mass.Grams) > 1e-6 {
			t.Fatalf("got %+v", r)
		}
	})
	if len(next.Outcomes) > 0 {
		t.Error("it learnt from a sensor at fault")
	}
}

func TestHealthyEnginesRaiseNoFault(t *testing.T) {
	testenv.Slow(t)
	engines, rng := 4, rand.New(rand.NewPCG(3, 3))
	if testenv.Long() {
		engines = 50
	}
	for seed := range uint64(engines) {
		offsets := fromPrior(rng)
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			d := &testrig.Drive{Pipeline: testrig.Pipeline(t, ""), Engine: sim.New(sim.Cycle(seed%2), offsets, 700+seed)}
			d.Run(t, 2*3600, nil)
			if v := d.Pipeline.Verdict(); v.Finding != nil {
				t.Error(v.Headline())
			} else {
				t.Logf("judged for %.0f s", v.JudgedSeconds)
			}
		})
	}
}

func TestTheMassIntervalCoversTheSensorsTotal(t *testing.T) {
	testenv.Slow(t)
	const engines = 100
	rng, covered, width := rand.New(rand.NewPCG(4, 4)), 0, 0.0
	for seed := range uint64(engines) {
		d := calibratedOnce(t, rng, 800+seed)
		state := d.Pipeline.State()
		state.Mass = mass.Totals{} // so that only the calibrated time counts
		testenv.Check(t, d.Pipeline.Restore(state))
		d.Alter = blind(d.Pipeline)
		truth := 0.0
		d.Run(t, 900, func(r *pipeline.Record, nox float64) { truth += 0.001587 * max(0, nox) * r.FlowKgH / 3600 })
		totals := d.Pipeline.Mass()
		lo, hi := totals.Interval()
		if width += 100 * (hi - lo) / 2 / truth / engines; lo <= truth && truth <= hi {
			covered++
		}
		if totals.BlindGrams != totals.Grams || totals.UncoveredSeconds != 0 {
			t.Fatalf("got %+v", totals)
		}
	}
	if t.Logf("%d of %d totals are covered, by ±%.1f %% on average", covered, engines, width); covered < 88 {
		t.Fail()
	}
}
