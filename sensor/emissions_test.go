package sensor_test

import (
	"encoding/json"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testrig"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/window"
)

// set gives every signal of a name a value in a tick.
func set(s *sensor.Sensor, tick *window.Tick, name string, value float64) {
	for i, signal := range s.Config().Signals {
		if signal.Name == name {
			tick.Values[i] = value
		}
	}
}

func get(s *sensor.Sensor, tick *window.Tick, name string) float64 {
	return tick.Values[slices.IndexFunc(s.Config().Signals, func(signal ingest.Signal) bool { return signal.Name == name })]
}

func near(got *float64, want float64) bool { return got != nil && math.Abs(*got/want-1) < 1e-4 }

func TestEachRatioIsOverTheTicksThatHaveBothItsParts(t *testing.T) {
	s := newSensor(t, "")
	d := &drive{sensor: s, engine: sim.New(sim.Transient, testrig.Biased, 1), alter: func(tick *window.Tick) {
		second := int(tick.Time.Seconds())
		for name, lost := range map[string]bool{
			"reference_torque": second != 20, "friction_torque": second >= 150, "vehicle_speed": second < 100, "egr_flow": second == 120,
		} {
			if lost {
				set(s, tick, name, math.NaN())
			}
		}
		if second >= 50 {
			set(s, tick, "nox_outlet", 40)
		}
	}}
	type sums struct{ all, paired, grams, pairs float64 }
	var work, distance, tailpipe sums
	d.run(t, 200, func(r *sensor.Record, _ float64) {
		torque := (get(s, r.Tick, "torque_percent") - get(s, r.Tick, "friction_torque")) / 100 * sim.ReferenceTorque
		for sum, perHour := range map[*sums]float64{
			&work: max(0, torque) * get(s, r.Tick, "engine_speed") / 9549.3, &distance: get(s, r.Tick, "vehicle_speed"),
			&tailpipe: 0.001587 * get(s, r.Tick, "nox_outlet") * r.FlowKgH,
		} {
			if !math.IsNaN(perHour) {
				sum.all += perHour / 3600
			}
			if !math.IsNaN(perHour + r.NOx) {
				sum.paired, sum.grams, sum.pairs = sum.paired+perHour/3600, sum.grams+r.GramsPerHour/3600, sum.pairs+1
			}
		}
	})
	m := s.Mass()
	if !near(m.WorkKWh, work.all) || !near(m.PerKWh, work.grams/work.paired) || !near(m.DistanceKm, distance.all) || !near(m.PerKm, distance.grams/distance.paired) ||
		!near(m.TailpipeGrams, tailpipe.paired) || !near(m.ConversionPercent, 100-100*tailpipe.paired/tailpipe.grams) {
		t.Errorf("got %s\nwant %+v, %+v and %+v", testenv.Must(json.Marshal(m))(t), work, distance, tailpipe)
	}
	if want := (sensor.Covered{Grams: 95.5, OffsetFree: 95.5, Work: 75, Distance: 50, PerKWh: 70.5, PerKm: 47.5, Tailpipe: 72.5}); m.Covered != want {
		t.Errorf("got %+v, want %+v", m.Covered, want)
	}
	if !(*m.PerKWhLo < *m.PerKWh && *m.PerKWh < *m.PerKWhHi && *m.ConversionLo < *m.ConversionPercent && *m.ConversionPercent < *m.ConversionHi) {
		t.Errorf("got %s", testenv.Must(json.Marshal(m))(t))
	}
}

func TestAnEngineThatStandsHasADistanceAndNoGramsPerKilometre(t *testing.T) {
	d := &drive{sensor: newSensor(t, ""), engine: sim.New(sim.Idle, sim.Offsets{}, 1)}
	d.run(t, 20, nil)
	if m := d.sensor.Mass(); *m.DistanceKm != 0 || m.PerKm != nil || m.PerKmHi != nil || m.TailpipeGrams != nil || m.ConversionPercent != nil {
		t.Errorf("got %s", testenv.Must(json.Marshal(m))(t))
	}
}

