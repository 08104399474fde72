package report

import (
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
)

//go:embed web
var web embed.FS

func assets(names ...string) string {
	var all strings.Builder
	for _, name := range names {
		content, _ := web.ReadFile("web/" + name) // embedded, and checked by the tests
		all.Write(content)
	}
	return all.String()
}

// page is what one kind of page adds to the shell, the style and the parts that all have.
type page struct {
	body   string
	script func() string
}

var (
	enginePage = page{"engine.html", func() string {
		return "/*\n" + assets("uplot/LICENSE") + "*/\n" + assets("uplot/uPlot.iife.min.js", "series.js", "plot.js", "timed.js", "pictures.js", "engine.js")
	}}
	fleetPage = page{"fleet.html", func() string { return assets("fleet.js") }}
)

// write writes the page with its data, which is JSON's null for a live one. Go's JSON escapes "<", so a user's text
// cannot end the element that holds it, and the policy lets nothing run or load but the page's own script.
func (p page) write(w io.Writer, data []byte) error {
	script := assets("parts.js") + p.script()
	digest := sha256.Sum256([]byte(script))
	_, err := strings.NewReplacer(
		"{{policy}}", fmt.Sprintf("default-src 'none'; style-src 'unsafe-inline'; img-src data:; connect-src 'self'; script-src 'sha256-%s'",
			base64.StdEncoding.EncodeToString(digest[:])),
		"{{style}}", assets("uplot/uPlot.min.css", "page.css"), "{{body}}", assets(p.body), "{{script}}", script, "{{data}}", string(data),
	).WriteString(w, assets("shell.html"))
	return err
}

func writeWith[T any](w io.Writer, p page, data T) error {
	text, err := json.Marshal(data)
	if err != nil {
		return err
	}
	return p.write(w, text)
}

// WritePage writes the report as one HTML file.
func (d *Data) WritePage(w io.Writer) error { return writeWith(w, enginePage, d) }

// WritePage writes the fleet as one HTML file.
func (f *Fleet) WritePage(w io.Writer) error { return writeWith(w, fleetPage, f) }

// LivePage serves the page of one engine, which polls "page-data" beside it.
func LivePage(w http.ResponseWriter, _ *http.Request) { enginePage.serve(w) }

// FleetPage serves the page of a fleet, which polls "page-data" beside it.
func FleetPage(w http.ResponseWriter, _ *http.Request) { fleetPage.serve(w) }

func (p page) serve(w http.ResponseWriter) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_ = p.write(w, []byte("null")) // only the client can fail
}

// ServeJSON answers a page's poll.
func ServeJSON[T any](w http.ResponseWriter, value T) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	_ = json.NewEncoder(w).Encode(value) // only the client can fail
}

// AddLiveRoutes serves a daemon's live page.
func AddLiveRoutes(mux *http.ServeMux, data func() *Data) {
	mux.HandleFunc("GET /{$}", LivePage)
	mux.HandleFunc("GET /page-data", func(w http.ResponseWriter, _ *http.Request) { ServeJSON(w, data()) })
}
