package table

import (
	"fmt"
	"slices"
	"strings"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/names"
)

// binding is what a signal has been read from.
type binding struct {
	found   bool
	unit    string
	doubted bool
	absence string // why a column that is nearly named so was not taken
}

// Select replaces the signals that are read. Call it before the first Read.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (r *Reader) Select(signals []ingest.Signal) error {
	r.signals, r.bindings, r.survey = signals, make([]binding, len(signals)), nil
	return r.bind()
}

// bind gives each signal its column in the current section.
func (r *Reader) bind() error {
	s := r.section
	s.places = nil
	for _, c := range s.channels {
		c.signals = nil
	}
	switch {
	case s.long != nil:
		clear(s.long.signals)
		for _, row := range s.sample {
			if _, _, err := s.long.find(row.cells); err != nil {
				return err
			}
		}
		return r.bindNames(0)
	case r.survey != nil:
		return r.bindEveryColumn()
	}
	for i := range r.signals {
		column, err := r.match(&s.columns, i)
		if err != nil {
			return err
		}
		if column >= 0 {
			s.place(i, column)
		}
	}
	return nil
}

// bindNames gives the signals their rows in a long table, whose names from a place on are new.
func (r *Reader) bindNames(from int) error {
	l := r.section.long
	if r.survey != nil {
		return r.bindEveryName(from)
	}
	for i := range r.signals {
		place, err := r.match(&l.seen, i)
		if err != nil {
			return err
		}
		if place < from {
			continue
		}
		if before := slices.IndexFunc(l.signals[:from], func(signals []int) bool { return slices.Contains(signals, i) }); before >= 0 {
			return l.seen.Ambiguous("signals", r.signals[i].Key(), []int{before, place})
		}
		l.signals[place] = append(l.signals[place], i)
	}
	return nil
}

// match returns a signal's place among the names, or −1.
func (r *Reader) match(index *names.Index, signal int) (int, error) {
	key, b := r.signals[signal].Key(), &r.bindings[signal]
	if r.signals[signal].BuiltinOnly {
		return -1, nil
	}
	m := index.Find(key)
	if len(m.Places) == 0 && m.Refused == "" {
		m = byUnit(index, key)
	}
	switch {
	case len(m.Places) > 1:
		return -1, index.Ambiguous("columns", key, m.Places)
	case len(m.Places) == 0:
		if m.Refused != "" {
			b.absence = m.Refusal()
		}
		return -1, nil
	case m.Doubtful && !b.doubted:
		b.doubted = true
		r.warn(0, index.Doubt(key, m.Places[0]))
	}
	unit := index.Entry(m.Places[0]).Unit
	if b.found && unit != "" && b.unit != "" && !names.SameUnit(unit, b.unit) {
		return -1, fmt.Errorf("%q changes its unit from %s to %s; split the file there, and give each part its own scale", key, b.unit, unit)
	}
	if b.found = true; unit != "" {
		b.unit = unit
	}
	return m.Places[0], nil
}

// byUnit finds the one column whose unit is the name, as "rpm" may be.
func byUnit(index *names.Index, name string) names.Match {
	m := names.Match{Doubtful: true}
	for place := range index.Len() {
		if e := index.Entry(place); e.Unit == name && !strings.Contains(e.Name, name) {
			m.Places = append(m.Places, place)
		}
	}
	if len(m.Places) != 1 {
		return names.Match{}
	}
	return m
}

// Unit returns the unit that the table gives a signal, as it is written and in one spelling for all. Both are "" for
// none that is known.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (r *Reader) Unit(signal int) (written, plain string) {
	return names.KnownUnit(r.bindings[signal].unit)
}

// Absent says why the table has had nothing for a signal, or returns "" if it has a column for it.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (r *Reader) Absent(signal int) string {
	const mostShown = 60
	b, key := r.bindings[signal], r.signals[signal].Key()
	if b.found {
		return ""
	}
	if b.absence != "" {
		return fmt.Sprintf("no column %q; %s", key, b.absence)
	}
	index := &r.section.columns
	if r.section.long != nil {
		index = &r.section.long.seen
	}
	var all []string
	for place := range min(index.Len(), mostShown) {
		if name := index.Entry(place).Name; name != "" && !slices.Contains(all, name) {
			all = append(all, name)
		}
	}
	return fmt.Sprintf("no column %q; the table has %s", key, strings.Join(all, ", "))
}
