package sensor_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testrig"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/window"
)

func TestTheTotalsAreTheSumsOfTheRecords(t *testing.T) {
	d := &drive{sensor: newSensor(t, ""), engine: sim.New(sim.Transient, testrig.Biased, 1), alter: func(tick *window.Tick) {
		if second := int(tick.Time.Seconds()); second == 100 {
			tick.Values[0] = math.NaN() // which empties the window
		}
	}}
	var want sensor.Mass
	d.run(t, 200, func(r *sensor.Record, _ float64) {
		const gramsPerPPMKg = 46.0055 / 28.98 / 1000 // the molar masses of NO₂ and of exhaust
		want.Seconds++
		grams := gramsPerPPMKg * r.FlowKgH / 3600
		switch {
		case math.IsNaN(r.NOx):
			want.UncoveredSeconds++
			return
		case math.IsNaN(r.Measured):
			want.BlindGrams += grams * max(0, r.NOx)
		default:
			want.MeasuredGrams += grams * max(0, r.Measured)
		}
		want.Grams += grams * max(0, r.NOx)
	})
	got := d.sensor.Mass()
	near := func(a, b float64) bool { return math.Abs(a/b-1) < 1e-3 }
	if !near(got.Grams, want.Grams) || !near(got.BlindGrams, want.BlindGrams) || !near(got.MeasuredGrams, want.MeasuredGrams) ||
		got.Seconds != 200 || got.UncoveredSeconds != 9 || want.UncoveredSeconds != 9 {
		t.Errorf("got %+v, want %+v", *got, want)
	}
}

func TestTheMassIntervalCoversTheSensorsTotal(t *testing.T) {
	testenv.Slow(t)
	const engines = 200
	rng, covered, width := rand.New(rand.NewPCG(4, 4)), 0, 0.0
	for seed := range uint64(engines) {
		d := calibratedOnce(t, rng, 800+seed)
		testenv.Must(d.sensor.Restore(sensor.WithoutMass(d.sensor.State())))(t) // so that only the calibrated time counts
		d.alter = blind(d.sensor)
		truth := 0.0
		d.run(t, 900, func(r *sensor.Record, nox float64) { truth += 0.001587 * max(0, nox) * r.FlowKgH / 3600 })
		m := d.sensor.Mass()
		width += 100 * (m.Hi - m.Lo) / 2 / truth / engines
		if m.Lo <= truth && truth <= m.Hi {
			covered++
		}
		if m.BlindGrams != m.Grams || m.UncoveredSeconds != 0 {
			t.Fatalf("got %+v", m)
		}
	}
	// The claim is 95 %. So few would come about by chance once in 40 such tests.
	fewest := int(math.Round(0.95*engines - 2*math.Sqrt(0.95*0.05*engines)))
	if t.Logf("%d of %d totals are covered, by ±%.1f %% on average", covered, engines, width); covered < fewest {
		t.Fail()
	}
}
