package archive

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"sync"

	"github.com/klauspost/compress/zstd"
	"github.com/nats-io/nats.go"
)

// pageVersion is that of the format of a page. Version 1 was not compressed, and had one verdict for an engine.
const pageVersion = 2

// page is one message of the archive: what an engine has sent since its last page, and all that the hub knows of it
// after that. Being one message, it is stored whole or not at all, so nothing can be counted twice.
type page struct {
	Version int    `json:"version"`
	Ledger  ledger `json:"ledger"`

	Previous            uint64            `json:"previous"`             // the engine's last page, as a sequence of the stream
	PreviousCalibration uint64            `json:"previous_calibration"` // and its last one with calibrations
	PreviousVerdict     uint64            `json:"previous_verdict,omitempty"`
	Records             []json.RawMessage `json:"records"`
	Calibrations        []json.RawMessage `json:"calibrations"`
	Verdicts            []json.RawMessage `json:"verdicts"`

	// While it is being filled: the bytes of those three, and the earliest and the latest of their times.
	size        int
	first, last float64
}

// timesHeader has a page's first and last, so that an export can pass over it unread.
const timesHeader = "Noxd-Times"

func (p *page) add(list *[]json.RawMessage, payload []byte, time float64) {
	if p.size == 0 {
		p.first, p.last = time, time
	}
	*list, p.size, p.first, p.last = append(*list, payload), p.size+len(payload), min(p.first, time), max(p.last, time)
}

func (p *page) header() nats.Header {
	if p.size == 0 {
		return nats.Header{}
	}
	return nats.Header{timesHeader: {fmt.Sprint(p.first, p.last)}}
}

// Their options are constants, and valid.
var (
	compressor = sync.OnceValue(func() *zstd.Encoder {
		e, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(1<<20), zstd.WithEncoderLevel(zstd.SpeedFastest))
		return e
	})
	decompressor = sync.OnceValue(func() *zstd.Decoder {
		d, _ := zstd.NewReader(nil, zstd.WithDecoderMaxMemory(16<<20))
		return d
	})
)

func (p *page) encode() ([]byte, error) {
	text := bytes.NewBuffer(make([]byte, 0, p.size+p.size/64+4096))
	encoder := json.NewEncoder(text)
	encoder.SetEscapeHTML(false) // so that the messages keep their bytes
	if err := encoder.Encode(p); err != nil {
		return nil, err
	}
	return compressor().EncodeAll(text.Bytes(), nil), nil
}

func readPage(data []byte) (p *page, err error) {
	if !bytes.HasPrefix(data, []byte("{")) {
		data, err = decompressor().DecodeAll(data, nil)
	}
	if err != nil || json.Unmarshal(data, &p) != nil || p == nil || p.Version < 1 || p.Version > pageVersion {
		return nil, errors.New("the archive has a page that is damaged, or of a later version; upgrade noxhub")
	}
	p.Ledger.upgrade()
	return p, nil
}

func (p *page) engine(sequence uint64) *engine {
	e := &engine{p.Ledger, sequence, p.PreviousCalibration, p.PreviousVerdict}
	if len(p.Calibrations) > 0 {
		e.calibrationPage = sequence
	}
	if len(p.Verdicts) > 0 {
		e.verdictPage = sequence
	}
	return e
}
