package sensor_test

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/noxd-project/noxd/internal/sealed"
	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testrig"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/sensor/verdict"
	"github.com/noxd-project/noxd/window"
)

// atFault returns a calibrated sensor whose physical one has been found to read 300 ppm too high.
func atFault(t *testing.T) *sensor.Sensor {
	d := &drive{sensor: newSensor(t, ""), engine: sim.New(sim.Transient, testrig.Biased, 7), start: monday}
	d.run(t, 420, nil)
	d.engine.Offsets.NOxPPM += 300
	d.run(t, 150, nil)
	if v := d.sensor.Verdict(); v.State != verdict.Fault {
		t.Fatal(v.Headline())
	}
	return d.sensor
}

// retrained is the model with another identity.
func retrained(t *testing.T) []byte {
	format := sealed.Format{Name: "model", Version: 1}
	body, _, err := format.Open(testrig.ModelFile(t, time.Second))
	testenv.Check(t, err)
	return format.Seal(bytes.Replace(body, []byte(`"examples":`), []byte(`"examples":1`), 1))
}

func TestEachPartOfTheStateHasItsOwnLife(t *testing.T) {
	old, model := atFault(t), testrig.ModelFile(t, time.Second)
	state := stored(t, old)
	reordered := strings.Replace(strings.Replace(sim.Config, `"engine_speed"`, `"x"`, 1), `"torque_percent"`, `"engine_speed"`, 1)
	const source = "[[source]]\nkind = 'serial'\ndevice = 'tty'\n"
	for name, c := range map[string]struct {
		config               string
		model                []byte
		calibration, finding bool // are kept
	}{
		"nothing changed":      {sim.Config, model, true, true},
		"inputs reordered":     {strings.Replace(reordered, `"x"`, `"torque_percent"`, 1), model, true, true},
		"another schedule":     {sim.Config + "[calibration]\nsegment = '50s'\n", model, true, true},
		"a wider prior":        {strings.Replace(sim.Config, "35.0]", "50.0]", 1), model, true, true},
		"a new model":          {sim.Config, retrained(t), false, true},
		"an offset fewer":      {strings.Replace(sim.Config, "bias = [-35.0, 35.0]", "", 1), model, false, true},
		"an input's scale":     {sim.Config + "[signal.air_flow]\nscale = 1.1\n", model, false, true},
		"an input's offset":    {sim.Config + "[signal.air_flow]\noffset = 5\n", model, false, true},
		"an input's sender":    {sim.Config + "[signal.air_flow]\naddress = 1\n", model, false, true},
		"the scale of NOx":     {sim.Config + "[signal.nox]\nscale = 0.5\n", model, false, true},
		"another NOx signal":   {sim.Config + "[signal.nox]\nfrom = 'nox_outlet'\n", model, false, false},
		"another NOx sender":   {sim.Config + "[signal.nox]\naddress = 0x52\n", model, false, false},
		"another NOx's source": {sim.Config + "[signal.nox]\nsource = 'tty'\n" + source, model, false, false},
	} {
		s := sensorFor(t, c.config, c.model)
		dropped := testenv.Must(s.Restore(state))(t)
		if (s.Calibration() != nil) != c.calibration || (s.Verdict().State == verdict.Fault) != c.finding ||
			!reflect.DeepEqual(s.Mass(), old.Mass()) || (dropped == nil) != c.calibration {
			t.Errorf("%s: calibrated %v, %s, %v; %q", name, s.Calibration() != nil, s.Verdict().State, s.Mass(), dropped)
		}
	}
}

func TestAnotherEnginesStateIsRefused(t *testing.T) {
	s := sensorFor(t, strings.Replace(sim.Config, `"simulated"`, `"other"`, 1), testrig.ModelFile(t, time.Second))
	if _, err := s.Restore(stored(t, atFault(t))); !errors.Is(err, sensor.ErrOtherEngine) || s.Mass() != nil || s.Calibration() != nil {
		t.Errorf("got %v, with the mass %v", err, s.Mass())
	}
}

func TestNothingIsLearntFromASensorAtFaultEvenWithANewModel(t *testing.T) {
	old := atFault(t)
	for _, model := range [][]byte{testrig.ModelFile(t, time.Second), retrained(t)} {
		d := &drive{sensor: sensorFor(t, sim.Config, model), engine: sim.New(sim.Transient, testrig.Biased, 8), start: monday + time.Hour}
		testenv.Must(d.sensor.Restore(stored(t, old)))(t)
		d.run(t, 400, func(r *sensor.Record, _ float64) {
			if r.Check != verdict.Fault || math.Abs(r.TotalGrams-r.TripGrams-old.Mass().Grams) > 1e-6 {
				t.Fatalf("got %+v", r)
			}
		})
		if len(d.outcomes) > 0 {
			t.Error("it has calibrated")
		}
	}
}

