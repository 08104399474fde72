//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/noxd-project/noxd/cmd/internal/fleet/archive"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testrig"
	"github.com/noxd-project/noxd/sensor/verdict"
)

func TestWithTheRealDaemon(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	noxd := filepath.Join(t.TempDir(), "noxd")
	if out, err := exec.CommandContext(t.Context(), testenv.Tool(t, "go"), "build", "-ldflags=-s", "-o", noxd, "../noxd").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	testenv.SideBySide(t, map[string]func(*testing.T){
		"the export is what it printed":             func(t *testing.T) { exportEqualsPrinted(t, noxd, "") },
		"the export is what it printed, in batches": func(t *testing.T) { exportEqualsPrinted(t, noxd, "batch = '4s'") },
		"a gateway that starts calibrated":          func(t *testing.T) { startsCalibrated(t, noxd) },
		"every query finds its metrics":             func(t *testing.T) { queriesFindTheirMetrics(t, noxd) },
	})
}

// startDaemon runs noxd on the simulated engine at 20 times its pace.
func startDaemon(t *testing.T, noxd string, h testHub, more string) *testenv.Process {
	return startDaemonOn(t, noxd, h, t.TempDir(), "3s", more)
}

func startDaemonOn(t *testing.T, noxd string, h testHub, state, every, more string) *testenv.Process {
	settings := fmt.Sprintf("%s[window]\nseconds = 0.25\nrate_hz = 20\n[calibration]\nwarmup = '1s'\nsegment = '3s'\nevery = %q\n"+
		"[http]\nlisten = '127.0.0.1:0'\n[mqtt]\nurl = 'tcp://%s'\n%s\n", sim.Config, every, h.mqtt, more)
	command := exec.Command(noxd, "run", "--config", testenv.Write(t, "noxd.toml", settings), "--state", state,
		"--model", testenv.Write(t, "model", string(testrig.ModelFile(t, 50*time.Millisecond))))
	bus := testenv.Must(command.StdinPipe())(t)
	p := testenv.Start(t, command)
	go func() {
		for engine := sim.New(sim.Transient, testrig.Biased, 1); ; time.Sleep(sim.Step / 20) {
			reading := engine.Next()
			if _, err := bus.Write(reading.AppendLines(nil, 0)); err != nil {
				return
			}
		}
	}()
	return p
}

func exportEqualsPrinted(t *testing.T, noxd, more string) {
	h := serve(t, t.TempDir())
	daemon := startDaemon(t, noxd, h, more)
	h.await("a calibration", func(e archive.Engine) bool { return len(e.Offsets) > 0 })
	daemon.Terminate()
	h.await("the farewell", func(e archive.Engine) bool { return !e.Online })
	byRoute, _ := h.get("engines/simulated/records.jsonl")
	if printed := daemon.Printed(); h.run("export", "simulated") != printed || byRoute != printed || !strings.Contains(printed, `"status":"calibrated"`) {
		t.Errorf("it printed %d records, and the route gives %d", strings.Count(printed, "\n"), strings.Count(byRoute, "\n"))
	}
	for kind, want := range map[string]string{"calibrations": `"air_flow",-?\d`, "verdicts": `"simulated","learning"`} {
		if table := h.run("export", "simulated", "--kind", kind, "--format", "csv"); !regexp.MustCompile(want).MatchString(table) {
			t.Errorf("got %s", table)
		}
	}
}

func startsCalibrated(t *testing.T, noxd string) {
	first, second, state := serve(t, t.TempDir()), serve(t, t.TempDir()), t.TempDir()
	daemon := startDaemonOn(t, noxd, first, state, "1000h", "")
	learnt := first.await("a calibration", func(e archive.Engine) bool { return len(e.Offsets) > 0 }).Offsets
	daemon.Terminate()

	startDaemonOn(t, noxd, second, state, "1000h", "")
	e := second.await("the offsets", func(e archive.Engine) bool { return len(e.Offsets) > 0 && e.Mass != nil })
	if table := second.run("export", "simulated", "--kind", "calibrations", "--format", "csv"); !slices.Equal(e.Offsets, learnt) || !strings.Contains(table, ",true\n") {
		t.Errorf("got %v, want %v, in %s", e.Offsets, learnt, table)
	}
	testenv.Eventually(t, "both trips", func() bool { return strings.Count(second.run("export", "simulated", "--kind", "trips"), "\n") == 2 })
}

