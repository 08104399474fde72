package recording

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/j1939"
	"github.com/noxd-project/noxd/ingest/table"
)

// Found is what a log holds of one signal.
type Found struct {
	ingest.Column
	Sender         string // empty in a table
	Samples, Valid int
	Min, Max       float64
	Seconds        float64 // from its first sample to its last

	first time.Duration
	trace *trace
}

// trace is a signal's latest value, and what that was at each snapshot.
type trace struct {
	latest    float64
	snapshots []float64
}

// Snapshots returns the signal's value, or NaN, at up to 256 instants that are spread evenly over the log. The instants
// are the same for every signal of a survey.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (f Found) Snapshots() []float64 {
	if f.trace == nil {
		return nil
	}
	return f.trace.snapshots
}

// camera takes the snapshots. When it has too many it drops every second one, and takes them half as often.
type camera struct {
	traces []trace
	every  time.Duration
	next   time.Duration
}

func (c *camera) take(now time.Duration) {
	const most = 256
	if now < c.next && now >= c.next-2*c.every || len(c.traces) == 0 {
		return
	}
	full := len(c.traces[0].snapshots) == most
	for i := range c.traces {
		t := &c.traces[i]
		if full {
			for k := range most / 2 {
				t.snapshots[k] = t.snapshots[2*k]
			}
			t.snapshots = t.snapshots[:most/2]
		}
		t.snapshots = append(t.snapshots, t.latest)
	}
	if full {
		c.every = min(2*c.every, time.Hour)
	}
	c.next = now + c.every
}

// RateHz is 0 for a single sample.
func (f Found) RateHz() float64 { return float64(max(0, f.Samples-1)) / max(f.Seconds, 1e-6) }

// maxSurveyed bounds the columns of a table that are looked at.
const maxSurveyed = 2000

// Survey reads a whole log. In a CAN log it looks for the candidates, and in a table at every column.
func (r Reader) Survey(ctx context.Context, path string, candidates []ingest.Signal) (found []Found, isBus bool, err error) {
	l, err := r.open(ctx, path)
	if err != nil {
		return nil, false, err
	}
	defer l.close()
	rows, columns, err := l.everything(candidates)
	if err != nil {
		return nil, false, l.fail(err)
	}
	all, within := make([]Found, len(columns)), span{from: r.From, to: r.To}
	camera := camera{traces: slices.Repeat([]trace{{latest: math.NaN()}}, len(columns)), every: time.Second}
	for i := range all {
		all[i].trace = &camera.traces[i]
	}
	_, err = l.inOrder(rows, busJitter, func(row *ingest.Row) error {
		if within.holds(row.Time) {
			for _, sample := range row.Samples {
				all[sample.Signal].add(row.Time, sample.Value)
			}
			camera.take(row.Time)
		}
		return nil
	})
	b, isBus := rows.(*bus)
	for i, f := range all {
		if f.Column = columns[i]; isBus {
			if address, chosen := b.Address(i); chosen {
				f.Sender = fmt.Sprintf("0x%02X", address)
			}
		}
		if rows.Absent(i) == "" {
			found = append(found, f)
		}
	}
	return found, isBus, err
}

func (f *Found) add(t time.Duration, value float64) {
	f.trace.latest = value
	if f.Samples++; f.Samples == 1 {
		f.first, f.Min, f.Max = t, math.Inf(1), math.Inf(-1)
	}
	if f.Seconds = (t - f.first).Seconds(); !math.IsNaN(value) {
		f.Valid, f.Min, f.Max = f.Valid+1, min(f.Min, value), max(f.Max, value)
	}
}

func (l *log) everything(candidates []ingest.Signal) (rows rowReader, columns []ingest.Column, err error) {
	asSignals := func() []ingest.Signal {
		columns = columns[:min(len(columns), maxSurveyed)]
		signals := make([]ingest.Signal, len(columns))
		for i, c := range columns {
			signals[i].Name = c.Name
		}
		return signals
	}
	switch {
	case l.measurement != nil && (l.frames == nil || len(l.measurement.Columns()) > 0):
		columns = l.measurement.Columns()
		rows, err = l.measurement.Table(asSignals())
	case l.frames == nil:
		var reader *table.Reader
		// Columns of words are no fault here: they show as having no valid readings.
		if reader, err = table.NewReader(l.in, nil, l.options.Table, func(int, string) {}); err == nil {
			columns = reader.Columns()
			rows, err = reader, reader.Select(asSignals())
		}
	default:
		for _, signal := range candidates {
			columns = append(columns, ingest.Column{Name: signal.Name, Unit: unitOf(signal)})
		}
		rows, _, err = l.rows(candidates, nil)
	}
	return rows, columns, err
}

func unitOf(signal ingest.Signal) string {
	if signal.Definition != nil {
		return signal.Definition.Unit
	}
	for _, builtin := range j1939.Builtins() {
		if builtin.Name == signal.Key() {
			return builtin.Unit
		}
	}
	return ""
}
