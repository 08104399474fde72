package training_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/noxd-project/noxd/cmd/internal/desk/offline"
	"github.com/noxd-project/noxd/cmd/internal/desk/training"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testrig"
	"github.com/noxd-project/noxd/predictor"
	"github.com/noxd-project/noxd/recording"
)

// All the engines here are simulated.

var healthy = testrig.NewFault("offset", 0)

// newJob has a config that is quick to train with.
func newJob(t *testing.T, logs ...string) offline.Job {
	c := testenv.Must(config.Parse("test.toml", []byte(sim.Config+"[model]\naverage = false\ncentres = 256\ndelay = '0s'\nlag = '0s'\n")))(t)
	return offline.Job{Config: c, Logs: logs, Reader: recording.Reader{Warn: func(string) {}}}
}

// record writes some minutes of an engine as a table. A fault begins after a third of them.
func record(t *testing.T, path string, engine *sim.Engine, start time.Duration, minutes int, fault testrig.Fault) string {
	names := append(newJob(t).Config.Layout.Inputs, "nox")
	text, values := []byte("time,"+strings.Join(names, ",")), make([]float64, len(names))
	for second := range 60 * minutes {
		text = fmt.Appendf(text, "\n%.0f", (start + engine.Second(names, values)).Seconds())
		if nox := &values[len(names)-1]; !math.IsNaN(*nox) {
			*nox = fault(float64(second-20*minutes), *nox)
		}
		for _, v := range values {
			text = append(text, strings.Replace(fmt.Sprintf(",%.2f", v), "NaN", "", 1)...)
		}
	}
	testenv.Check(t, os.MkdirAll(filepath.Dir(path), 0o755))
	testenv.Check(t, os.WriteFile(path, append(text, '\n'), 0o644))
	return path
}

func train(t *testing.T, data *training.Data, err error) (model *predictor.Model, report, warnings string) {
	testenv.Check(t, err)
	result := testenv.Must(data.Train(t.Context(), func(int, int) {}))(t)
	var text strings.Builder
	testenv.Check(t, result.Write(&text))
	return result.Model, text.String(), strings.Join(result.Warnings(), "\n")
}

func trainOn(t *testing.T, logs ...string) (model *predictor.Model, report, warnings string) {
	data, err := training.Read(t.Context(), newJob(t, logs...))
	return train(t, data, err)
}

// numbersAfter returns the numbers in the first line of a report that starts with a name and matches.
func numbersAfter(t *testing.T, report, name string) (numbers []float64) {
	line := regexp.MustCompile(`(?m)^` + name + `(.*)$`).FindStringSubmatch(report)
	if line == nil {
		t.Fatalf("no line starts with %s in\n%s", name, report)
	}
	for _, text := range regexp.MustCompile(`[-+]?\d+(\.\d+)?(e[-+]\d+)?`).FindAllString(line[1], -1) {
		numbers = append(numbers, testenv.Must(strconv.ParseFloat(text, 64))(t))
	}
	return numbers
}

func fromPrior(rng *rand.Rand) sim.Offsets {
	within := func(size float64) float64 { return size * (2*rng.Float64() - 1) }
	return sim.Offsets{NOxPPM: within(100), AirKgH: within(35), EGRKgH: within(20), BoostKPa: within(6), IntakeDegC: within(8)}
}

// errorOnNewEngines is the mean RMSE, after one calibration, on engines that no model has seen.
func errorOnNewEngines(t *testing.T, model *predictor.Model) (mean float64) {
	const engines = 8
	rng := rand.New(rand.NewPCG(9, 9))
	for seed := range uint64(engines) {
		log := record(t, filepath.Join(t.TempDir(), "new.csv"), sim.New(sim.Transient, fromPrior(rng), 100+seed), 0, 15, healthy)
		mean += testenv.Must(newJob(t, log).Evaluate(t.Context(), model, nil))(t).Scores[2].RMSE / engines
	}
	return mean
}

