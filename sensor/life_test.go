package sensor_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testrig"
	"github.com/noxd-project/noxd/recording"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// tabular is the rest of the simulator's config for a table, with quick calibrations.
const tabular = "[mass]\nexhaust = 'exhaust_flow'\nexhaust_unit = 'kg/h'\n[calibration]\nparticles = 32\n"

var columns = []string{"engine_speed", "torque_percent", "rail_pressure", "air_flow", "egr_flow", "boost_pressure", "intake_manifold_temp", "nox", "exhaust_flow"}

// rows is some running of an engine as lines of a table.
type rows []string

func tripRows(engine *sim.Engine, start time.Duration, seconds int) (trip rows) {
	values := make([]float64, len(columns))
	for second := range seconds {
		engine.Second(columns, values)
		line := fmt.Sprint(int(start.Seconds()) + second)
		for _, v := range values {
			line += strings.Replace(fmt.Sprintf(",%.2f", v), "NaN", "", 1)
		}
		trip = append(trip, line+"\n")
	}
	return trip
}

func (r rows) file(t testing.TB) string {
	return testenv.Write(t, "log.csv", "time,"+strings.Join(columns, ",")+"\n"+strings.Join(r, ""))
}

// play replays some logs in one run, and returns its warnings too.
func play(t testing.TB, s *sensor.Sensor, logs ...rows) (replayed sensor.Replayed, warnings string) {
	t.Helper()
	replay := sensor.Replay{Reader: recording.Reader{Warn: func(w string) { warnings += w + "\n" }}}
	for _, log := range logs {
		replay.Logs = append(replay.Logs, log.file(t))
	}
	replayed = testenv.Must(s.Replay(t.Context(), replay))(t)
	return replayed, warnings
}

// randomLife returns a few trips. In the last two the NOx sensor may read 300 ppm too high.
func randomLife(rng *rand.Rand, dated, faulty bool) (trips []rows) {
	const count = 5
	for trip := range count {
		offsets, start := testrig.Biased, time.Duration(0)
		if faulty && trip >= count-2 {
			offsets.NOxPPM += 300
		}
		if dated {
			start = monday + time.Duration(trip)*5*time.Hour
		}
		trips = append(trips, tripRows(sim.New(sim.Transient, offsets, rng.Uint64()), start, 220+rng.IntN(150)))
	}
	return trips
}

// owner runs a sensor as carelessly as a person might, and checks after each run that nothing has gone backwards.
type owner struct {
	t      *testing.T
	rng    *rand.Rand
	sensor *sensor.Sensor
	given  []rows
	story  []string
}

func (o *owner) restart(what string, state *sensor.State) {
	o.sensor, o.story = newSensor(o.t, tabular), append(o.story, what)
	if dropped := testenv.Must(o.sensor.Restore(state))(o.t); dropped != nil {
		o.t.Fatal(dropped)
	}
}

func (o *owner) run(what string, log rows) {
	before := stored(o.t, o.sensor)
	play(o.t, o.sensor, log)
	o.story = append(o.story, fmt.Sprintf("%s of %d s", what, len(log)))
	if m := before.Mass(); m != nil && o.sensor.Mass().Grams < m.Grams || before.Verdict().Finding != nil && o.sensor.Verdict().State != verdict.Fault {
		o.t.Fatalf("from %v, %s to %v, %s, after %q", m, before.Verdict().State, o.sensor.Mass(), o.sensor.Verdict().State, o.story)
	}
}

// give has a piece of a trip counted, with a mishap before it. The piece may reach back over the one before.
func (o *owner) give(trip rows, from, to int) {
	switch o.rng.IntN(5) {
	case 0:
		o.restart("a reload", o.sensor.State())
	case 1:
		before := stored(o.t, o.sensor)
		o.run("a run that is killed", trip[from:to])
		o.restart("its restart", before)
	case 2:
		if len(o.given) > 0 {
			o.run("a repeat", o.given[o.rng.IntN(len(o.given))])
		}
	case 3:
		from = max(0, from-10-o.rng.IntN(100))
	}
	o.run("a log", trip[from:to])
	o.given = append(o.given, trip[from:to])
	if o.rng.IntN(3) > 0 {
		o.restart("a restart", stored(o.t, o.sensor))
	}
}

func TestHoweverALifeIsCutIntoRunsTheMassIsTheSameAndAFindingStays(t *testing.T) {
	lives := uint64(24)
	if testing.Short() {
		lives = 4
	}
	for seed := range lives {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			rng, faulty := rand.New(rand.NewPCG(seed, 10)), seed&2 != 0
			trips, whole := randomLife(rng, seed&1 != 0, faulty), newSensor(t, tabular)
			play(t, whole, trips...)
			o := &owner{t: t, rng: rng, sensor: newSensor(t, tabular)}
			for _, trip := range trips {
				for from := 0; from < len(trip); {
					to := from + 10 + rng.IntN(200)
					if to > len(trip)-10 {
						to = len(trip)
					}
					o.give(trip, from, to)
					from = to
				}
			}
			got, want := o.sensor.Mass(), whole.Mass()
			tolerance := 1e-9
			if faulty { // a restart may delay the finding, and so the calibration that it goes back to
				tolerance = 0.01
			}
			if math.Abs(got.Grams/want.Grams-1) > tolerance || got.Seconds != want.Seconds || (o.sensor.Verdict().State == verdict.Fault) != faulty {
				t.Errorf("got %.6f g in %g s and %s, want %.6f g in %g s, after %q", got.Grams, got.Seconds, o.sensor.Verdict().State, want.Grams, want.Seconds, o.story)
			}
		})
	}
}