func monitoringFile(t *testing.T, name string) string {
	return string(testenv.Must(os.ReadFile(filepath.Join(testenv.Root(), "monitoring", name)))(t))
}

func TestEachAlertFiresWhenItShould(t *testing.T) {
	const cases = "testdata/alerts_test.yml"
	if out, err := exec.CommandContext(t.Context(), testenv.Tool(t, "promtool"), "test", "rules", cases).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(monitoringFile(t, "alerts.yml"), -1) {
		if !strings.Contains(string(testenv.Must(os.ReadFile(cases))(t)), "- alertname: "+alert[1]+"\n") {
			t.Errorf("%s has no test", alert[1])
		}
	}
}

// A real Prometheus scrapes a real gateway and a real hub. Each query of the dashboard must then have a result, and so
// must each selector in it and in the alert rules.
func queriesFindTheirMetrics(t *testing.T, noxd string) {
	prometheus, h, address := testenv.Tool(t, "prometheus"), serve(t, t.TempDir()), testenv.FreeAddress(t)
	daemon := startDaemon(t, noxd, h, "")
	// The gain is known only after minutes of running, so another gateway tells it.
	u, _ := gateway(t, config.MQTT{URL: "tcp://" + h.mqtt}, "simulated-2", "")
	fault := verdictOf(verdict.Fault)
	fault.Gain = &verdict.Interval{Value: 0.6}
	u.PublishVerdict(fault)
	suspect, _ := gateway(t, config.MQTT{URL: "tcp://" + h.mqtt}, "simulated-3", "")
	suspect.PublishVerdict(verdictOf(verdict.Suspect))

	scraping := fmt.Sprintf("global: {scrape_interval: 1s}\nscrape_configs:\n- {job_name: noxd, static_configs: [{targets: [%q]}]}\n"+
		"- {job_name: noxhub, static_configs: [{targets: [%q]}]}\n", daemon.HTTPAddress(), h.HTTPAddress())
	testenv.Start(t, exec.Command(prometheus, "--config.file", testenv.Write(t, "prometheus.yml", scraping),
		"--storage.tsdb.path", t.TempDir(), "--web.listen-address", address)).AwaitLog("ready to receive")

	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	testenv.Check(t, json.Unmarshal([]byte(monitoringFile(t, "dashboard.json")), &dashboard))
	var queries []string
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, strings.NewReplacer(`="$engine"`, `=~"simulated.*"`, "$__rate_interval", "1m").Replace(target.Expr))
		}
	}
	selectors := regexp.MustCompile(`\b(nox(d|hub)_\w+|up\b)(\{.*?\})?`).FindAllString(strings.Join(queries, "\n")+monitoringFile(t, "alerts.yml"), -1)
	if len(queries) < 20 || len(selectors) < len(queries)+15 {
		t.Fatalf("only %d queries and %d selectors are found", len(queries), len(selectors))
	}
	for _, query := range append(queries, selectors...) {
		testenv.Eventually(t, query, func() bool {
			response := testenv.Must(http.Get("http://" + address + "/api/v1/query?query=" + url.QueryEscape(query)))(t) //nolint:bodyclose // on the next line
			defer response.Body.Close()
			var answer struct {
				Error string
				Data  struct{ Result []json.RawMessage }
			}
			if testenv.Check(t, json.NewDecoder(response.Body).Decode(&answer)); answer.Error != "" {
				t.Fatalf("%s: %s", query, answer.Error)
			}
			if len(answer.Data.Result) == 0 {
				time.Sleep(200 * time.Millisecond)
			}
			return len(answer.Data.Result) > 0
		})
	}
	for _, p := range []*testenv.Process{daemon, h.Process} {
		metrics, _ := testHub{t: t, page: "http://" + p.HTTPAddress() + "/", client: http.DefaultClient}.get("metrics")
		lint := exec.CommandContext(t.Context(), testenv.Tool(t, "promtool"), "check", "metrics")
		lint.Stdin = strings.NewReader(metrics)
		if out, err := lint.CombinedOutput(); err != nil {
			t.Errorf("%v: %s", err, out)
		}
	}
}