func TestAFleetWithAFailedSensorTrainsAsWellAsAPerfectEngine(t *testing.T) {
	testenv.Slow(t)
	perfect, _, _ := trainOn(t, record(t, filepath.Join(t.TempDir(), "perfect.csv"), sim.New(sim.Transient, sim.Offsets{}, 50), 0, 180, healthy))
	best, faults := errorOnNewEngines(t, perfect), map[string]float64{"gain": -28}
	if testenv.Long() {
		faults = map[string]float64{"none": 0, "gain": -28, "offset": 90, "stuck": 0, "slow": 4.5, "drift": -70}
	}
	for kind, size := range faults {
		dir, rng := t.TempDir(), rand.New(rand.NewPCG(uint64(len(kind)), 1))
		var (
			logs   []string
			alphas []float64
		)
		for e := range 6 {
			offsets, fault := fromPrior(rng), healthy
			if e == 3 && kind != "none" {
				fault = testrig.NewFault(kind, size)
			}
			logs = append(logs, record(t, filepath.Join(dir, fmt.Sprint("truck", e), "day.csv"), sim.New(sim.Transient, offsets, uint64(e)), 0, 30, fault))
			alphas = append(alphas, offsets.NOxPPM)
		}
		data, err := training.ReadFleet(t.Context(), newJob(t), dir)
		model, report, warnings := train(t, data, err)
		pooled, _, _ := trainOn(t, logs...)
		ratio, simply := errorOnNewEngines(t, model)/best, errorOnNewEngines(t, pooled)/best
		t.Logf("%s: %.2f times the error of a perfect engine's model, and %.2f when the logs are simply pooled", kind, ratio, simply)
		if named := regexp.MustCompile(`truck\d`).FindAllString(warnings, -1); ratio > 1.2 || kind == "none" && named != nil || kind != "none" && !slices.Equal(named, []string{"truck3"}) {
			t.Errorf("%s\n%s", report, warnings)
		}
		// Only differences can be known.
		first, bound := numbersAfter(t, report, "truck0")[1], numbersAfter(t, report, "nox +bias")[1]
		for _, e := range []int{1, 2, 4, 5} {
			if got, want := numbersAfter(t, report, fmt.Sprint("truck", e))[1]-first, alphas[e]-alphas[0]; math.Abs(got-want) > 15 || math.Abs(want) > 2*bound {
				t.Errorf("%s: truck%d reads %+.0f ppm against truck0, and is said to read %+.0f, within bounds of ±%g", kind, e, want, got, bound)
			}
		}
	}
}

func TestTheReportNamesAnOddDayAndWhatEachInputIsWorth(t *testing.T) {
	testenv.Slow(t)
	const monday = 1_767_600_000 * time.Second
	var logs []string
	for day, alpha := range []float64{0, 0, 60, 0} {
		engine := sim.New(sim.Transient, sim.Offsets{NOxPPM: alpha}, uint64(day))
		logs = append(logs, record(t, filepath.Join(t.TempDir(), "log.csv"), engine, monday+time.Duration(day)*24*time.Hour, 15, healthy))
	}
	_, report, warnings := trainOn(t, logs...)
	// A model that has not seen Wednesday knows nothing of its offset. One that has is out by a third of it on the rest.
	if wednesday, tuesday := numbersAfter(t, report, "2026-01-07"), numbersAfter(t, report, "2026-01-06"); math.Abs(wednesday[2]-60) > 12 || math.Abs(tuesday[2]+20) > 12 {
		t.Error(report)
	}
	// The simulator's NOx comes of its load, and of its boost only through the air flow.
	if torque, boost := numbersAfter(t, report, "torque_percent"), numbersAfter(t, report, "boost_pressure"); torque[4] < 2*boost[4] || torque[0] < -1 || torque[1] > 101 || warnings != "" {
		t.Error(report, warnings)
	}
}

func TestShortOrNarrowDataIsWarnedOf(t *testing.T) {
	testenv.Slow(t)
	for _, c := range []struct {
		cycle   sim.Cycle
		minutes int
		want    string
	}{{sim.Transient, 6, "the data is short"}, {sim.Steady, 20, "the data is narrow"}, {sim.Idle, 20, "hardly better than a constant"}} {
		_, report, warnings := trainOn(t, record(t, filepath.Join(t.TempDir(), "log.csv"), sim.New(c.cycle, sim.Offsets{}, 1), 0, c.minutes, healthy))
		if !strings.Contains(warnings, c.want) || !strings.Contains(report, "No whole day could be held out") {
			t.Errorf("want %q in %q\n%s", c.want, warnings, report)
		}
	}
}
