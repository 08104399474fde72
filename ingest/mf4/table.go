package mf4

import (
	"errors"
	"fmt"
	"math"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/names"
	"github.com/noxd-project/noxd/internal/senders"
)

// Table streams decoded channels as rows, with times from the start of the measurement.
type Table struct {
	merger
	channels *catalogue
	signals  []ingest.Signal
	absences []string // by signal
	units    []string // by signal
	byGroup  map[*group]*cursor
}

// tap reads a signal from a group's records.
type tap struct {
	signal, place int
	channel       *channel
	choice        *senders.Choice[int] // of a place; nil if the signal has one channel
}

func (f *File) newTable(channels *catalogue, signals []ingest.Signal) *Table {
	return &Table{merger: merger{file: f}, channels: channels, signals: signals, absences: make([]string, len(signals)), units: make([]string, len(signals)),
		byGroup: map[*group]*cursor{}}
}

// Table prepares to read the channels that are named as the signals are.
func (f *File) Table(signals []ingest.Signal) (*Table, error) {
	t := f.newTable(f.catalogue(rootsOf(signals)), signals)
	for i := range signals {
		if err := t.follow(i); err != nil {
			return nil, err
		}
	}
	if len(t.byGroup) == 0 && len(signals) > 0 {
		return nil, errors.New(t.Absent(0))
	}
	return t, nil
}

// Everything prepares to read each of Columns as a signal, up to a limit. One that cannot be read is absent, and warn
// hears of it.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (f *File) Everything() (*Table, []ingest.Column) {
	const most = 20_000 // as many as a table may have columns
	roots, rest := f.firstRoots(most)
	if rest > 0 {
		f.warn(0, fmt.Sprintf("only its first %d channels are looked at, and %d are not; a config can still name those", most, rest))
	}
	channels := f.catalogue(roots)
	columns := channels.columns()
	t, failed := f.newTable(channels, make([]ingest.Signal, len(columns))), 0
	var first error
	for i, column := range columns {
		t.signals[i].Name = column.Name
		if err := t.follow(i); err != nil {
			if t.absences[i] = err.Error(); failed == 0 {
				first = err
			}
			failed++
		}
	}
	if failed > 0 {
		f.warn(0, fmt.Sprintf("%d of its channels are left out; the first because %v", failed, first))
	}
	return t, columns
}

func (t *Table) follow(signal int) error {
	all, wanted := t.channels, &t.signals[signal]
	t.absences[signal] = fmt.Sprintf(`no channel %q; "noxd init" lists those that the file has`, wanted.Key())
	if wanted.BuiltinOnly {
		return nil
	}
	m, err := all.choose(wanted)
	if err != nil || len(m.Places) == 0 {
		if m.Refused != "" {
			t.absences[signal] = fmt.Sprintf("no channel %q; %s", wanted.Key(), m.Refusal())
		}
		return err
	}
	if m.Doubtful {
		t.file.warn(0, all.Doubt(wanted.Key(), m.Places[0]))
	}
	var choice *senders.Choice[int]
	if len(m.Places) > 1 {
		choice = new(senders.Choice[int])
	}
	for _, place := range m.Places {
		g, c := all.members[place].group, all.members[place].channel
		if err := t.file.prepare(g, c); err != nil {
			return err
		}
		if t.byGroup[g] == nil {
			if t.byGroup[g], err = t.add(g); err != nil {
				return err
			}
		}
		t.byGroup[g].taps = append(t.byGroup[g].taps, tap{signal, place, c, choice})
	}
	t.absences[signal], t.units[signal] = "", all.Entry(m.Places[0]).Unit
	return nil
}

// Absent says why the file has nothing for a signal, or returns "" if it has a channel for it.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (t *Table) Absent(signal int) string { return t.absences[signal] }

// Unit is as that of a table.Reader.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (t *Table) Unit(signal int) (written, plain string) { return names.KnownUnit(t.units[signal]) }

// Read fills row, reusing its Samples, and returns io.EOF after the last one.
func (t *Table) Read(row *ingest.Row) error {
	c, err := t.next()
	if err != nil {
		return err
	}
	*row = ingest.Row{Time: c.time, Line: t.count, Samples: row.Samples[:0]}
	for i := range c.taps {
		tap := &c.taps[i]
		sample := t.signals[tap.signal].Sample(tap.signal, tap.channel.value(c.group, c.record, c.index), ingest.Unbounded())
		if tap.choice == nil || t.isChosen(tap, row, sample) {
			row.Samples = append(row.Samples, sample)
		}
	}
	return nil
}

// isChosen follows one sender of a signal, as on a bus.
func (t *Table) isChosen(tap *tap, row *ingest.Row, sample ingest.Sample) bool {
	use, news := tap.choice.Offer(tap.place, row.Time, sample.Stale, !math.IsNaN(sample.Value))
	if news != senders.Nothing {
		all := t.channels
		chosen, _ := tap.choice.Chosen()
		t.file.warn(0, fmt.Sprintf("%q has several senders, and is now read from %q and not from %q; to choose, write one of those in its place",
			t.signals[tap.signal].Key(), all.Unique(chosen), all.Unique(tap.choice.Other())))
	}
	return use
}
