package archive

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
)

// Export says what to take out of the archive.
type Export struct {
	Engine   string
	Kind     string // "records", "calibrations", "verdicts" or "trips"
	Format   string // "jsonl" or "csv"
	From, To Moment // by the gateway's clock. To is left out
	Stamps   bool   // keep boot and seq
}

// exportKind is one of the kinds that can be exported.
type exportKind struct {
	list   func(*page) []json.RawMessage
	header string
	rows   func(dst []byte, engine string, message []byte) ([]byte, error)
}

var exportKinds = map[string]exportKind{
	"records":      {func(p *page) []json.RawMessage { return p.Records }, recordHeader, recordRow},
	"calibrations": {func(p *page) []json.RawMessage { return p.Calibrations }, calibrationHeader, calibrationRows},
	"verdicts":     {func(p *page) []json.RawMessage { return p.Verdicts }, verdictHeader, verdictRow},
	"trips":        {func(p *page) []json.RawMessage { return p.Verdicts }, tripHeader, tripRow},
}

// Validate says what is wrong with the request, if anything.
func (e Export) Validate() error {
	switch _, known := exportKinds[e.Kind]; {
	case !known || e.Format != "jsonl" && e.Format != "csv":
		return errors.New("the archive gives records, calibrations, verdicts and trips, as jsonl or csv")
	case e.From.or(math.Inf(-1)) >= e.To.or(math.Inf(1)):
		return errors.New("from is not before to; swap them")
	}
	return nil
}

// Run streams the messages from a server's archive, and returns how many there were. It needs no running hub.
func (e Export) Run(ctx context.Context, conn *nats.Conn, w io.Writer) (int, error) {
	js, err := jetstream.New(conn)
	if err != nil {
		return 0, err
	}
	pages, err := js.Stream(ctx, archiveStream)
	if err != nil {
		return 0, fmt.Errorf("the server has no archive: %w; check --nats", err)
	}
	return e.write(ctx, pages, uplink.Escape(e.Engine), w)
}

func (e Export) write(ctx context.Context, pages jetstream.Stream, id string, w io.Writer) (count int, err error) {
	last, err := pages.GetLastMsgForSubject(ctx, archivePrefix+id)
	if errors.Is(err, jetstream.ErrMsgNotFound) || id == "" {
		return 0, errNoEngine(id)
	} else if err != nil {
		return 0, err
	}
	out, kind := bufio.NewWriterSize(w, 64<<10), exportKinds[e.Kind]
	if e.Format == "csv" {
		_, _ = out.Write(withStampColumns([]byte(kind.header), e.Stamps, "boot,seq")) // Flush tells of a failure
	}
	var line []byte
	order := sorter{emit: func(m stamped) (err error) {
		if line, err = e.format(line[:0], m); err == nil {
			count++
			_, err = out.Write(line)
		}
		return err
	}}
	trips := tripSieve{engine: e.Engine, emit: order.emit}
	if e.Kind == "trips" {
		order.emit = trips.add
	}
	for sequence := uint64(1); sequence <= last.Sequence && err == nil; {
		var stored *jetstream.RawStreamMsg
		if stored, err = pageFrom(ctx, pages, last.Subject, sequence); stored == nil {
			break
		}
		sequence, err = stored.Sequence+1, e.pick(stored, &order)
	}
	if err == nil {
		err = order.release(0)
	}
	if err == nil {
		err = trips.release(0)
	}
	return count, cmp.Or(err, out.Flush())
}

// pick passes on those of a page's messages that are wanted.
func (e Export) pick(stored *jetstream.RawStreamMsg, order *sorter) error {
	from, to := e.From.or(math.Inf(-1)), e.To.or(math.Inf(1))
	var first, last float64
	if _, err := fmt.Sscan(stored.Header.Get(timesHeader), &first, &last); err == nil && (last < from || first >= to) {
		return nil
	}
	p, err := readPage(stored.Data)
	if err != nil {
		return err
	}
	for _, payload := range exportKinds[e.Kind].list(p) {
		var m struct {
			uplink.Stamp
			Time float64 `json:"time"`
			To   float64 `json:"to"` // a calibration's
		}
		_ = json.Unmarshal(payload, &m) // it was read before it was archived
		if time := cmp.Or(m.Time, m.To); time >= from && time < to {
			order.add(stamped{Stamp: m.Stamp, payload: payload})
		}
	}
	if order.bytes < 2*sortedBytes {
		return nil
	}
	return order.release(sortedBytes)
}

func (e Export) format(dst []byte, m stamped) ([]byte, error) {
	if e.Format == "csv" {
		rows, err := exportKinds[e.Kind].rows(dst, e.Engine, m.payload)
		return withStampColumns(rows, e.Stamps, fmt.Sprintf("%s,%d", new(row).text(m.Boot).cells[1:], m.Seq)), err
	}
	if !e.Stamps {
		m.payload, _ = uplink.CutStamp(m.payload)
	}
	return append(append(dst, m.payload...), '\n'), nil
}

type stamped struct {
	uplink.Stamp
	boot    int // its place among those that have been met
	payload []byte
}

// sortedBytes is how far a message may be from its place in the archive: some hours of records.
const sortedBytes = 4 << 20

// sorter puts messages back into the order that they were made in. One that was sent or delivered again is archived
// after later ones.
type sorter struct {
	emit     func(stamped) error
	boots    map[string]int // of the messages that are held
	met      int
	messages []stamped
	bytes    int
}

func (s *sorter) add(m stamped) {
	if m.boot = s.boots[m.Boot]; m.boot == 0 {
		if s.boots == nil {
			s.boots = map[string]int{}
		}
		s.met++
		m.boot, s.boots[m.Boot] = s.met, s.met
	}
	s.messages, s.bytes = append(s.messages, m), s.bytes+len(m.payload)
}

// release emits the earliest messages, until no more than so many bytes are held.
func (s *sorter) release(keep int) error {
	slices.SortFunc(s.messages, func(a, b stamped) int { return cmp.Or(a.boot-b.boot, cmp.Compare(a.Seq, b.Seq)) })
	done := 0
	for ; s.bytes > keep; done++ {
		if err := s.emit(s.messages[done]); err != nil {
			return err
		}
		s.bytes -= len(s.messages[done].payload)
	}
	s.messages = slices.Delete(s.messages, 0, done)
	clear(s.boots)
	for _, m := range s.messages {
		s.boots[m.Boot] = m.boot
	}
	return nil
}
