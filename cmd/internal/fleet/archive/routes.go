package archive

import (
	"cmp"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/noxd-project/noxd/cmd/internal/desk/report"
	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
)

// Routes returns the read-only pages.
func (a *Archive) Routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", report.FleetPage)
	mux.Handle("GET /page-data", &fleetData{archive: a})
	mux.HandleFunc("GET /fleet", func(w http.ResponseWriter, _ *http.Request) { report.ServeJSON(w, a.Fleet()) })
	mux.HandleFunc("GET /engines/{id}/{$}", report.LivePage)
	mux.HandleFunc("GET /engines/{id}/page-data", func(w http.ResponseWriter, r *http.Request) {
		if e := a.lookUp(r.PathValue("id")); e == nil {
			http.NotFound(w, r)
		} else {
			report.ServeJSON(w, a.pageData(r.Context(), r.PathValue("id"), e))
		}
	})
	mux.HandleFunc("GET /engines/{id}/{file}", a.serveExport)
	return mux
}

// serveExport answers "records.csv?from=2026-01-31&to=2026-02-01" and the like.
func (a *Archive) serveExport(w http.ResponseWriter, r *http.Request) {
	id := r.PathValue("id")
	e := Export{Engine: uplink.Unescape(id)}
	e.Kind, e.Format, _ = strings.Cut(r.PathValue("file"), ".")
	if a.lookUp(id) == nil {
		http.Error(w, errNoEngine(id).Error(), http.StatusNotFound)
		return
	} else if err := e.Validate(); err != nil {
		http.Error(w, err.Error(), http.StatusNotFound)
		return
	} else if err := e.readQuery(r.URL.Query()); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	w.Header().Set("Content-Type", map[string]string{"csv": "text/csv; charset=utf-8", "jsonl": "application/jsonl"}[e.Format])
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": id + "-" + r.PathValue("file")}))
	if _, err := e.write(r.Context(), a.pages, id, patientWriter{w}); err != nil {
		if r.Context().Err() == nil {
			a.log.Warn("an export is broken off", zap.String("engine", e.Engine), zap.Error(err))
		}
		panic(http.ErrAbortHandler) // so that the client cannot take a part for the whole
	}
	_, _ = patientWriter{w}.Write(nil) // for the end of the answer, after however many pages with nothing in range
}

func (e *Export) readQuery(query url.Values) (err error) {
	for key := range query {
		switch value := query.Get(key); key {
		case "from":
			err = e.From.UnmarshalText([]byte(value))
		case "to":
			err = e.To.UnmarshalText([]byte(value))
		case "stamps":
			e.Stamps, err = strconv.ParseBool(cmp.Or(value, "true"))
		default:
			err = errors.New("it is not known; use from, to and stamps")
		}
		if err != nil {
			return fmt.Errorf("%q: %w", key, err)
		}
	}
	return e.Validate()
}

// patientWriter gives each write its own time, where the server gives a whole answer a few seconds.
type patientWriter struct{ http.ResponseWriter }

func (w patientWriter) Write(part []byte) (int, error) {
	if err := http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(time.Minute)); err != nil {
		return 0, err
	}
	return w.ResponseWriter.Write(part)
}