func TestNothingIsLearntFromASuspectSensor(t *testing.T) {
	d := &drive{sensor: newSensor(t, "[calibration]\nsegment = '40s'\nevery = '40s'\n"), engine: sim.New(sim.Transient, testrig.Biased, 7)}
	d.run(t, 300, nil)
	var pending *sensor.Job // a calibration that is under way when the suspicion begins
	for pending == nil {
		tick, _ := d.next()
		d.sensor.Step(tick)
		pending = d.sensor.Due()
	}
	// No inquiry is run, so the alarm stays a suspicion.
	d.engine.Offsets.NOxPPM += 150
	for range 200 {
		tick, _ := d.next()
		d.sensor.Step(tick)
	}
	before, waiting := d.sensor.Calibration(), d.sensor.Progress().Waiting
	_, err := d.sensor.Apply(pending.Run(t.Context()))
	if state := d.sensor.Verdict().State; state != verdict.Suspect || !strings.Contains(waiting, "suspect") ||
		!errors.Is(err, sensor.ErrRejected) || d.sensor.Calibration() != before {
		t.Errorf("it is %s and waits for %q; the calibration gave %v", state, waiting, err)
	}
}

func TestASegmentGathersAcrossTripsAndRestarts(t *testing.T) {
	state := new(sensor.State)
	for trip, want := range []int{0, 1} { // 160 s of each trip are stabilised, and a segment is 200 s
		d := &drive{sensor: newSensor(t, ""), engine: sim.New(sim.Transient, testrig.Biased, uint64(trip)), start: monday + time.Duration(trip)*time.Hour}
		testenv.Must(d.sensor.Restore(state))(t)
		d.run(t, 240, nil)
		if state = stored(t, d.sensor); len(d.outcomes) != want {
			t.Fatalf("trip %d has %d calibrations", trip, len(d.outcomes))
		}
	}
	if c, _ := state.Calibrations(); c.Ticks != 200 || c.From != (monday+80*time.Second).Seconds() || c.To != (monday+time.Hour+120*time.Second).Seconds() {
		t.Errorf("got %+v", c.Summary)
	}
}

func TestForgettingTheSensorKeepsTheTotals(t *testing.T) {
	old, s := atFault(t), newSensor(t, "")
	testenv.Must(s.Restore(stored(t, old).WithoutSensor()))(t)
	if s.Verdict().Finding != nil || s.Calibration() != nil || !reflect.DeepEqual(s.Mass(), old.Mass()) {
		t.Errorf("%s %v", s.Verdict().Headline(), s.Mass())
	}
}

func TestAStateThatComesLateGainsWhatWasCountedMeanwhile(t *testing.T) {
	old := atFault(t)
	d := &drive{sensor: newSensor(t, ""), engine: sim.New(sim.Transient, testrig.Biased, 8), start: monday + time.Hour}
	d.run(t, 100, nil)
	since := *d.sensor.Mass()
	// The first to appear is not the real one, whose disk is then mounted over it.
	for _, earlier := range []*sensor.State{stored(t, atFault(t)).WithoutSensor(), stored(t, old)} {
		testenv.Must(d.sensor.Restore(d.sensor.State().After(earlier)))(t)
		if m := d.sensor.Mass(); math.Abs(m.Grams-old.Mass().Grams-since.Grams) > 1e-9 || m.Seconds != old.Mass().Seconds+since.Seconds {
			t.Errorf("got %v", m)
		}
	}
	if d.sensor.Verdict().State != verdict.Fault || d.sensor.Calibration().To != old.Calibration().To {
		t.Error(d.sensor.Verdict().Headline())
	}
}

func TestACheckpointAdvancesOnlyItsOwnEnginesState(t *testing.T) {
	d := &drive{sensor: newSensor(t, ""), engine: sim.New(sim.Transient, testrig.Biased, 1), start: monday}
	other := &drive{sensor: newSensor(t, ""), engine: sim.New(sim.Transient, testrig.Biased, 1), start: monday + time.Hour}
	d.run(t, 10, nil)
	early := testenv.Must(d.sensor.Checkpoint())(t)
	d.run(t, 10, nil)
	state := stored(t, d.sensor)
	d.run(t, 10, nil)
	other.run(t, 50, nil)
	for _, checkpoint := range [][]byte{testenv.Must(d.sensor.Checkpoint())(t), early, testenv.Must(other.sensor.Checkpoint())(t)} {
		if testenv.Check(t, state.Advance(checkpoint)); !reflect.DeepEqual(state.Mass(), d.sensor.Mass()) {
			t.Errorf("got %v, want %v", state.Mass(), d.sensor.Mass())
		}
	}
}

func fixture(t testing.TB, name string) []byte {
	return testenv.Must(os.ReadFile(filepath.Join(testenv.Root(), "internal", "testrig", "testdata", name)))(t)
}

// within reports whether every value of one JSON document is also in another.
func within(part, whole json.RawMessage) bool {
	var fields, others map[string]json.RawMessage
	if json.Unmarshal(part, &fields) == nil && json.Unmarshal(whole, &others) == nil && fields != nil {
		for name, value := range fields {
			if !within(value, others[name]) {
				return false
			}
		}
		return true
	}
	var items, otherItems []json.RawMessage
	if json.Unmarshal(part, &items) == nil && json.Unmarshal(whole, &otherItems) == nil {
		return slices.EqualFunc(items, otherItems, within)
	}
	return bytes.Equal(part, whole)
}

