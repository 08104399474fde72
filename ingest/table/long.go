package table

import (
	"fmt"
	"slices"

	"github.com/noxd-project/noxd/ingest/internal/names"
	"github.com/noxd-project/noxd/internal/charset"
)

// longForm is a table with one reading to a row, as Car Scanner and many databases save it.
type longForm struct {
	name, value, unit int // columns; unit may be −1

	seen    names.Index
	places  map[string]int // in seen, by name and unit
	signals [][]int        // by place in seen
	key     []byte
}

// findLongForm returns nil unless the header has a column of names and one of values, and the rows have several names.
func findLongForm(h *header, rows []sampleRow) *longForm {
	column := func(titles ...string) int {
		for _, title := range titles {
			if places := h.columns.Find(title).Places; places != nil {
				return places[0]
			}
		}
		return -1
	}
	l := &longForm{
		name:   column("pid", "signal", "signal name", "name", "parameter", "channel", "channel name", "variable", "sensor", "tag", "key", "kanal"),
		value:  column("value", "physical value", "reading", "val", "wert"),
		unit:   column("units", "unit", "einheit"),
		places: map[string]int{},
	}
	if l.name < 0 || l.value < 0 {
		return nil
	}
	// One name in all the first rows is a label of the whole table, if the values have other columns beside them.
	differs := func(row sampleRow) bool {
		return string(cellAt(row.cells, l.name)) != string(cellAt(rows[0].cells, l.name))
	}
	if !slices.ContainsFunc(rows, differs) && h.width > 4 {
		return nil
	}
	return l
}

// find returns the place of a row's signal among those seen, and whether it is new. A row with no name has −1.
func (l *longForm) find(cells [][]byte) (place int, isNew bool, err error) {
	name, unit := cellAt(cells, l.name), cellAt(cells, l.unit)
	if len(name) == 0 {
		return -1, false, nil
	}
	l.key = append(append(append(l.key[:0], name...), 0), unit...)
	if place, ok := l.places[string(l.key)]; ok {
		return place, false, nil
	}
	const longestName = 500
	if l.seen.Len() == maxColumns || len(l.key) > longestName {
		return -1, false, fmt.Errorf("its rows name over %d signals, or one with over %d letters; export only those that you need", maxColumns, longestName)
	}
	e := names.Entry{Name: charset.Legacy(name), Unit: charset.Legacy(unit)}
	e.Origins = []string{e.Unit}
	l.places[string(l.key)], l.signals = l.seen.Len(), append(l.signals, nil)
	l.seen.Add(e)
	return l.seen.Len() - 1, true, nil
}
