package sensor_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testrig"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/sensor/verdict"
	"github.com/noxd-project/noxd/window"
)

// withOptional returns the simulator's config with those inputs marked.
func withOptional(names ...string) string {
	text := sim.Config
	for _, name := range names {
		text = strings.Replace(text, `signal = "`+name+`"`, `signal = "`+name+"\"\noptional = true", 1)
	}
	return text
}

func (d *drive) kill(names ...string) {
	d.alter = func(tick *window.Tick) {
		for _, name := range names {
			tick.Values[slices.Index(d.names, name)] = math.NaN()
		}
	}
}

func TestPredictionsOutliveAnOptionalInputAndSaySo(t *testing.T) {
	d := &drive{sensor: sensorFor(t, withOptional("air_flow"), testrig.AveragedModelFile()), engine: sim.New(sim.Transient, testrig.Biased, 1)}
	d.run(t, 500, nil)
	calibration := d.sensor.Calibration()
	d.kill("air_flow")
	d.run(t, 900, func(r *sensor.Record, _ float64) {
		if line := string(r.AppendJSON(nil)); r.Status != sensor.Calibrated || !strings.Contains(line, `"missing":["air_flow"],"stood_in":["air_flow"]`) {
			t.Fatal(line)
		}
	})
	if v := d.sensor.Verdict(); v.Reason != verdict.NotJudged || d.sensor.Calibration() != calibration {
		t.Errorf("stand-ins were judged or learnt from: %s", v.Headline())
	}

	d.kill()
	var named []int
	d.run(t, 6, func(r *sensor.Record, _ float64) { named = append(named, len(r.StoodIn)) })
	if !slices.Equal(named, []int{1, 1, 1, 1, 0, 0}) {
		t.Errorf("once it reads again, the records name %v inputs; the window holds a stand-in for four more ticks", named)
	}
	if d.run(t, 400, nil); d.sensor.Verdict().State != verdict.OK || d.sensor.Calibration() == calibration {
		t.Errorf("it has not taken up its work again: %s", d.sensor.Verdict().Headline())
	}

	d.kill("air_flow", "egr_flow")
	d.run(t, 1, func(r *sensor.Record, _ float64) {
		if r.Status != sensor.NoInput || !math.IsNaN(r.NOx) {
			t.Errorf("with an input missing that is not optional: %s", r.AppendJSON(nil))
		}
	})
}

func TestWithStandInsTheIntervalStillCovers(t *testing.T) {
	testenv.Slow(t)
	const engines = 6
	for _, dead := range [][]string{{"air_flow"}, {"egr_flow"}, {"intake_manifold_temp"}, {"torque_percent"}, {"air_flow", "boost_pressure", "rail_pressure"}} {
		var whole, without scores
		rng := rand.New(rand.NewPCG(3, 3))
		for seed := range uint64(engines) {
			offsets := fromPrior(rng)
			for _, sum := range []*scores{&whole, &without} {
				d := &drive{sensor: sensorFor(t, withOptional(dead...)+once, testrig.ModelFile(t, time.Second)), engine: sim.New(sim.Transient, offsets, seed)}
				if d.run(t, 300, nil); sum == &without {
					d.kill(dead...)
				}
				s, _ := score(t, d, 600)
				sum.rmse, sum.coverage = sum.rmse+s.rmse/engines, sum.coverage+s.coverage/engines
			}
		}
		t.Logf("without %v: RMSE %.1f ppm for %.1f, coverage %.1f %%", dead, without.rmse, whole.rmse, without.coverage)
		if !(without.coverage >= 93 && without.rmse < 3*whole.rmse) {
			t.Fail()
		}
	}
}

func TestARestartChangesNoRecordOfAnAveragedModel(t *testing.T) {
	var lines [2][]byte
	for restarts := range lines {
		fresh := func() *sensor.Sensor { return sensorFor(t, sim.Config, testrig.AveragedModelFile()) }
		d := &drive{sensor: fresh(), engine: sim.New(sim.Transient, testrig.Biased, 1), start: monday}
		if d.run(t, 200, nil); restarts > 0 {
			state := stored(t, d.sensor)
			d.sensor = fresh()
			testenv.Must(d.sensor.Restore(state))(t)
		}
		d.run(t, 100, func(r *sensor.Record, _ float64) {
			lines[restarts] = fmt.Appendf(lines[restarts], "%s %g %g %g\n", r.Status, r.NOx, r.Lo, r.Uncalibrated)
		})
	}
	if !bytes.Equal(lines[0], lines[1]) || !bytes.Contains(lines[0], []byte("\ncalibrated")) {
		t.Errorf("got\n%s\nwant\n%s", lines[1], lines[0])
	}
}
