package main

import (
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/noxd-project/noxd/internal/testenv"
)

// trainInPython exports models of three builds, each with its own predictions for the first rows of a table.
const trainInPython = `
import json, sys, warnings
import numpy as np
from sklearn.compose import TransformedTargetRegressor as Target
from sklearn.gaussian_process import GaussianProcessRegressor as GP
from sklearn.gaussian_process.kernels import RBF, ConstantKernel as C, Matern, WhiteKernel as White
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, QuantileTransformer as Q, StandardScaler
from noxd_export import export_sklearn, windows
warnings.simplefilter("ignore")
rng = np.random.default_rng(1)
series = np.c_[rng.uniform(800, 2000, 400), np.maximum(0, rng.integers(-20, 100, 400))]  # the second has ties
x = windows(series, 2)
y = 100 + x[:, 2] / 9 + 3 * x[:, 1] + 0.02 * x[:, 3] ** 2 + rng.normal(0, 3, len(x))
np.savetxt("drive.csv", np.c_[np.arange(60), series[:60], np.r_[0, y[:59]]], delimiter=",", header="time,speed,load,nox", comments="")
about = dict(inputs=["speed", "load"], ticks=2, x_train=x[:300], y_train=y[:300], x_test=x[300:], y_test=y[300:])
fixed = lambda kernel, **more: GP(kernel + White(0.01), optimizer=None, **more)
for name, model in {
    "standard": make_pipeline(StandardScaler(), fixed(C(2) * RBF([3, 2, 2.5, 1.5]) + C(0.5), normalize_y=True)),
    "uniform": Target(make_pipeline(Q(n_quantiles=50), fixed(RBF(0.8))), transformer=Q(n_quantiles=200, output_distribution="normal")),
    "normal": Target(make_pipeline(Q(output_distribution="normal"), fixed(RBF(4) * C(3))), transformer=MinMaxScaler()),
}.items():
    export_sklearn(name + ".json", model.fit(x[:300], y[:300]), **about)
    np.savetxt(name + ".txt", model.predict(x[:59]))
wrong = json.load(open("standard.json"))
wrong["length_scales"].reverse()
json.dump(wrong, open("wrong.json", "w"))
try: export_sklearn("no.json", GP(Matern(), optimizer=None).fit(x[:300], y[:300]), **about)
except ValueError: pass
else: sys.exit("a Matern kernel was exported")
`

func TestAModelFromScikitLearnPredictsAsItDidThere(t *testing.T) {
	testenv.Slow(t)
	dir := t.TempDir()
	python := exec.CommandContext(t.Context(), testenv.Python(t, "sklearn"), "-B", "-c", trainInPython)
	python.Dir = dir
	python.Env = append(python.Environ(), "PYTHONPATH="+filepath.Join(testenv.Root(), "export"))
	if out, err := python.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	in := func(name string) string { return filepath.Join(dir, name) }
	config := testenv.Write(t, "c.toml", "nox.signal = 'nox'\nwindow.seconds = 2\ncalibration = {warmup = '0s', segment = '40s'}\n"+
		"input = [{signal = 'load', bias = [-5, 5]}, {signal = 'speed'}]\n")
	for _, name := range []string{"standard", "uniform", "normal"} {
		noxd(t, "import", "--out", in("model"), in(name+".json"))
		records := parseRecords(t, noxd(t, "replay", "--config", config, "--model", in("model"), in("drive.csv")))
		for i, line := range strings.Fields(read(t, in(name+".txt"))) {
			if got, want := *records[i+1].Uncalibrated, testenv.Must(strconv.ParseFloat(line, 64))(t); math.Abs(got-want) > 0.01 {
				t.Fatalf("%s, row %d: got %g, want %g", name, i+1, got, want)
			}
		}
		if got := story(records); got != "filling uncalibrated calibrated" {
			t.Errorf("%s: %s", name, got)
		}
	}
	if out, err := exec.CommandContext(t.Context(), "noxd", "import", "--out", in("m"), in("wrong.json")).CombinedOutput(); err == nil || !strings.Contains(string(out), "probe") {
		t.Errorf("a wrong export: %v: %s", err, out)
	}
}

func TestFromARecordingToAReportInThreeCommands(t *testing.T) {
	testenv.Slow(t)
	log, dir := testenv.Shared(t, "data/j1939/truck_drive.log"), t.TempDir()
	config, model := testenv.Write(t, "noxd.toml", noxd(t, "init", log)), filepath.Join(dir, "model")
	noxd(t, "train", "--config", config, "--out", model, log)
	if out := noxd(t, "report", "--config", config, "--model", model, "--out", filepath.Join(dir, "r.html"), log); !strings.Contains(out, "Wrote") {
		t.Error(out)
	}
	off := parseRecords(t, noxd(t, "replay", "--config", config, "--model", model, testenv.Shared(t, "data/j1939/engine_off.mf4")))
	if got := story(off); !strings.Contains(got, "engine_off") || strings.Contains(got, "calibrated") {
		t.Errorf("with the engine off: %s", got)
	}
}

func TestAScanToolsExportReadsAsItIs(t *testing.T) {
	config := testenv.Write(t, "vcds.toml", `
		nox.signal = "nox"
		input = [{signal = "engine_speed"}]
		[signal.nox]
		from = "NOX Sensor"
		pattern = 'NOx11:(\d+)'
		no_reading = [65535]`)
	rows := strings.Split(noxd(t, "decode", "--config", config, testenv.Shared(t, "data/vw/raw_vcds_export.csv")), "\n")
	// By hand, from the two lines whose own stamps for each channel lie in second 989.
	if got := fmt.Sprint(rows[1], " ", rows[990]); got != "0,0, 989,1819.5,81" {
		t.Errorf("got %s", got)
	}
}
