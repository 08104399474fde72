package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/noxd-project/noxd/internal/check"
	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testrig"
)

const hostile = `</script><script>window.hacked=1</script>`

// tab is a page in headless Chromium. Any console error, and any request beyond its own address, fails the test.
type tab struct {
	t   *testing.T
	ctx context.Context
}

func openTab(t *testing.T, url string) tab {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testenv.Tool(t, "chromium")),
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true))
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Minute)
	ctx, closeBrowser := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	var (
		mutex      sync.Mutex
		complaints []string
	)
	testenv.Check(t, chromedp.Listen(ctx, func(event any) {
		mutex.Lock()
		defer mutex.Unlock()
		switch e := event.(type) {
		case *runtime.EventExceptionThrown:
			complaints = append(complaints, fmt.Sprintf("%s %+v", e.ExceptionDetails.Text, e.ExceptionDetails.Exception))
		case *log.EventEntryAdded:
			if e.Entry.Level == log.EntryLevelError && e.Entry.Source != log.EntrySourceNetwork { // a test stops the daemon
				complaints = append(complaints, e.Entry.Text)
			}
		case *network.EventRequestWillBeSent:
			if !strings.HasPrefix(e.Request.URL, url) && !strings.HasPrefix(e.Request.URL, "data:") {
				complaints = append(complaints, "a request for "+e.Request.URL)
			}
		}
	}))
	t.Cleanup(func() {
		closeTab()
		closeBrowser()
		cancel()
		mutex.Lock()
		defer mutex.Unlock()
		if complaints != nil {
			t.Errorf("the browser: %q", complaints)
		}
	})
	testenv.Check(t, chromedp.Do(ctx, chromedp.EmulateViewport(1200, 900), chromedp.Navigate(url)))
	return tab{t, ctx}
}

func (b tab) await(condition string) {
	b.t.Helper()
	testenv.Eventually(b.t, condition, func() bool {
		return testenv.Must(chromedp.Run(b.ctx, chromedp.Evaluate[bool]("Boolean("+condition+")")))(b.t)
	})
}

// inspect checks what both pages share, at a desktop's width and a phone's. NOXD_SCREENSHOTS keeps pictures.
func (b tab) inspect(name string, charts int) {
	b.await(fmt.Sprintf(`document.querySelector("h1").textContent === %q && !window.hacked`, hostile))
	b.await(fmt.Sprintf(`[...document.querySelectorAll("canvas")].filter((c) => c.width > 0 &&
		c.getContext("2d").getImageData(0, 0, c.width, c.height).data.some((v, i, d) => i %% 4 == 2 && v > d[i - 2] + 90)).length === %d`, charts))
	for _, width := range []int64{1200, 390} {
		testenv.Check(b.t, chromedp.Do(b.ctx, chromedp.EmulateViewport(width, 900)))
		b.await(fmt.Sprintf("document.documentElement.scrollWidth <= %d", width))
		if dir := os.Getenv("NOXD_SCREENSHOTS"); dir != "" {
			picture := testenv.Must(chromedp.Run(b.ctx, chromedp.FullScreenshot(100)))(b.t)
			testenv.Check(b.t, os.WriteFile(filepath.Join(dir, fmt.Sprintf("%s-%d.png", name, width)), picture, 0o644))
		}
	}
}

func TestTheReportInABrowser(t *testing.T) {
	testenv.Slow(t)
	p, fault := testrig.Pipeline(t, ""), testrig.NewFault(check.Gain, -30)
	engine := sim.New(sim.Transient, testrig.Biased, 1)
	table := strings.Join(append(p.Config().Layout.Inputs, "<script>", "exhaust_flow", "time"), ",") + "\n"
	signals := append(p.Config().Signals[:p.Config().NOx+1:p.Config().NOx+1], p.Config().Signals[p.Config().Flows[0][0].Signal])
	for second := range 1800 {
		values := engine.Tick(nil, signals).Values
		values[p.Config().NOx] = fault(float64(second-1400), values[p.Config().NOx])
		table += strings.ReplaceAll(strings.Trim(fmt.Sprint(append(values, float64(second))), "[]"), " ", ",") + "\n"
	}
	config := strings.NewReplacer(`"simulated"`, fmt.Sprintf("%q", hostile), `"nox"`, `"<script>"`).Replace(sim.Config) +
		"[mass]\nexhaust = 'exhaust_flow'\nexhaust_unit = 'kg/h'\n"
	out := filepath.Join(t.TempDir(), "report.html")
	noxd(t, "report", "--config", testenv.Write(t, "c.toml", config), "--model", testenv.Write(t, "m", string(testrig.ModelFile(t, time.Second))),
		"--out", out, testenv.Write(t, "drive.csv", strings.ReplaceAll(table, "NaN", "")))

	b := openTab(t, "file://"+out)
	b.await(`/^FAULT: .* too low \(a gain error\)/.test(document.querySelector("#headline").textContent)`)
	b.await(`document.querySelector("#availability").textContent.includes("<script>") && document.querySelectorAll("#scores tr").length === 4`)
	b.await(`(() => { const over = document.querySelector("#nox .u-over"), box = over.getBoundingClientRect(), { chart } = charts.get(byId("nox"));
		if (chart.scales.x.max - chart.scales.x.min < 900) return over.dispatchEvent(new MouseEvent("dblclick")), true;
		for (const [type, x] of [["mousedown", 100], ["mousemove", 300], ["mouseup", 300]])
			over.dispatchEvent(new MouseEvent(type, { clientX: box.left + x, clientY: box.top + 50, movementX: 1, bubbles: true }));
	})()`) // a drag zooms
	b.inspect("report", 8)
}

func TestTheLivePageInABrowser(t *testing.T) {
	testenv.Slow(t)
	testenv.Tool(t, "chromium")
	args := fastEngine(t, "[calibration]\nwarmup = '1s'\nsegment = '3s'\n[http]\nlisten = '127.0.0.1:0'\n")
	config := strings.Replace(read(t, args[1]), `"simulated"`, fmt.Sprintf("%q", hostile), 1)
	testenv.Check(t, os.WriteFile(args[1], []byte(config), 0o644))
	daemon := startDaemon(t, args...)
	address := daemon.address()
	b := openTab(t, "http://"+address+"/")
	b.await(`document.querySelector("#subtitle").textContent.includes("no reading of")`)
	daemon.feed(1, nil)
	b.inspect("live", 8)

	daemon.terminate()
	b.await(`!document.querySelector("#stale").hidden`)
	testenv.Check(t, os.WriteFile(args[1], []byte(strings.Replace(config, "127.0.0.1:0", address, 1)), 0o644))
	startDaemon(t, args...).feed(2, nil)
	b.await(`document.querySelector("#stale").hidden`)
}