func TestDatedLogsArePutInTimeOrder(t *testing.T) {
	trips := randomLife(rand.New(rand.NewPCG(1, 1)), true, true)
	inOrder, backwards := newSensor(t, tabular), newSensor(t, tabular)
	_, quiet := play(t, inOrder, trips...)
	slices.Reverse(trips)
	_, warnings := play(t, backwards, trips...)
	if !reflect.DeepEqual(backwards.Mass(), inOrder.Mass()) || backwards.Verdict().Headline() != inOrder.Verdict().Headline() || quiet != "" || !strings.Contains(warnings, "order of their dates") {
		t.Errorf("%v, %s; %q and %q", backwards.Mass(), backwards.Verdict().Headline(), quiet, warnings)
	}
}

func TestAnOlderLogAddsItsMassOnceAndIsNotJudged(t *testing.T) {
	s := newSensor(t, tabular)
	play(t, s, tripRows(sim.New(sim.Transient, testrig.Biased, 1), monday, 500))
	faulty := testrig.Biased
	faulty.NOxPPM += 300
	sunday := tripRows(sim.New(sim.Transient, faulty, 2), monday-24*time.Hour, 400)
	before, calibration := *s.Mass(), s.Calibration()
	first, warnings := play(t, s, sunday)
	once := *s.Mass()
	second, _ := play(t, s, sunday)
	if first != (sensor.Replayed{Older: 400 * time.Second}) || second != (sensor.Replayed{Repeated: 400 * time.Second}) ||
		!strings.Contains(warnings, "400 s of its running are out of order") {
		t.Errorf("%+v, then %+v; %s", first, second, warnings)
	}
	if once.Seconds != before.Seconds+400 || once.Grams <= before.Grams || !reflect.DeepEqual(*s.Mass(), once) || s.Verdict().State != verdict.OK || s.Calibration() != calibration {
		t.Errorf("%v, then %v; %s", once, s.Mass(), s.Verdict().Headline())
	}
}

func TestALogThatWasMissingBetweenTwoOthersIsCounted(t *testing.T) {
	trip, s := tripRows(sim.New(sim.Transient, testrig.Biased, 1), monday, 270), newSensor(t, tabular)
	play(t, s, trip[:90], trip[180:])
	if replayed, _ := play(t, s, trip[90:180]); replayed.Older < 88*time.Second { // two readings were held into it
		t.Errorf("got %+v", replayed)
	}
}

func TestUndatedLogsAreToldApartByTheirContent(t *testing.T) {
	a, b := tripRows(sim.New(sim.Transient, testrig.Biased, 1), 0, 200), tripRows(sim.New(sim.Transient, testrig.Biased, 2), 0, 200)
	otherNOx := testrig.Biased
	otherNOx.NOxPPM++
	edited := slices.Concat(a[:100], b[100:101], a[101:])
	for name, c := range map[string]struct {
		config          string
		second          rows
		fresh, repeated int
	}{
		"the same":               {"", a, 0, 200},
		"another":                {"", b, 200, 0},
		"a part of it":           {"", a[50:150], 0, 100},
		"with one line edited":   {"", edited, 0, 200},
		"with the same start":    {"", slices.Concat(a[:120], b[120:]), 200, 0},
		"with other NOx":         {"", tripRows(sim.New(sim.Transient, otherNOx, 1), 0, 200), 200, 0},
		"a longer copy":          {"", tripRows(sim.New(sim.Transient, testrig.Biased, 1), 0, 260), 60, 200},
		"the same in other unit": {"[signal.air_flow]\nscale = 1.07\noffset = 3\n[signal.nox]\nscale = 0.9\n", a, 0, 200},
	} {
		first, s := newSensor(t, tabular), newSensor(t, tabular+c.config)
		play(t, first, a)
		testenv.Must(s.Restore(stored(t, first)))(t)
		got, warnings := play(t, s, c.second)
		want := sensor.Replayed{New: time.Duration(c.fresh) * time.Second, Repeated: time.Duration(c.repeated) * time.Second}
		if got != want || s.Mass().Seconds != float64(200+c.fresh) || strings.Contains(warnings, "counted already") != (c.repeated > 0) {
			t.Errorf("%s: %+v, %v; %s", name, got, s.Mass(), warnings)
		}
	}
}

func TestLiveSecondsCountWhateverTheClockSaysAndTheirLogDoesNot(t *testing.T) {
	s := newSensor(t, tabular)
	for range 2 { // a gateway with no battery starts at the same date each time
		d := &drive{sensor: s, engine: sim.New(sim.Transient, testrig.Biased, 1), start: monday}
		d.run(t, 50, nil)
	}
	if replayed, _ := play(t, s, tripRows(sim.New(sim.Transient, testrig.Biased, 1), monday, 60)); s.Mass().Seconds != 110 || replayed.New != 10*time.Second {
		t.Errorf("%v, with %+v", s.Mass(), replayed)
	}
}
