package main

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/noxd-project/noxd/cmd/internal/testsensor"
	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testenv/browser"
	"github.com/noxd-project/noxd/internal/testrig"
)

// storyFiles returns the flags for the stories' tables.
func storyFiles(t testing.TB, config string) []string {
	return []string{"--config", testenv.Write(t, "truck.toml", config), "--model", testenv.Write(t, "truck.model", string(testrig.ModelFile(t, time.Second)))}
}

func TestTheReportOfAFaultInABrowser(t *testing.T) {
	testenv.Slow(t)
	hostile := strings.NewReplacer(`"simulated"`, fmt.Sprintf("%q", browser.Hostile), `"nox"`, `"<script>"`, ",nox,", ",<script>,", ",ecu\n", ",<b>ecu\n")
	out := filepath.Join(t.TempDir(), "report.html")
	noxd(t, slices.Concat([]string{"report"}, storyFiles(t, hostile.Replace(testsensor.TableConfig)),
		[]string{"--compare", "<b>ecu", "--out", out, testenv.Write(t, "<i>drive.csv", hostile.Replace(testsensor.Stories[1].Table()))})...)

	b := browser.Open(t, "file://"+out)
	b.Shows("#headline", `^FAULT: .* too low \(a gain error\)`)
	b.Shows("#logs", `<i>drive.csv\s+2026-01-01 09:00:00 UTC\s+2026-01-01 09:30:00 UTC\s+30 min`)
	b.Shows("#about", `truck.toml, SHA-256 \w{12}.*truck.model, ID \w{16}.*<script>`)
	b.Shows("#correction", `α, the offset of <script>.*ppm.*offset of air_flow\s+\S+ kg/h.*-35 to \+35.*intake_manifold_temp.*°C`)
	b.Shows("#signals", `engine_speed\s+\d+ to \d+ rpm\s+\d+ to \d+`)
	b.Shows("#totals", `g/kWh.*g/km.*Conversion by the aftertreatment\s+89\.\d %`)
	// The sensor's noise is about 10 ppm, and 30 % of its reading is over 100.
	b.Shows("#scores", `before the onset, with a calibration in force.*\ncalibrated\s+\d\d?\.\d\s.*<b>ecu.*from the onset on.*\ncalibrated\s+1\d\d\.\d\s`)
	b.Await(`Math.abs(data.onset - 1400) < 30 && series.calibrated.mean.findIndex((v) => !Number.isNaN(v)) === 280`)
	b.Inspect("report-faulty", browser.Hostile, 19)
	if sheets := b.Print("report-faulty"); sheets < 3 || sheets > 6 {
		t.Errorf("it prints on %d sheets", sheets)
	}
}

