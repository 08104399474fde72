package config_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/window"
)

const least = "[nox]\nsignal = 'nox'\n[[input]]\nsignal = 'a'\n"

func Example() {
	c, _ := config.Parse("noxd.toml", []byte(least+"[http]\nlisten = ':9000'\n"))
	fmt.Println(c.Layout, c.Schedule, c.Listen)
	// Output: {[a] 5 1s} {1m20s 3m20s 5m0s} 127.0.0.1:9000
}

func TestMistakesAreNamed(t *testing.T) {
	for more, want := range map[string]string{
		"[window]\nsecond = 3":                                            `c.toml:6: unknown key "window.second"; the keys there are seconds, rate_hz`,
		"[signal.a]\nadress = 3":                                          `unknown key "signal.a.adress"; the keys there are .*address`,
		"[windows]\nseconds = 3":                                          `c.toml:5: unknown key "windows"; the keys there are engine, .*window`,
		"[window]\nseconds = 'five'":                                      `c.toml:6: cannot decode TOML string into float64`,
		"[window]\nseconds = 2.5":                                         `whole number of ticks`,
		"[window]\nrate_hz = nan":                                         `rate_hz is NaN`,
		"[calibration]\nwarmup = 80":                                      `80 is not a duration`,
		"[calibration]\nsegment = '0s'":                                   `segment is 0 ticks long`,
		"[calibration]\nmethod = 'abc'":                                   `method is "abc"`,
		"[calibration]\nquantile = 0":                                     `quantile is 0`,
		"[calibration]\nnoise_ppm = inf":                                  `noise_ppm must be a finite`,
		"[model]\ninput_transform = 'log'":                                `use one of linear, quantile`,
		"bias = [3, -3]":                                                  `\[\[input\]\] 1: the bias of "a" is \[3 -3\]`,
		"bias = [-inf, 3]":                                                `the bias of "a"`,
		"[[input]]\nsignal = 'a'":                                         `\[\[input\]\] 2: "a" is already an input`,
		"[[input]]\nsignal = 'nox'":                                       `which the model must not read`,
		"[[gate]]\nsignal = 'b'":                                          `\[\[gate\]\] 1: it needs a signal, and min or max`,
		"[signal.b]\nstale = '3s'":                                        `\[signal.b\]: no input, gate or \[nox\] uses`,
		"[signal.a]\naddress = 300":                                       `c.toml:6: `,
		"[signal.a]\nsource = 'x'":                                        `no \[\[source\]\] has the name "x"`,
		"[[source]]\nkind = 'can'":                                        `kind is "can"`,
		"[[source]]\nkind='slcan'\ndevice='d'\nbitrate=25":                `bitrate is 25`,
		"[mqtt]\nurl = 'tcp://me:hunter2@host'":                           `^c.toml: \[mqtt\]: url must not hold a name or a password; use username and password_file$`,
		"[mqtt]\nurl = 'tcp://host'\nbatch = '2h'":                        `batch is 2h0m0s; use "1s" to "1h"`,
		"[mqtt]\nurl = 'tcp://host'\nmax_rate = -1":                       `max_rate is -1`,
		"[mqtt]\nbach = '5m'":                                             `the keys there are url, .*, max_rate, batch$`,
		"[[source]]\nkind='serial'\ndevice='d'\nrequire_listen_only=true": `require_listen_only is for "slcan" and "socketcan" only`,
		"[mass]\nair = 'a'\nair_unit = 'kg/h'":                            `air and fuel together`,
		"[mass]\ntorque = 'a'\ntorque_unit = 'Nm'":                        `torque and engine_speed together`,
		"[mass]\ntorque = 'a'\nengine_speed = 'n'":                        `torque_unit is ""; give the unit of "a", one of %, Nm, lb-ft`,
		"[mass]\ntorque='a'\nengine_speed='n'\ntorque_unit='%'":           `reference_torque go together`,
		"[mass]\nvehicle_speed = 'v'\nvehicle_speed_unit = 'kn'":          `one of km/h, m/s, mph`,
		"[mass]\npower_unit = 'kW'":                                       `a unit with no signal`,
		"[mass]\nreference_torque = 0":                                    `reference_torque is 0`,
	} {
		if _, err := config.Parse("c.toml", []byte(least+more)); err == nil || !regexp.MustCompile(want).MatchString(err.Error()) {
			t.Errorf("%q: got %v, want %s", more, err, want)
		}
	}
}

func TestEachWayToPowerGivesTheSameKilowatts(t *testing.T) {
	// 1,000 Nm at 1,500 rpm is 157.08 kW.
	values := map[string]float64{"rpm": 1500, "nm": 1000, "lbft": 737.562, "percent": 57, "friction": 7, "hp": 210.647, "ps": 213.569, "w": 157_080,
		"engine_speed": 1500, "torque_percent": 56, "torque_fraction": 0.5, "friction_torque": 6.5}
	const speed = "engine_speed = 'rpm'\n"
	for _, keys := range []string{
		speed + "torque = 'nm'\ntorque_unit = 'Nm'", speed + "torque = 'lbft'\ntorque_unit = 'lb-ft'",
		speed + "torque = 'percent'\nfriction = 'friction'\ntorque_unit = '%'\nreference_torque = 2000", "reference_torque = 2000",
		"power = 'hp'\npower_unit = 'hp'", "power = 'ps'\npower_unit = 'PS'", "power = 'w'\npower_unit = 'W'",
	} {
		c := testenv.Must(config.Parse("c.toml", []byte(least+"[mass]\n"+keys)))(t)
		var tick window.Tick
		for _, signal := range c.Signals {
			tick.Values = append(tick.Values, values[signal.Name])
		}
		if got := c.Work.PowerKW(&tick, 0); !(math.Abs(got-157.08) < 0.001) || len(c.Flows) == 0 {
			t.Errorf("%q: %g kW, with %d ways to the flow", keys, got, len(c.Flows))
		}
	}
}

func TestThePackagedConfigAndTheManualsExamplesAreValid(t *testing.T) {
	testenv.Must(config.Load(filepath.Join(testenv.Root(), "systemd", "noxd.toml")))(t)
	for page, rest := range map[string]string{"config.md": "", "mqtt.md": least, "emissions.md": least} {
		manual := testenv.Must(os.ReadFile(filepath.Join(testenv.Root(), "docs", page)))(t)
		example := regexp.MustCompile("(?s)```toml\n(.*?)```").FindSubmatch(manual)[1]
		testenv.Must(config.Parse(page, append(example, rest...)))(t)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(least + "bias = [-1, 1]\n[signal.a]\nstale = '1s'\n[[source]]\nkind = 'stdin'\n")
	f.Fuzz(func(t *testing.T, text string) {
		if c, err := config.Parse("c.toml", []byte(text)); err != nil && !strings.HasPrefix(err.Error(), "c.toml") {
			t.Fatalf("an error with no place: %v", err)
		} else if err == nil && (c.Layout.Period <= 0 || c.NOx != len(c.Layout.Inputs)) {
			t.Fatalf("got %+v", c)
		}
	})
}
