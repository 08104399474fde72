package archive

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/noxd-project/noxd/cmd/internal/desk/report"
	"github.com/noxd-project/noxd/cmd/internal/emissions"
	"github.com/noxd-project/noxd/internal/clock"
)

// fleetData answers the fleet page's polls. A large fleet's data takes a while to make, so all viewers share it.
type fleetData struct {
	archive *Archive

	mutex   sync.Mutex
	gzipped []byte
	expires time.Time
}

func (f *fleetData) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	gzipped, err := f.latest()
	body := io.Reader(bytes.NewReader(gzipped))
	if err == nil && strings.Contains(r.Header.Get("Accept-Encoding"), "gzip") {
		w.Header().Set("Content-Encoding", "gzip")
	} else if err == nil {
		body, err = gzip.NewReader(body)
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	_, _ = io.Copy(patientWriter{w}, body) // only the client can fail
}

// latest spends no more than a twentieth of the time on making the data.
func (f *fleetData) latest() ([]byte, error) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	began := time.Now()
	if began.Before(f.expires) {
		return f.gzipped, nil
	}
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	if err := errors.Join(json.NewEncoder(packer).Encode(f.archive.Fleet().Page()), packer.Close()); err != nil {
		return nil, err
	}
	f.gzipped, f.expires = packed.Bytes(), began.Add(min(20*time.Since(began), 10*time.Second))
	return f.gzipped, nil
}

// Page returns the data of the fleet's page.
func (f Fleet) Page() *report.Fleet {
	members, offline := make([]report.Member, len(f.Engines)), 0
	for i, e := range f.Engines {
		members[i] = report.Member{
			Engine: e.Engine, Href: "engines/" + url.PathEscape(e.ID) + "/", State: string(e.State), Summary: e.Summary,
			Gain: e.Gain, OffsetPPM: e.OffsetPPM, Mass: e.Mass, More: []report.Cell{e.contact(), e.furthestOffset()},
		}
		if !e.Online {
			offline++
		}
	}
	page := report.NewFleet(members, "last contact", "unusual offset")
	page.Stamp, page.Figures = float64(time.Now().UnixMilli()), append(page.Figures, report.Figure{Label: "Offline", Value: fmt.Sprint(offline)})
	page.Notes = append(page.Notes, "The last column is the calibration's offset that lies furthest from the fleet's median. "+
		"Offsets trade off against each other, so it says where to look, and diagnoses no sensor.")
	return page
}

func (e *Engine) contact() report.Cell {
	const day = 86400
	text := clock.Length(math.Round(e.SilentSeconds)) + " ago"
	if e.SilentSeconds > 2*day {
		text = fmt.Sprintf("%.0f days ago", e.SilentSeconds/day)
	}
	if e.Quiet {
		text += ", gone quiet"
	} else if !e.Online {
		text += ", offline"
	}
	if e.Missing > 0 {
		text += fmt.Sprintf("; %d messages missing", e.Missing)
	}
	return report.Cell{Text: text, Key: &e.SilentSeconds}
}

func (e *Engine) furthestOffset() report.Cell {
	if len(e.Offsets) == 0 {
		return report.Cell{Text: emissions.None}
	}
	o := &e.Offsets[0]
	return report.Cell{Text: fmt.Sprintf("%s %s (fleet %s)", o.Signal, report.Signed(o.Median), report.Signed(o.FleetMedian)), Key: &o.Distance}
}