func TestABatchsReportsInABrowser(t *testing.T) {
	testenv.Slow(t)
	testenv.Tool(t, "chromium")
	fleet, out := t.TempDir(), filepath.Join(t.TempDir(), "reports")
	for _, story := range testsensor.Stories {
		testenv.Check(t, os.WriteFile(filepath.Join(fleet, story.Name), []byte(story.Table()), 0o644))
	}
	const odd = `a "b" #1?%20<i>`
	testenv.Check(t, errors.Join(os.Rename(filepath.Join(fleet, "faulty"), filepath.Join(fleet, odd)), os.WriteFile(filepath.Join(fleet, "index"), nil, 0o644)))
	noxd(t, slices.Concat([]string{"batch", "--reports", out, fleet}, storyFiles(t, testsensor.TableConfig))...)
	if size := len(read(t, filepath.Join(out, "engine-long.html"))); size >= 5e6 {
		t.Errorf("the report of 10 h has %d bytes", size)
	}

	b := browser.Open(t, "file://"+filepath.Join(out, "index.html"))
	b.Shows("#engines", `<i>\s+FAULT.*index\s+NOT READ.*cold\s+TOO LITTLE.*OK`)
	b.Inspect("index", "Fleet", 0)
	visit := func(engine string) { b.Follow(engine); b.Shows("h1", "^"+regexp.QuoteMeta(engine)+"$") }
	visit(odd)
	b.Follow("← Fleet")

	visit("healthy")
	b.Shows("#unjudged", `warming up\s+77 s\s+1\s+77 s from 2026-01-01 09:00:04 UTC`)
	b.Inspect("report-healthy", "healthy", 19)
	b.Follow("← Fleet")

	visit("cold")
	b.Shows("#unjudged", `"coolant_temp" is not within its gate of 60 or more\s+396 s`)
	b.Await(`![...document.querySelectorAll("td, .u-legend th, #figures")].some((e) => /(^|[^n])calibrated/.test(e.textContent)) && !byId("correction").checkVisibility()`)
	b.Inspect("report-cold", "cold", 13)
	b.Follow("← Fleet")

	visit("long")
	b.Shows("#trips", `2026-01-01 09:00:00 UTC\s+2 h 30 min.*16:30:00.*2026-01-02 00:00:00.*07:30:00`)
	b.Shows("#span", `2026-01-01 09:00:00 UTC to 2026-01-02 09:59:59 UTC; each point is the mean of`)
	b.Inspect("report-long", "long", 19)
	b.Do(`const over = document.querySelector("#overview .u-over"), box = over.getBoundingClientRect();
		for (const [type, x] of [["mousedown", 300], ["mousemove", 308], ["mouseup", 308]])
			over.dispatchEvent(new MouseEvent(type, { clientX: box.left + x, clientY: box.top + 20, movementX: 1, bubbles: true }))`)
	b.Shows("#span", `^2026-01-01 16:\d\d:\d\d UTC to 2026-01-01 16:\d\d:\d\d UTC$`) // tick by tick
	b.Await(`[byId("nox"), byId("residual"), byId("lanes"), byId("inputs").firstChild, byId("mass")].every((e) => charts.get(e).chart.scales.x.min === span()[0])`)
	b.Inspect("report-zoomed", "long", 18)
	b.Do(`document.querySelector("#zoom").lastChild.click()`)
	b.Shows("#span", `to 2026-01-02 09:59:59 UTC`)
}

func TestTheLivePageInABrowser(t *testing.T) {
	testenv.Slow(t)
	testenv.Tool(t, "chromium")
	args := fastEngine(t, "[calibration]\nwarmup = '1s'\nsegment = '3s'\n[http]\nlisten = '127.0.0.1:0'\n")
	config := strings.Replace(read(t, args[1]), `"simulated"`, fmt.Sprintf("%q", browser.Hostile), 1)
	testenv.Check(t, os.WriteFile(args[1], []byte(config), 0o644))
	daemon := startDaemon(t, args...)
	address := daemon.HTTPAddress()
	b := browser.Open(t, "http://"+address+"/")
	b.Await(`document.querySelector("#subtitle").textContent.includes("no reading of")`)
	var cold, faulty atomic.Bool
	cold.Store(true)
	daemon.feed(1, func(r *sim.Reading) {
		if cold.Load() {
			r.Coolant, r.NOx = 20, math.NaN()
		} else if faulty.Load() {
			r.NOx = 200
		}
	})
	b.Shows("#now", `engine_speed\s+[\d.]+ rpm\s+[\d.]+ s\s+stdin.*nox\s+-\s+never read.*coolant_temp\s+20 °C`)
	b.Shows("#sources", `stdin\s+open\s+[1-9]`)
	b.Shows("#unjudged", `coolant_temp`)
	b.Inspect("live-cold", browser.Hostile, 11)
	cold.Store(false)
	b.Shows("#figures", `Predicted.*\ncalibrated; 95 %.*g/kWh`)
	b.Inspect("live-healthy", browser.Hostile, 18)
	faulty.Store(true)
	b.Shows("#headline", `^FAULT`)
	b.Inspect("live-faulty", browser.Hostile, 18)

	daemon.Terminate()
	b.Await(`!document.querySelector("#stale").hidden`)
	testenv.Check(t, os.WriteFile(args[1], []byte(strings.Replace(config, "127.0.0.1:0", address, 1)), 0o644))
	startDaemon(t, args...).feed(2, nil)
	b.Await(`document.querySelector("#stale").hidden`)
}
