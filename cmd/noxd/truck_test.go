package main

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/sensor"
)

// loggedFrame is a line of the real truck's log, read without any of noxd's code.
type loggedFrame struct {
	micros int64
	id     uint32
	data   []byte
}

func truckFrames(t testing.TB, path string) []loggedFrame {
	var frames []loggedFrame
	for line := range strings.Lines(read(t, path)) {
		var (
			f       loggedFrame
			seconds int64
			micros  string
		)
		testenv.Must(fmt.Sscanf(line, "(%d.%6s) can0 %X#%X", &seconds, &micros, &f.id, &f.data))(t)
		f.micros = seconds*1e6 + testenv.Must(strconv.ParseInt(micros, 10, 64))(t)
		frames = append(frames, f)
	}
	return frames
}

// writeFrames writes a log that runs so many times as fast.
func writeFrames(t testing.TB, frames []loggedFrame, speed int64) string {
	var log strings.Builder
	for _, f := range frames {
		fmt.Fprintf(&log, "(%d.%06d) can0 %08X#%X\n", f.micros/speed/1e6, f.micros/speed%1e6, f.id, f.data)
	}
	return testenv.Write(t, "truck.log", log.String())
}

func TestDecodeAgreesWithTheTrucksRawBytes(t *testing.T) {
	log := testenv.Shared(t, "data/j1939/truck_drive.log")
	word := func(d []byte, at int) float64 { return float64(d[at]) + 256*float64(d[at+1]) }
	byColumn := []struct {
		groupAndSender uint32
		value          func([]byte) float64
	}{
		{0xF00400, func(d []byte) float64 { return word(d, 3) / 8 }},
		{0xF00400, func(d []byte) float64 { return float64(d[2]) - 125 }},
		{0xFEF200, func(d []byte) float64 { return word(d, 0) / 20 }},
		{0xFEDB00, func(d []byte) float64 { return word(d, 2) / 256 }},
		{0xF00A00, func(d []byte) float64 { return word(d, 2) / 20 }},
		{0xF00A00, func(d []byte) float64 { return word(d, 0) / 20 }},
		{0xFEF600, func(d []byte) float64 { return float64(d[1]) * 2 }},
		{0xF00E00, func(d []byte) float64 { return word(d, 0)/20 - 200 }},
	}
	readings := map[[2]int64][]float64{}
	for _, f := range truckFrames(t, log) {
		for column, signal := range byColumn {
			if key := [2]int64{f.micros / 1e6, int64(column)}; f.id&0xFFFFFF == signal.groupAndSender {
				readings[key] = append(readings[key], signal.value(f.data))
			}
		}
	}
	out := noxd(t, "decode", "--config", testenv.Shared(t, "data/j1939/noxd.toml"), log)
	rows := testenv.Must(csv.NewReader(strings.NewReader(out)).ReadAll())(t)[1:]
	if len(rows) != 169 {
		t.Fatalf("%d rows", len(rows))
	}
	for _, row := range rows {
		second := testenv.Must(strconv.ParseInt(row[0], 10, 64))(t)
		for column, cell := range row[1:] {
			want := stat.Mean(readings[[2]int64{second, int64(column)}], nil)
			if got := testenv.Must(strconv.ParseFloat(cell, 64))(t); !(math.Abs(got-want) < 1e-5) {
				t.Fatalf("second %d, column %d: got %g, want %g", second, column, got, want)
			}
		}
	}
}

func TestTheTrucksLastThirdIsPredictedFromTheRest(t *testing.T) {
	testenv.Slow(t)
	config, model := testenv.Shared(t, "data/j1939/noxd.toml"), filepath.Join(t.TempDir(), "model")
	frames := truckFrames(t, testenv.Shared(t, "data/j1939/truck_drive.log"))
	cut := 2 * len(frames) / 3
	noxd(t, "train", "--config", config, "--out", model, writeFrames(t, frames[:cut], 1))
	var measured []float64
	squares := 0.0
	for _, r := range parseRecords(t, noxd(t, "replay", "--config", config, "--model", model, writeFrames(t, frames[cut:], 1))) {
		if r.NOx != nil {
			measured, squares = append(measured, *r.Measured), squares+math.Pow(*r.NOx-*r.Measured, 2)
		}
	}
	ratio := math.Sqrt(squares/float64(len(measured))) / stat.PopStdDev(measured, nil)
	if t.Logf("RMSE is %.2f of the standard deviation, over %d ticks", ratio, len(measured)); !(ratio < 0.65) {
		t.Fail()
	}

	cold := parseRecords(t, noxd(t, "replay", "--config", config, "--model", model, testenv.Shared(t, "data/j1939/truck_cold_start.log")))
	if got := story(cold); !strings.HasPrefix(got, "engine_off") || !strings.HasSuffix(got, "engine_off filling uncalibrated") {
		t.Errorf("the cold start: %s", got)
	}
	for _, r := range cold {
		if r.Measured != nil || r.Check != "no_sensor" || (r.NOx != nil) != (r.Status == "uncalibrated") {
			t.Fatalf("the cold start at %.0f: %+v", r.Time, r)
		}
	}
}

