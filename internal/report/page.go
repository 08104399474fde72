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

func asset(name string) string {
	content, _ := web.ReadFile("web/" + name) // embedded, and checked by the tests
	return string(content)
}

// writePage writes the page with its data, which is JSON's null for a live one. Go's JSON escapes "<", so a user's
// text cannot end the element that holds it, and the policy lets nothing run or load but the page's own script.
func writePage(w io.Writer, data []byte) error {
	script := "/*\n" + asset("uplot/LICENSE") + "*/\n" + asset("uplot/uPlot.iife.min.js") + asset("charts.js") + asset("page.js")
	digest := sha256.Sum256([]byte(script))
	_, err := strings.NewReplacer(
		"{{policy}}", fmt.Sprintf("default-src 'none'; style-src 'unsafe-inline'; img-src data:; connect-src 'self'; script-src 'sha256-%s'",
			base64.StdEncoding.EncodeToString(digest[:])),
		"{{style}}", asset("uplot/uPlot.min.css")+asset("page.css"), "{{script}}", script, "{{data}}", string(data),
	).WriteString(w, asset("page.html"))
	return err
}

// WritePage writes the report as one HTML file.
func (d *Data) WritePage(w io.Writer) error {
	data, err := json.Marshal(d)
	if err != nil {
		return err
	}
	return writePage(w, data)
}

// AddLiveRoutes serves the live page, which polls for its data.
func AddLiveRoutes(mux *http.ServeMux, data func() *Data) {
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_ = writePage(w, []byte("null")) // only the client can fail
	})
	mux.HandleFunc("GET /page-data", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Cache-Control", "no-store")
		_ = json.NewEncoder(w).Encode(data())
	})
}
