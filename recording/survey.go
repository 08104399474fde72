package recording

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/j1939"
)

// Contents is what some logs hold.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
type Contents struct {
	Found     []Found
	Logs      int
	IsBus     bool
	Decisions []string // sentences on how the tables among them were read
}

// Survey reads a whole log. In a CAN log it looks for the candidates, and in a table at every column.
func (r Reader) Survey(ctx context.Context, path string, candidates []ingest.Signal) (found []Found, isBus bool, err error) {
	contents, err := r.SurveyAll(ctx, []string{path}, candidates)
	return contents.Found, contents.IsBus, err
}

// SurveyAll is Survey for several logs of one engine.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (r Reader) SurveyAll(ctx context.Context, paths []string, candidates []ingest.Signal) (Contents, error) {
	s := &surveyor{candidates: candidates, byName: map[string]*Found{}, camera: camera{every: time.Second}, span: span{from: r.From, to: r.To}}
	for _, path := range r.inTimeOrder(ctx, paths, nil) {
		l, err := r.open(ctx, path)
		if err == nil {
			err = s.read(l)
			l.close()
		}
		if err != nil {
			return Contents{}, err
		}
	}
	for _, name := range s.order {
		s.byName[name].settleMarker()
		s.Found = append(s.Found, *s.byName[name])
	}
	return s.Contents, nil
}

type surveyor struct {
	Contents
	candidates []ingest.Signal
	decoder    *j1939.Decoder // for all the logs, so that a signal keeps its sender
	log        *log           // that is being read
	byName     map[string]*Found
	order      []string
	camera     camera
	span       span
}

// source is a log's rows, with every signal that it has.
type source struct {
	rowReader
	jitter time.Duration
	count  func() int // which may grow
	column func(signal int) ingest.Column
}

func (s *surveyor) open(l *log) (source, error) {
	listed := func(rows rowReader, jitter time.Duration, columns func() []ingest.Column) source {
		return source{rows, jitter, func() int { return len(columns()) }, func(signal int) ingest.Column { return columns()[signal] }}
	}
	if l.measurement != nil {
		if rows, columns := l.measurement.Everything(); l.frames == nil || len(columns) > 0 {
			return listed(rows, busJitter, func() []ingest.Column { return columns }), nil
		}
	}
	if l.frames == nil {
		rows, err := l.table(nil)
		if err != nil {
			return source{}, err
		}
		for _, decision := range rows.Decisions() {
			if !slices.Contains(s.Decisions, decision) {
				s.Decisions = append(s.Decisions, decision)
			}
		}
		return listed(rows, rows.Jitter(), rows.Columns), rows.SelectAll()
	}
	if s.decoder == nil {
		s.decoder = j1939.NewDecoder(s.candidates, func(line int, problem string) { s.log.warn(line, problem) })
	}
	rows, jitter, err := l.rows(s.candidates, s.decoder)
	return source{rows, jitter, func() int { return len(s.candidates) }, func(signal int) ingest.Column {
		return ingest.Column{Name: s.candidates[signal].Name, Unit: UnitOnABus(s.candidates[signal])}
	}}, err
}

func (s *surveyor) read(l *log) error {
	s.log = l
	in, err := s.open(l)
	if err != nil {
		return l.fail(err)
	}
	b, isBus := in.rowReader.(*bus)
	if s.Logs++; s.Logs > 1 && isBus != s.IsBus {
		return l.fail(errors.New("one log has CAN frames and another has decoded signals; give logs of one kind"))
	}
	s.IsBus = isBus
	var bySignal []*Found
	found := func(signal int) *Found {
		bySignal = append(bySignal, make([]*Found, max(0, signal+1-len(bySignal)))...)
		if bySignal[signal] == nil {
			bySignal[signal] = s.found(in.column(signal))
		}
		return bySignal[signal]
	}
	_, err = l.inOrder(in.rowReader, in.jitter, func(row *ingest.Row) error {
		if s.span.holds(row.Time) {
			for _, sample := range row.Samples {
				found(sample.Signal).add(row.Time, sample.Value)
			}
			s.camera.take(row.Time)
		}
		return nil
	})
	for signal := range in.count() {
		if isBus && !b.Heard(signal) || in.Absent(signal) != "" {
			continue
		}
		f := found(signal)
		if f.Logs++; f.Logs == 1 {
			s.order = append(s.order, f.Name)
		}
		if isBus {
			if address, chosen := b.Address(signal); chosen {
				f.Sender = fmt.Sprintf("0x%02X", address)
			}
		}
	}
	return err
}

func (s *surveyor) found(column ingest.Column) *Found {
	if s.byName[column.Name] == nil {
		s.byName[column.Name] = &Found{Column: column, trace: s.camera.follow()}
	}
	return s.byName[column.Name]
}

// UnitOnABus returns the unit of a DBC signal or a built-in one, or "".
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func UnitOnABus(signal ingest.Signal) string {
	if signal.Definition != nil {
		return signal.Definition.Unit
	}
	builtin, _ := builtinFor(signal)
	return builtin.Unit
}