func TestTheMigrationLosesNothingOfVersion1(t *testing.T) {
	file, state, s := fixture(t, "state-v1"), new(sensor.State), newSensor(t, "")
	testenv.Check(t, state.UnmarshalBinary(file))
	if dropped := testenv.Must(s.Restore(state))(t); dropped != nil {
		t.Error(dropped)
	}
	var view bytes.Buffer
	testenv.Check(t, stored(t, s).WriteJSON(&view))
	if _, body, _ := bytes.Cut(file, []byte{'\n'}); !within(body, view.Bytes()) {
		t.Errorf("a value is lost or changed in %.2000s", &view)
	}
}

func TestEveryVersionOfTheStatePredicts(t *testing.T) {
	for _, name := range []string{"state-v1", "state-v2"} {
		state, d := new(sensor.State), drive{sensor: newSensor(t, ""), engine: sim.New(sim.Transient, testrig.Biased, 9)}
		testenv.Check(t, state.UnmarshalBinary(fixture(t, name)))
		testenv.Must(d.sensor.Restore(state))(t)
		inside := 0
		d.run(t, 300, func(r *sensor.Record, nox float64) {
			if r.Status == sensor.Calibrated && r.Lo <= nox && nox <= r.Hi && r.Hi-r.Lo < 200 {
				inside++
			}
		})
		if _, history := state.Calibrations(); inside < 220 || len(history) == 0 || state.Verdict().Finding == nil || state.Mass() == nil {
			t.Errorf("%s: its intervals hold %d readings; %s", name, inside, state.Verdict().Headline())
		}
	}
	var state sensor.State
	if testenv.Check(t, state.Advance(fixture(t, "totals-v1"))); state.Mass().Seconds != 570 || state.Engine() != "simulated" {
		t.Errorf("the checkpoint has %v", state.Mass())
	}
}

func TestAStateComesBackWhole(t *testing.T) {
	d := &drive{sensor: newSensor(t, ""), engine: sim.New(sim.Transient, testrig.Biased, 1), start: monday, alter: func(tick *window.Tick) {
		if tick.Time/time.Second%50 == 0 { // so that not every window follows on from the one before
			tick.Values[noxAt] = math.NaN()
		}
	}}
	d.run(t, 350, nil)
	s := newSensor(t, "")
	testenv.Must(s.Restore(stored(t, d.sensor)))(t)
	if !reflect.DeepEqual(stored(t, s), stored(t, d.sensor)) {
		t.Error("the state has changed on its way through a file")
	}
}

func FuzzState(f *testing.F) {
	_, first, _ := bytes.Cut(fixture(f, "state-v1"), []byte{'\n'})
	_, packed, _ := bytes.Cut(fixture(f, "state-v2"), []byte{'\n'})
	f.Add(first, true)
	f.Add(testenv.Must(io.ReadAll(testenv.Must(gzip.NewReader(bytes.NewReader(packed)))(f)))(f), false)
	f.Add([]byte(`{"engine":{"name":"simulated","counted":{"spans_ns":[[1,2]],"traces":[{"period_ns":1}]},"trip":{"window":{"values":[1]}}}}`), false)
	d := &drive{sensor: newSensor(f, ""), engine: sim.New(sim.Transient, testrig.Biased, 1)}
	f.Fuzz(func(t *testing.T, body []byte, version1 bool) {
		format := sealed.Format{Name: "state", Version: 1}
		if !version1 {
			var packed bytes.Buffer
			packer := testenv.Must(gzip.NewWriterLevel(&packed, gzip.NoCompression))(t)
			testenv.Must(packer.Write(body))(t)
			testenv.Check(t, packer.Close())
			format.Version, body = 2, packed.Bytes()
		}
		var state sensor.State
		if state.UnmarshalBinary(format.Seal(body)) != nil {
			return
		}
		testenv.Check(t, state.WriteJSON(io.Discard))
		if _, err := d.sensor.Restore(&state); err == nil {
			d.run(t, 6, nil)
		}
	})
}

func TestSegmentsThatOverlapSaySoAlsoAfterARestart(t *testing.T) {
	const schedule = "[calibration]\nsegment = '100s'\nevery = '30s'\n"
	d := &drive{sensor: newSensor(t, schedule), engine: sim.New(sim.Transient, testrig.Biased, 1)}
	d.run(t, 195, nil)
	state := stored(t, d.sensor)
	d.sensor = newSensor(t, schedule)
	testenv.Must(d.sensor.Restore(state))(t)
	for {
		tick, _ := d.next()
		d.sensor.Step(tick)
		if job := d.sensor.Due(); job != nil {
			if repeated := sensor.Repeated(job); repeated != 70 {
				t.Errorf("%d ticks are said to be repeated", repeated)
			}
			return
		}
	}
}
