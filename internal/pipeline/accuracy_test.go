package pipeline_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/noxd-project/noxd/internal/offline"
	"github.com/noxd-project/noxd/internal/pipeline"
	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testrig"
	"github.com/noxd-project/noxd/window"
)

// These tests print their figures with -v. All their engines are simulated.

const once = "[calibration]\nevery = '1000h'\n"

func fromPrior(rng *rand.Rand) sim.Offsets {
	within := func(size float64) float64 { return size * (2*rng.Float64() - 1) }
	return sim.Offsets{NOxPPM: within(100), AirKgH: within(35), EGRKgH: within(20), BoostKPa: within(6), IntakeDegC: within(8)}
}

// score drives on, and scores the calibrated and the nominal predictions.
func score(t *testing.T, d *testrig.Drive, seconds int) (calibrated, nominal offline.Score) {
	var after, before offline.Tally
	d.Run(t, seconds, func(r *pipeline.Record, nox float64) {
		after.Add(nox, r.NOx, r.Lo, r.Hi)
		before.Add(nox, r.Uncalibrated, r.Lo, r.Hi)
	})
	return after.Score(""), before.Score("")
}

// calibratedOnce drives an engine drawn from the prior through its only calibration.
func calibratedOnce(t *testing.T, rng *rand.Rand, seed uint64) *testrig.Drive {
	t.Helper()
	d := &testrig.Drive{Pipeline: testrig.Pipeline(t, once), Engine: sim.New(sim.Transient, fromPrior(rng), seed)}
	d.Run(t, 280, nil)
	return d
}

func TestIntervalsCoverTheirLevelOverEnginesFromThePrior(t *testing.T) {
	testenv.Slow(t)
	const engines = 200
	rng, coverage, harmed := rand.New(rand.NewPCG(1, 1)), 0.0, 0
	for seed := range uint64(engines) {
		d := calibratedOnce(t, rng, 100+seed)
		after, before := score(t, d, 600)
		if coverage += *after.Coverage / engines; after.RMSE > 1.05*before.RMSE {
			harmed++
		}
	}
	if t.Logf("coverage %.1f %%; %d engines over 5 %% worse than uncalibrated", coverage, harmed); coverage < 93 || coverage > 97.5 || harmed > engines*3/100 {
		t.Fail()
	}
}

func TestAnEngineWithNoOffsetsIsNotHarmed(t *testing.T) {
	testenv.Slow(t)
	const engines = 30
	mean, worst := 0.0, 0.0
	for seed := range uint64(engines) {
		d := &testrig.Drive{Pipeline: testrig.Pipeline(t, once), Engine: sim.New(sim.Transient, sim.Offsets{}, 400+seed)}
		d.Run(t, 280, nil)
		after, before := score(t, d, 1200)
		mean, worst = mean+after.RMSE/before.RMSE/engines, max(worst, after.RMSE/before.RMSE)
	}
	if t.Logf("RMSE against the nominal model's: mean %.3f, worst %.3f", mean, worst); mean > 1.05 {
		t.Fail()
	}
}

func blind(p *pipeline.Pipeline) func(*window.Tick) {
	return func(tick *window.Tick) { tick.Values[p.Config().NOx] = math.NaN() }
}

func TestAnHourOfRunningBeatsTheFirstSegment(t *testing.T) {
	testenv.Slow(t)
	const engines = 8
	rng, rmse := rand.New(rand.NewPCG(2, 2)), map[string]float64{}
	for seed := range uint64(engines) {
		offsets := fromPrior(rng)
		for _, schedule := range []string{once, ""} {
			d := &testrig.Drive{Pipeline: testrig.Pipeline(t, schedule), Engine: sim.New(sim.Transient, offsets, 500+seed)}
			d.Run(t, 3600, nil)
			d.Alter = blind(d.Pipeline)
			after, _ := score(t, d, 1200)
			rmse[schedule] += after.RMSE / engines
		}
	}
	if t.Logf("RMSE with the sensor gone: %.1f ppm after one calibration, %.1f after an hour of them", rmse[once], rmse[""]); rmse[""] >= rmse[once] {
		t.Fail()
	}
}

func TestPeriodicCalibrationFollowsDrift(t *testing.T) {
	testenv.Slow(t)
	const hours = 10
	scores := map[string]offline.Score{}
	for _, schedule := range []string{once, ""} {
		d := &testrig.Drive{Pipeline: testrig.Pipeline(t, schedule), Engine: sim.New(sim.Transient, sim.Offsets{}, 600)}
		d.Alter = func(tick *window.Tick) {
			share := tick.Time.Hours() / hours
			d.Engine.Offsets = sim.Offsets{NOxPPM: 20 - 30*share, AirKgH: -10 + 20*share, EGRKgH: 5 - 8*share}
		}
		d.Run(t, 280, nil)
		scores[schedule], _ = score(t, d, hours*3600)
		t.Logf("%d calibrations: RMSE %.1f ppm, coverage %.1f %%", len(d.Outcomes), scores[schedule].RMSE, *scores[schedule].Coverage)
	}
	if scores[""].RMSE > 0.7*scores[once].RMSE || *scores[""].Coverage < 92 {
		t.Fail()
	}
}

func TestATickAllocatesNothing(t *testing.T) {
	d := &testrig.Drive{Pipeline: testrig.Pipeline(t, once), Engine: sim.New(sim.Transient, testrig.Biased, 1)}
	d.Run(t, 300, nil)
	line := make([]byte, 0, 1000)
	encode := func(r *pipeline.Record, _ float64) { line = r.AppendJSON(line[:0]) }
	if n := testing.AllocsPerRun(100, func() { d.Run(t, 1, encode) }); n != 0 || d.Pipeline.Current() == nil {
		t.Errorf("%g allocations", n)
	}
}
