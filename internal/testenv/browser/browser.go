// Package browser drives headless Chromium for tests.
package browser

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

	"github.com/noxd-project/noxd/internal/testenv"
)

// Hostile is a name that would run as a script if a page did not keep it text.
const Hostile = `</script><script>window.hacked=1</script>`

// Tab is a page in headless Chromium. Any console error, and any request beyond its own address, fails the test.
type Tab struct {
	t   *testing.T
	ctx context.Context
}

// Open loads a page, and closes the browser with the test.
func Open(t *testing.T, url string) Tab {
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
	return Tab{t, ctx}
}

// Await waits for a JavaScript condition.
func (b Tab) Await(condition string) {
	b.t.Helper()
	testenv.Eventually(b.t, condition, func() bool {
		return testenv.Must(chromedp.Run(b.ctx, chromedp.Evaluate[bool]("Boolean("+condition+")")))(b.t)
	})
}

// Inspect checks a page's heading and its drawn charts, and that it fits a desktop and a phone.
// NOXD_SCREENSHOTS names a folder for pictures.
func (b Tab) Inspect(name, heading string, charts int) {
	b.Await(fmt.Sprintf(`document.querySelector("h1").textContent === %q && !window.hacked`, heading))
	b.Await(fmt.Sprintf(`[...document.querySelectorAll("canvas")].filter((c) => c.width > 0 &&
		c.getContext("2d").getImageData(0, 0, c.width, c.height).data.some((v, i, d) => i %% 4 == 2 && v > d[i - 2] + 90)).length === %d`, charts))
	for _, width := range []int64{1200, 390} {
		testenv.Check(b.t, chromedp.Do(b.ctx, chromedp.EmulateViewport(width, 900)))
		b.Await(fmt.Sprintf("document.documentElement.scrollWidth <= %d", width))
		if dir := os.Getenv("NOXD_SCREENSHOTS"); dir != "" {
			picture := testenv.Must(chromedp.Run(b.ctx, chromedp.FullScreenshot(100)))(b.t)
			testenv.Check(b.t, os.WriteFile(filepath.Join(dir, fmt.Sprintf("%s-%d.png", name, width)), picture, 0o644))
		}
	}
}
