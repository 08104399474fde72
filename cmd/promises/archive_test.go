package promises

import (
	"bytes"
	"encoding/json"
	"net/url"
	"testing"

	"github.com/noxd-project/noxd/internal/decimal"
	"github.com/noxd-project/noxd/internal/testenv"
)

// archived is what a hub shows of one engine.
type archived struct {
	Line map[string]json.RawMessage `json:"line"` // of /fleet

	// Its records, by column and to five digits, and its calibrations. Release 0.1 had no export, and its page gave them so.
	Page struct {
		Series       map[string][]*float64 `json:"series"`
		Calibrations []json.RawMessage     `json:"calibrations"`
	} `json:"page"`
}

// seriesFields has the record's field for each column of a series.
var seriesFields = map[string]string{
	"time": "time", "measured": "measured_ppm", "uncalibrated": "uncalibrated_ppm", "nox": "nox_ppm", "lo": "lo_ppm", "hi": "hi_ppm",
	"grams": "total_g", "gramsLo": "total_lo_g", "gramsHi": "total_hi_g",
}

func seriesOf(t *testing.T, records []map[string]json.RawMessage) map[string][]*float64 {
	series := map[string][]*float64{}
	for column, field := range seriesFields {
		for _, record := range records {
			value := decode[*float64](t, record[field])
			if value != nil && column != "time" {
				*value = decimal.Round(*value, 5)
			}
			series[column] = append(series[column], value)
		}
	}
	return series
}

func observeArchive(t *testing.T, h hub) []byte {
	engines := map[string]archived{}
	body, _ := get(t, h.http, "/fleet")
	for _, line := range decode[struct{ Engines []map[string]json.RawMessage }](t, body).Engines {
		delete(line, "silent_s") // it grows
		delete(line, "summary")  // a sentence for people, made from the verdict
		id, a := decode[string](t, line["id"]), archived{Line: line}
		records, _ := get(t, h.http, "/engines/"+url.PathEscape(id)+"/records.jsonl")
		calibrations, _ := get(t, h.http, "/engines/"+url.PathEscape(id)+"/calibrations.jsonl")
		a.Page.Series = seriesOf(t, decodeAll[map[string]json.RawMessage](t, records))
		for line := range bytes.Lines(calibrations) {
			a.Page.Calibrations = append(a.Page.Calibrations, line)
		}
		engines[id] = a
	}
	return encode(t, engines)
}

// recordArchive stops a hub whose gateways have stopped, once it has archived all that they sent.
func recordArchive(t *testing.T, f folder, h hub) {
	h.awaitEngines(t, "both engines offline", 2, func(e engine) bool { return !e.Online })
	f.write(t, "hub-data.engines", observeArchive(t, h))
	h.Terminate()
}

func TestArchiveOpensWhole(t *testing.T) {
	testenv.Slow(t)
	eachRelease(t, func(t *testing.T, f folder) {
		h := startHub(t, f, "hub-data")
		was := encode(t, decode[map[string]archived](t, f.read(t, "hub-data.engines"))) // so that numbers are written alike
		keepsValues(t, "the archive", was, observeArchive(t, h))
		for _, e := range h.engines(t) {
			body, _ := get(t, h.http, "/engines/"+url.PathEscape(e.ID)+"/page-data")
			if drawn := decode[struct{ Series struct{ Ticks int } }](t, body).Series.Ticks; drawn != e.Records {
				t.Errorf("%s: its page draws %d of its %d records", e.ID, drawn, e.Records)
			}
		}
	})
}
