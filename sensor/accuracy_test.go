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

// These tests print their figures with -v. All their engines are simulated.

const once = "[calibration]\nevery = '1000h'\n"

func fromPrior(rng *rand.Rand) sim.Offsets {
	within := func(size float64) float64 { return size * (2*rng.Float64() - 1) }
	return sim.Offsets{NOxPPM: within(100), AirKgH: within(35), EGRKgH: within(20), BoostKPa: within(6), IntakeDegC: within(8)}
}

// calibratedOnce drives an engine drawn from the prior through its only calibration.
func calibratedOnce(t *testing.T, rng *rand.Rand, seed uint64) *drive {
	t.Helper()
	d := &drive{sensor: newSensor(t, once), engine: sim.New(sim.Transient, fromPrior(rng), seed)}
	d.run(t, 280, nil)
	return d
}

func TestIntervalsCoverTheirLevelOverEnginesFromThePrior(t *testing.T) {
	testenv.Slow(t)
	const engines = 200
	rng, coverage, harmed := rand.New(rand.NewPCG(1, 1)), 0.0, 0
	for seed := range uint64(engines) {
		d := calibratedOnce(t, rng, 100+seed)
		after, before := score(t, d, 600)
		if coverage += after.coverage / engines; after.rmse > 1.05*before.rmse {
			harmed++
		}
	}
	if t.Logf("coverage %.1f %%; %d engines over 5 %% worse than uncalibrated", coverage, harmed); coverage < 93 || coverage > 97 || harmed > engines*3/100 {
		t.Fail()
	}
}

// One segment cannot tell a few humid minutes from an offset, so the claim is about the mean.
func TestAnEngineWithNoOffsetsIsNotHarmed(t *testing.T) {
	testenv.Slow(t)
	const engines = 30
	mean, worst := 0.0, 0.0
	for seed := range uint64(engines) {
		d := &drive{sensor: newSensor(t, once), engine: sim.New(sim.Transient, sim.Offsets{}, 400+seed)}
		d.run(t, 280, nil)
		after, before := score(t, d, 1200)
		mean, worst = mean+after.rmse/before.rmse/engines, max(worst, after.rmse/before.rmse)
	}
	if t.Logf("RMSE against the nominal model's: mean %.3f, worst %.3f", mean, worst); mean > 1.03 {
		t.Fail()
	}
}

func blind(p *sensor.Sensor) func(*window.Tick) {
	return func(tick *window.Tick) { tick.Values[p.Config().NOx] = math.NaN() }
}

func TestAnHourOfRunningBeatsTheFirstSegment(t *testing.T) {
	testenv.Slow(t)
	const engines = 8
	rng, rmse := rand.New(rand.NewPCG(2, 2)), map[string]float64{}
	for seed := range uint64(engines) {
		offsets := fromPrior(rng)
		for _, schedule := range []string{once, ""} {
			d := &drive{sensor: newSensor(t, schedule), engine: sim.New(sim.Transient, offsets, 500+seed)}
			d.run(t, 3600, nil)
			d.alter = blind(d.sensor)
			after, _ := score(t, d, 1200)
			rmse[schedule] += after.rmse / engines
		}
	}
	if t.Logf("RMSE with the sensor gone: %.1f ppm after one calibration, %.1f after an hour of them", rmse[once], rmse[""]); rmse[""] > 0.9*rmse[once] {
		t.Fail()
	}
}

func TestPeriodicCalibrationFollowsDrift(t *testing.T) {
	testenv.Slow(t)
	const hours = 10
	results := map[string]scores{}
	for _, schedule := range []string{once, ""} {
		d := &drive{sensor: newSensor(t, schedule), engine: sim.New(sim.Transient, sim.Offsets{}, 600)}
		d.alter = func(tick *window.Tick) {
			share := tick.Time.Hours() / hours
			d.engine.Offsets = sim.Offsets{NOxPPM: 20 - 30*share, AirKgH: -10 + 20*share, EGRKgH: 5 - 8*share}
		}
		d.run(t, 280, nil)
		results[schedule], _ = score(t, d, hours*3600)
		t.Logf("%d calibrations: RMSE %.1f ppm, coverage %.1f %%", len(d.outcomes), results[schedule].rmse, results[schedule].coverage)
	}
	if results[""].rmse > 0.7*results[once].rmse || results[""].coverage < 93 {
		t.Fail()
	}
}

func TestATickAllocatesNothing(t *testing.T) {
	d := &drive{sensor: newSensor(t, once), engine: sim.New(sim.Transient, testrig.Biased, 1)}
	d.run(t, 300, nil)
	line := make([]byte, 0, 1000)
	encode := func(r *sensor.Record, _ float64) { line = r.AppendJSON(line[:0]) }
	if n := testing.AllocsPerRun(100, func() { d.run(t, 1, encode) }); n != 0 || d.sensor.Calibration() == nil {
		t.Errorf("%g allocations", n)
	}
}