// fastTruck returns a config and a model for the truck's log played so many times as fast, and that log.
func fastTruck(t *testing.T, speed int64, more string) (config, model, log string) {
	text := fmt.Sprintf("%s\n[window]\nseconds = %g\nrate_hz = %d\n[model]\ninput_transform = 'linear'\noutput_transform = 'sqrt'\n"+
		"delay = '0s'\nlag = '0s'\n%s", read(t, testenv.Shared(t, "data/j1939/noxd.toml")), 5/float64(speed), speed, more)
	config, model = testenv.Write(t, "noxd.toml", text), filepath.Join(t.TempDir(), "model")
	log = writeFrames(t, truckFrames(t, testenv.Shared(t, "data/j1939/truck_drive.log")), speed)
	noxd(t, "train", "--config", config, "--out", model, log)
	return config, model, log
}

func TestWorkAndDistanceAgreeWithTheTrucksRawBytes(t *testing.T) {
	testenv.Slow(t)
	config, log := testenv.Shared(t, "data/j1939/noxd.toml"), testenv.Shared(t, "data/j1939/truck_drive.log")
	var (
		referenceNm, frictionPercent, percentRevolutions, km float64
		configuration                                        bool // the engine is broadcasting it
		last                                                 = map[uint32]int64{}
	)
	for _, f := range truckFrames(t, log) { // each value holds until its next frame
		group, d := f.id&0xFFFFFF, f.data
		minutes := float64(f.micros-cmp.Or(last[group], f.micros)) / 60e6
		switch last[group] = f.micros; group {
		case 0xECFF00:
			configuration = d[5] == 0xE3 && d[6] == 0xFE
		case 0xEBFF00:
			if configuration && d[0] == 3 {
				referenceNm = float64(d[6]) + 256*float64(d[7])
			}
		case 0xFEDF00:
			frictionPercent = float64(d[0]) - 125
		case 0xF00400:
			percentRevolutions += max(0, float64(d[2])-125+float64(d[0]>>4)/8-frictionPercent) * (float64(d[3]) + 256*float64(d[4])) / 8 * minutes
		case 0xFEF100:
			km += (float64(d[1])/256 + float64(d[2])) * minutes / 60
		}
	}
	kWh := 2 * math.Pi * percentRevolutions / 100 * referenceNm / 3.6e6

	model := filepath.Join(t.TempDir(), "model")
	noxd(t, "train", "--config", config, "--out", model, log)
	out, _ := exec.CommandContext(t.Context(), "noxd", "check", "--json", "--config", config, "--model", model, log).Output() // too short for a verdict
	var got struct{ Mass sensor.Mass }
	testenv.Check(t, json.Unmarshal(out, &got))
	t.Logf("%.4f kWh and %.4f km, against %.4f and %.4f frame by frame", *got.Mass.WorkKWh, *got.Mass.DistanceKm, kWh, km)
	// noxd averages each second before it drops overrun, so a second that has both loses a little. And its first and last
	// seconds count whole.
	if math.Abs(*got.Mass.WorkKWh/kWh-1) > 0.03 || math.Abs(*got.Mass.DistanceKm/km-1) > 0.01 || got.Mass.Covered.Work != 100 {
		t.Fail()
	}
	fine := testenv.Write(t, "fine.toml", read(t, config)+"\n[window]\nseconds = 0.1\nrate_hz = 20\n[model]\ncentres = 32\ninput_transform = 'linear'\noutput_transform = 'linear'\n")
	noxd(t, "train", "--config", fine, "--out", model, log)
	out, _ = exec.CommandContext(t.Context(), "noxd", "check", "--json", "--config", fine, "--model", model, log).Output()
	testenv.Check(t, json.Unmarshal(out, &got))
	if t.Logf("at 20 Hz, %.4f kWh and %.4f km", *got.Mass.WorkKWh, *got.Mass.DistanceKm); math.Abs(*got.Mass.WorkKWh/kWh-1) > 0.002 || math.Abs(*got.Mass.DistanceKm/km-1) > 0.002 {
		t.Fail()
	}
}
