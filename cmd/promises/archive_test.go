package promises

import (
	"encoding/json"
	"net/url"
	"testing"

	"github.com/noxd-project/noxd/internal/testenv"
)

// archived is what a hub shows of one engine.
type archived struct {
	Line map[string]json.RawMessage `json:"line"` // of /fleet

	// Only the data of an engine's page shows its single records. That route belongs to the page's script, so this
	// type may follow it when it changes; the values may not.
	Page struct {
		Series       json.RawMessage `json:"series"`
		Calibrations json.RawMessage `json:"calibrations"`
	} `json:"page"`
}

func observeArchive(t *testing.T, h hub) []byte {
	engines := map[string]archived{}
	body, _ := get(t, h.http, "/fleet")
	for _, line := range decode[struct{ Engines []map[string]json.RawMessage }](t, body).Engines {
		delete(line, "silent_s") // it grows
		delete(line, "summary")  // a sentence for people, made from the verdict
		id, a := decode[string](t, line["id"]), archived{Line: line}
		page, _ := get(t, h.http, "/engines/"+url.PathEscape(id)+"/page-data")
		testenv.Check(t, json.Unmarshal(page, &a.Page))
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
		keepsValues(t, "the archive", f.read(t, "hub-data.engines"), observeArchive(t, h))
		for _, e := range h.engines(t) {
			body, _ := get(t, h.http, "/engines/"+url.PathEscape(e.ID)+"/records.jsonl")
			if exported := decodeAll[record](t, body); len(exported) != e.Records {
				t.Errorf("%s: %d of its %d records come out", e.ID, len(exported), e.Records)
			}
		}
	})
}