func TestTripsAddUpToTheTotalAndOutliveARestartAndAPowerCut(t *testing.T) {
	d := &drive{sensor: newSensor(t, ""), engine: sim.New(sim.Transient, testrig.Biased, 1), start: monday}
	d.alter = func(tick *window.Tick) {
		switch second := int((tick.Time - monday).Seconds()); {
		case second >= 100 && second < 110: // the engine stops
			set(d.sensor, tick, "engine_speed", map[bool]float64{false: 0, true: math.NaN()}[second == 105]) // as in cranking
		case second >= 150 && second < 160, second >= 200 && second < 400: // only the cab goes on sending
			for i := range tick.Values {
				tick.Values[i] = math.NaN()
			}
			set(d.sensor, tick, "vehicle_speed", 0)
		}
	}
	d.run(t, 130, nil)
	testenv.Must(d.sensor.Restore(stored(t, d.sensor)))(t)
	d.run(t, 260, nil)
	saved := stored(t, d.sensor)
	d.run(t, 60, nil)
	trips, grams := d.sensor.Trips(10), 0.0
	var got [][3]float64
	for _, trip := range trips {
		got, grams = append(got, [3]float64{trip.From - monday.Seconds(), trip.To - monday.Seconds(), trip.Mass.Seconds}), grams+trip.Mass.Grams
	}
	if want := [][3]float64{{0, 100, 100}, {110, 200, 90}, {400, 450, 50}}; !slices.Equal(got, want) || !near(&grams, d.sensor.Mass().Grams) || d.sensor.Mass().Seconds != 241 {
		t.Errorf("got %v with %g g, of %v", got, grams, d.sensor.Mass())
	}
	checkpoint := testenv.Must(d.sensor.Checkpoint())(t)
	if testenv.Check(t, saved.Advance(checkpoint)); !reflect.DeepEqual(saved.Trips(), trips) || len(d.sensor.Trips(2)) != 2 {
		t.Errorf("after a power cut: %+v", saved.Trips())
	}
}

func TestACheckpointFitsItsSlotWithEveryFigureAndManyTrips(t *testing.T) {
	s := newSensor(t, "")
	d := &drive{sensor: s, engine: sim.New(sim.Transient, testrig.Biased, 1), start: monday, alter: func(tick *window.Tick) { set(s, tick, "nox_outlet", 41) }}
	for range 40 {
		d.start += time.Hour
		d.run(t, 10, nil)
	}
	const slot, forTheName = 4088, 500
	if size := len(testenv.Must(s.Checkpoint())(t)); size > slot-forTheName || len(stored(t, s).Trips()) != 32 || len(s.Trips(100)) != 40 {
		t.Errorf("%d bytes, with %d trips", size, len(s.Trips(100)))
	}
}

func TestTheAdviceOnMassIsGivenOnlyWhenTheFlowIsTheCause(t *testing.T) {
	for want, lost := range map[string]map[string]float64{
		"under [mass]":           {"exhaust_flow": math.NaN(), "fuel_rate": math.NaN()},
		"no prediction":          {"egr_flow": math.NaN()},
		"the engine has not run": {"engine_speed": 0},
	} {
		s := newSensor(t, "")
		d := &drive{sensor: s, engine: sim.New(sim.Transient, sim.Offsets{}, 1), alter: func(tick *window.Tick) {
			for name, value := range lost {
				set(s, tick, name, value)
			}
		}}
		d.run(t, 20, nil)
		if why := stored(t, s).WhyNoMass(); s.Mass() != nil || why != s.WhyNoMass() || !strings.Contains(why, want) || strings.Contains(why, "[mass]") != strings.Contains(want, "[mass]") {
			t.Errorf("got %q, want %q", why, want)
		}
	}
}

func TestTheRecordsReasonsAddUpToTheVerdictsSeconds(t *testing.T) {
	s := newSensor(t, "")
	d := &drive{sensor: s, engine: sim.New(sim.Transient, sim.Offsets{}, 1), alter: func(tick *window.Tick) {
		if second := int(tick.Time.Seconds()); second >= 300 && second < 330 {
			set(s, tick, "intake_manifold_temp", 150)
		} else if second >= 400 && second < 420 {
			tick.Values[noxAt] = math.NaN()
		}
	}}
	seconds := map[string]float64{}
	d.run(t, 500, func(r *sensor.Record, _ float64) { seconds[r.Unjudged]++ })
	v := s.Verdict()
	if math.Abs(seconds[""]-v.JudgedSeconds) > 2 || seconds["the NOx sensor has no reading"] != v.BlindSeconds || v.BlindSeconds != 20 ||
		seconds["the engine runs outside the model's training data"] != v.OutsideSeconds || v.OutsideSeconds < 30 {
		t.Errorf("got %v, against %+v", seconds, v)
	}
}
