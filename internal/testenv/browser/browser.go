// Package browser drives headless Chromium for tests.
package browser

import (
	"bytes"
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

	"github.com/noxd-project/noxd/internal/testenv"
)

// Hostile is a name that would run as a script if a page did not keep it text.
const Hostile = `</script><script>window.hacked=1</script>`

// Tab is a page in headless Chromium. Any console error, and any request beyond its own folder, fails the test.
type Tab struct {
	t   testing.TB
	ctx context.Context
}

// Open loads a page, and closes the browser with the test.
func Open(t testing.TB, url string) Tab {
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
			if !strings.HasPrefix(e.Request.URL, url[:strings.LastIndexByte(url, '/')+1]) && !strings.HasPrefix(e.Request.URL, "data:") {
				complaints = append(complaints, "a request for "+e.Request.URL)
			}
		}
	}))
	t.Cleanup(func() {
		if t.Failed() {
			text, _ := chromedp.Run(ctx, chromedp.Evaluate[string](`"charts: " + window.drawn + "\n" + document.body.innerText.slice(0, 6000)`)) // it is only a help
			t.Log(text)
		}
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
	return Tab{t, ctx}
}

// Await waits for a JavaScript condition.
func (b Tab) Await(condition string) {
	b.t.Helper()
	testenv.Eventually(b.t, condition, func() bool {
		return testenv.Must(chromedp.Run(b.ctx, chromedp.Evaluate[bool]("Boolean("+condition+")")))(b.t)
	})
}

// Do runs some JavaScript.
func (b Tab) Do(script string) {
	b.t.Helper()
	testenv.Must(chromedp.Run(b.ctx, chromedp.Evaluate[bool]("(() => { "+script+"; return true })()")))(b.t)
}

// Shows waits until an element can be seen, and its text matches a JavaScript regular expression.
func (b Tab) Shows(selector, pattern string) {
	b.t.Helper()
	b.Await(fmt.Sprintf(`document.querySelector(%q)?.checkVisibility() && new RegExp(%q, "s").test(document.querySelector(%[1]q).innerText)`, selector, pattern))
}

// Follow clicks a link, and waits for its page.
func (b Tab) Follow(text string) {
	b.t.Helper()
	b.Await(fmt.Sprintf(`(window.found = [...document.links].find((a) => a.textContent === %q))`, text))
	b.Do(`found.click()`)
	testenv.Eventually(b.t, "the page of "+text, func() bool {
		arrived, _ := chromedp.Run(b.ctx, chromedp.Evaluate[bool](`!window.found && document.readyState === "complete"`)) // it fails between pages
		return arrived
	})
}

// Inspect checks a page's heading, that it has so many charts with something drawn in them, and that it fits a desktop
// and a phone with nothing cut off. NOXD_SCREENSHOTS names a folder for pictures.
func (b Tab) Inspect(name, heading string, charts int) {
	b.t.Helper()
	b.Await(fmt.Sprintf(`document.querySelector("h1").textContent === %q && !window.hacked`, heading))
	b.Await(fmt.Sprintf(`(window.drawn = [...document.querySelectorAll("canvas")].filter((c) => c.checkVisibility() &&
		c.getContext("2d").getImageData(0, 0, c.width, c.height).data.some((v, i, d) => i %% 4 == 2 && Math.abs(v - d[i - 2]) > 15)).length) === %d`, charts))
	b.Await(`!/NaN|undefined|null|Infinity|[+-]Inf|\b1\d{9}\b/.test(document.body.innerText)`)
	for _, width := range []int64{390, 1200} {
		testenv.Check(b.t, chromedp.Do(b.ctx, chromedp.EmulateViewport(width, 900)))
		b.Await(fmt.Sprintf(`innerWidth === %d && document.documentElement.scrollWidth <= innerWidth &&
			[...document.querySelectorAll("td, th, canvas")].every((e) => e.getBoundingClientRect().right <= innerWidth && e.scrollWidth <= e.clientWidth + 1) &&
			[...document.querySelectorAll(".uplot")].every((e) => !e.checkVisibility() || e.querySelector("canvas").clientWidth === e.parentNode.clientWidth)`, width))
		b.keep(fmt.Sprintf("%s-%d.png", name, width), func() []byte { return testenv.Must(chromedp.Run(b.ctx, chromedp.FullScreenshot(100)))(b.t) })
	}
}

func (b Tab) keep(name string, content func() []byte) {
	if dir := os.Getenv("NOXD_SCREENSHOTS"); dir != "" {
		testenv.Check(b.t, os.WriteFile(filepath.Join(dir, name), content(), 0o644))
	}
}

// Print prints the page to a PDF, and returns its sheets.
func (b Tab) Print(name string) int {
	pdf := testenv.Must(chromedp.Run(b.ctx, chromedp.PrintToPDF()))(b.t)
	b.keep(name+".pdf", func() []byte { return pdf })
	return bytes.Count(pdf, []byte("/Type /Page\n"))
}
