package archive

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"mime"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/cmd/internal/desk/report"
	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
	"github.com/noxd-project/noxd/sensor"
)

// Routes returns the read-only pages.
func (a *Archive) Routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", report.FleetPage)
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

// walkBack returns the last n messages of a chain of pages, oldest first, or as many as the archive still has.
func walkBack[T any](ctx context.Context, a *Archive, at uint64, n int, step func(*page) ([]json.RawMessage, uint64)) []T {
	var raw []json.RawMessage
	for pages := 0; at != 0 && len(raw) < n && pages < n; pages++ {
		stored, err := a.pages.GetMsg(ctx, at)
		if err != nil {
			break
		}
		p, err := readPage(stored.Data)
		if err != nil {
			break
		}
		var more []json.RawMessage
		more, at = step(p)
		raw = append(more, raw...)
	}
	raw = raw[max(0, len(raw)-n):]
	messages := make([]T, len(raw))
	for i := range raw {
		_ = json.Unmarshal(raw[i], &messages[i]) // it was read before it was archived
	}
	return messages
}

func (a *Archive) pageData(ctx context.Context, id string, e *engine) *report.Data {
	const shownRecords, shownCalibrations = 900, 48
	var (
		records   []sensor.Record
		summaries []sensor.Summary
	)
	verdict, caveat := e.verdict()
	outcome := report.Outcome{Verdict: verdict.Verdict, Codes: verdict.FaultCodes, Mass: verdict.Mass}
	for _, r := range walkBack[recordFields](ctx, a, e.page, shownRecords, func(p *page) ([]json.RawMessage, uint64) { return p.Records, p.Previous }) {
		records = append(records, r.record())
	}
	for _, c := range walkBack[uplink.CalibrationMessage](ctx, a, e.calibrationPage, shownCalibrations,
		func(p *page) ([]json.RawMessage, uint64) { return p.Calibrations, p.PreviousCalibration }) {
		if summaries = append(summaries, c.Summary); len(c.Prior) > 0 && len(c.Draws) > 0 {
			outcome.Calibration = &sensor.Calibration{Summary: c.Summary, Posterior: posterior(c)}
		}
	}
	data := report.Remote(uplink.Unescape(id), outcome, records, summaries)
	data.Age, data.Period, data.Waiting = max(0, time.Since(e.Contact).Seconds()), 2*commitEvery.Seconds()+e.BatchSeconds, "offline"
	if a.online(e) {
		data.Waiting = "online"
	}
	if caveat != "" {
		data.Notes = append(data.Notes, caveat)
	}
	return data
}

func posterior(c uplink.CalibrationMessage) *calib.Posterior {
	p := &calib.Posterior{Prior: c.Prior}
	for _, short := range c.Draws {
		draw := make([]float64, len(c.Prior))
		for i, v := range short[:min(len(short), len(draw))] {
			draw[i] = float64(v)
		}
		p.Draws = append(p.Draws, draw)
	}
	return p
}

func (r recordFields) record() sensor.Record {
	return sensor.Record{
		Time: time.Duration(math.Round(r.Time*1e6)) * time.Microsecond, Status: sensor.Status(r.Status),
		NOx: known(r.NOx), Lo: known(r.Lo), Hi: known(r.Hi), Uncalibrated: known(r.Uncalibrated), Measured: known(r.Measured),
		TotalGrams: known(r.Total), TotalLo: known(r.TotalLo), TotalHi: known(r.TotalHi),
	}
}
