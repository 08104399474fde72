package sensor_test

import (
	"math"
	"testing"

	"github.com/noxd-project/noxd/internal/sim"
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
