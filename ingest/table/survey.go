package table

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/internal/charset"
	"github.com/noxd-project/noxd/internal/lazy"
)

// survey is the state of reading every column.
type survey struct {
	columns []ingest.Column
	places  map[string]int // by name
}

// SelectAll reads every column as a signal, and does not warn of cells that are words. A sample's signal is then its
// place in Columns, which grows if later rows or a second header bring new ones. Call it before the first Read.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (r *Reader) SelectAll() error {
	r.signals, r.bindings, r.survey = nil, nil, &survey{places: map[string]int{}}
	if err := r.bind(); err != nil {
		return err
	}
	if r.section.long != nil {
		return r.section.checkNumbers([]int{r.section.long.value})
	}
	return r.section.checkNumbers(r.section.places)
}

// Columns lists the columns that are not times, each by a name that finds it alone.
func (r *Reader) Columns() []ingest.Column {
	if r.survey != nil {
		return r.survey.columns
	}
	var all []ingest.Column
	s := r.section
	index := &s.columns
	if s.long != nil {
		index = &s.long.seen
	}
	for place := range index.Len() {
		if e := index.Entry(place); e.Name != "" && (s.long != nil || !s.isTime(place)) {
			all = append(all, ingest.Column{Name: index.Unique(place), Unit: e.Unit})
		}
	}
	return all
}

// Decisions says in sentences what was settled about the table.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (r *Reader) Decisions() []string { return r.decisions }

// surveyed returns the signal of a column, which it adds if it is new.
func (r *Reader) surveyed(column ingest.Column) (int, error) {
	if signal, ok := r.survey.places[column.Name]; ok {
		return signal, nil
	}
	if len(r.signals) >= 2*maxColumns {
		return 0, fmt.Errorf("its headers name over %d columns; export only the channels that you need", 2*maxColumns)
	}
	signal := ingest.Signal{Name: column.Name}
	if column.Pattern != "" {
		var err error
		if signal.Pattern, err = regexp.Compile(column.Pattern); err != nil {
			return 0, err
		}
	}
	r.survey.places[column.Name], r.survey.columns = len(r.signals), append(r.survey.columns, column)
	r.signals, r.bindings = append(r.signals, signal), append(r.bindings, binding{found: true})
	return len(r.signals) - 1, nil
}

func (r *Reader) bindEveryColumn() error {
	const mostPatterns = 200 // each takes some kilobytes
	s, patterns := r.section, 0
	for place := range s.columns.Len() {
		e := s.columns.Entry(place)
		if e.Name == "" || s.isTime(place) {
			continue
		}
		columns := []ingest.Column{{Name: s.columns.Unique(place), Unit: e.Unit}}
		if parts := s.numbersWithin(place, columns[0]); parts != nil && patterns < mostPatterns {
			columns, patterns = parts, patterns+len(parts)
		}
		for _, column := range columns {
			signal, err := r.surveyed(column)
			if err != nil {
				return err
			}
			s.place(signal, place)
		}
	}
	return nil
}

func (r *Reader) bindEveryName(from int) error {
	l := r.section.long
	for place := from; place < l.seen.Len(); place++ {
		signal, err := r.surveyed(ingest.Column{Name: l.seen.Unique(place), Unit: l.seen.Entry(place).Unit})
		if err != nil {
			return err
		}
		l.signals[place] = []int{signal}
	}
	return nil
}

const numberPattern = `(-?\d+(?:[.,]\d+)?)`

var (
	keyedNumber    = lazy.Regexp(`(\pL[\pL\d_]{0,30}) ?[:=] ?` + numberPattern + ` ?([^\s\d/,;|][^\s,;|]{0,11})?`)
	numberWithUnit = lazy.Regexp(`^` + numberPattern + ` ?([\pL%°][^\s:]{0,11})$`)
)

// numbersWithin returns the numbers in a column whose cells are such as "412 ppm" or "NOx11:412 ppm / NOx21:3 ppm",
// each with the pattern that cuts it out. For any other column it returns nil.
func (s *section) numbersWithin(place int, whole ingest.Column) (parts []ingest.Column) {
	const mostParts = 8
	for _, row := range s.sample {
		raw := cellAt(row.cells, place)
		if isNumber(raw) {
			return nil
		}
		cell := charset.Legacy(raw)
		if m := numberWithUnit().FindStringSubmatch(cell); m != nil {
			return []ingest.Column{{Name: whole.Name, Unit: m[2], From: whole.Name, Pattern: `^` + numberPattern}}
		}
		for _, m := range keyedNumber().FindAllStringSubmatch(cell, mostParts) {
			if !strings.ContainsAny(m[3], ":=") {
				whole.Unit = m[3]
			}
			parts = append(parts, ingest.Column{Name: whole.Name + " " + m[1], Unit: whole.Unit, From: whole.Name, Pattern: m[1] + ` ?[:=] ?` + numberPattern})
		}
		if parts != nil {
			break
		}
	}
	return parts
}
