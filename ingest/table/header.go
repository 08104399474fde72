package table

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/names"
	"github.com/noxd-project/noxd/internal/charset"
)

// header is where a table's data starts, and what its columns are.
type header struct {
	separator byte
	at, first int        // its own first line and the first of data, as indexes into the lines looked at
	rows      [][]string // of labels, each as wide as the first
	times     []timeName // the columns whose names suggest a time
	width     int        // that a line of data must have
	columns   names.Index

	namesAbove bool // the names stand in the line before it
	dataRows   int  // among the first few lines below it
}

// enoughRows of data show that a header is one, and no title.
const enoughRows = 3

// findHeader takes, of the lines that could be a header, the one that has data below it and names most of the signals.
func findHeader(lines []numberedLine, signals []ingest.Signal, options Options) (*header, error) {
	var (
		best      *header
		bestScore []int
	)
	for i := range lines {
		if best != nil && i >= best.first && best.dataRows >= enoughRows && (len(signals) == 0 || best.named(signals) > 0) {
			break
		}
		for s := range separators {
			h := headerAt(lines, i, separators[s], options)
			if h == nil {
				continue
			}
			sure := 0
			if slices.ContainsFunc(h.times, timeName.sure) {
				sure = 1
			}
			score := []int{min(h.dataRows, 1), h.named(signals), min(h.dataRows, enoughRows), sure, filled(h.rows[0])}
			if slices.Compare(score, bestScore) > 0 {
				best, bestScore = h, score
			}
		}
	}
	switch {
	case best != nil:
		return best, nil
	case options.RateHz > 0:
		return nil, errors.New("no line of names stands above its numbers; add one")
	case options.Time != "":
		return nil, fmt.Errorf("no header with a %q column among its first lines; correct time under [table]", options.Time)
	}
	return nil, errors.New(`its format is not known: no header with a "time" column is among its first lines; if it has columns of signals, ` + nameTheTime)
}

const nameTheTime = `name the time column under [table], as time = "…", or if there is none give the rows in a second, as rate_hz = 1`

// named counts the signals that have a column.
func (h *header) named(signals []ingest.Signal) (count int) {
	for i := range signals {
		if !signals[i].BuiltinOnly && h.columns.Find(signals[i].Key()).Places != nil {
			count++
		}
	}
	return count
}

func filled(labels []string) (count int) {
	for _, label := range labels {
		if label != "" {
			count++
		}
	}
	return count
}

// labelCells splits a line that may be of labels, which some programs write as a comment.
func labelCells(line []byte, separator byte) [][]byte {
	if bytes.IndexByte(line, separator) < 0 {
		return nil
	}
	cells, err := split(nil, line, separator)
	if err != nil || len(cells) < 2 {
		return nil
	}
	cells[0] = bytes.TrimLeft(cells[0], "# ")
	return cells
}

func labelsOf(cells [][]byte, width int) []string {
	labels := make([]string, width)
	for i := range min(width, len(cells)) {
		labels[i] = charset.Legacy(cells[i])
	}
	return labels
}

// areLabels reports whether a line has words and no numbers. "1" is the unit of a ratio.
func areLabels(cells [][]byte) bool {
	words := false
	for _, cell := range cells {
		if isEmpty(cell) || string(cell) == "1" {
			continue
		}
		if words = true; isNumber(cell) {
			return false
		}
	}
	return words
}

// headerAt returns the header that starts at a line, or nil.
func headerAt(lines []numberedLine, at int, separator byte, options Options) *header {
	cells := labelCells(lines[at].text, separator)
	h := &header{separator: separator, at: at, first: at + 1}
	if options.RateHz == 0 {
		h.times = timeNamesIn(cells, options.Time)
	}
	if h.times == nil && (options.RateHz == 0 || !areLabels(cells)) {
		return nil
	}
	sure := slices.ContainsFunc(h.times, timeName.sure)
	if slices.ContainsFunc(cells, func(cell []byte) bool { return looksLikeTime(cell) && (!sure || timePart().Match(cell)) }) {
		return nil // a title, such as "Start time,10:00:00"
	}
	h.rows = [][]string{labelsOf(cells, len(cells))}
	h.addLabelRows(lines)
	h.nameColumns(lines)
	for _, line := range lines[h.first:min(len(lines), h.first+enoughRows+2)] {
		if cells, err := split(nil, line.text, separator); err == nil && h.fits(cells) && h.isData(cells) {
			h.dataRows++
		}
	}
	return h
}

func (h *header) hasTime(cells [][]byte) bool {
	return slices.ContainsFunc(h.times, func(t timeName) bool { return looksLikeTime(cellAt(cells, t.column)) })
}

func (h *header) isData(cells [][]byte) bool {
	return h.hasTime(cells) || h.times == nil && !areLabels(cells) && !isBlank(cells)
}

// fits reports whether a line has the header's number of cells.
func (h *header) fits(cells [][]byte) bool {
	return len(cells) == len(h.rows[0]) || len(cells) >= h.width && isBlank(cells[h.width:])
}

// addLabelRows takes the rows of sources, types and units. Rows of limits or scales between them are passed over.
func (h *header) addLabelRows(lines []numberedLine) {
	const mostRows = 8
	for i := h.first; i < min(len(lines), h.at+mostRows); i++ {
		cells := labelCells(lines[i].text, h.separator)
		if h.isData(cells) {
			return
		}
		hasUnit := slices.ContainsFunc(h.times, func(t timeName) bool { return names.SecondsIn(string(cellAt(cells, t.column))) > 0 })
		if areLabels(cells) || hasUnit {
			h.rows, h.first = append(h.rows, labelsOf(cells, len(h.rows[0]))), i+1
		}
	}
}

// isStamped reports whether the time columns are headed as VCDS heads them, with TIME over STAMP.
func (h *header) isStamped() bool {
	return len(h.rows) > 1 && len(h.times) > 0 && slices.Contains([]string{"stamp", "stempel", "marke"}, strings.ToLower(h.rows[1][h.times[0].column]))
}

// rowAbove returns the labels of a line before the header, or nil.
func (h *header) rowAbove(lines []numberedLine, distance int) []string {
	if h.at < distance {
		return nil
	}
	return labelsOf(labelCells(lines[h.at-distance].text, h.separator), len(h.rows[0]))
}

// unitRow returns the row with the most units that are known. With none, it is the last row below the names, or −1.
func (h *header) unitRow(nameRow int) int {
	best, most := -1, 0
	for r := nameRow + 1; r < len(h.rows); r++ {
		count := 0
		for _, label := range h.rows[r] {
			if stem, _, found := names.CutBracket(label); names.IsUnit(label) || found && stem == "" {
				count++
			}
		}
		if count >= most {
			best, most = r, count
		}
	}
	return best
}

// nameColumns settles which row has the names and which the units. Any other label is a column's alias and its origin.
func (h *header) nameColumns(lines []numberedLine) {
	const longestUnit = 12
	nameRow, above := 0, h.rowAbove(lines, 1)
	if h.isStamped() && len(h.rows) > 2 {
		nameRow = 1
	}
	h.namesAbove = h.isStamped() && len(h.rows) == 2 && filled(above) > 0 && above[h.times[0].column] == ""
	unitRow, groups := h.unitRow(nameRow), h.groups(lines)
	for c := range h.rows[0] {
		e := names.Entry{Name: h.rows[nameRow][c]}
		for r, row := range h.rows {
			switch label := row[c]; {
			case r == nameRow || label == "":
			case r == unitRow && len(label) <= longestUnit:
				e.Unit = strings.TrimSpace(unbracketed(label))
			case e.Name == "":
				e.Name = label
			default:
				e.Aliases, e.Origins = append(e.Aliases, label), append(e.Origins, label)
			}
		}
		if h.namesAbove && above[c] != "" { // the header's own row goes on with the name, or has the range that is in order
			rest := e.Name
			e.Name, e.Origins = above[c], groups[c]
			if rest != "" {
				e.Aliases, e.Origins = []string{above[c] + " " + rest, rest}, append([]string{unbracketed(rest)}, e.Origins...)
			}
		}
		if _, bracket, found := names.CutBracket(e.Name); found && (e.Unit == "" || names.IsUnit(bracket) && !names.IsUnit(e.Unit)) {
			e.Unit = bracket
		}
		h.columns.Add(e)
		if e.Name != "" && (len(h.times) == 0 || c <= h.times[0].column || !h.isStamped() || h.rows[0][c] != h.rows[0][h.times[0].column]) {
			h.width = c + 1 // VCDS heads a group that is not running too
		}
	}
}

func unbracketed(label string) string {
	if stem, bracket, found := names.CutBracket(label); found && stem == "" {
		return bracket
	}
	return label
}

// groups returns each column's measuring group in a VCDS log, by its number and by its title: "Group A:,'003".
func (h *header) groups(lines []numberedLine) [][]string {
	groups, titles := make([][]string, len(h.rows[0])), h.rowAbove(lines, 2)
	if !h.namesAbove || titles == nil {
		return groups
	}
	var current []string
	for c, title := range titles {
		if strings.HasSuffix(title, ":") && c+1 < len(titles) {
			current = []string{strings.TrimPrefix(titles[c+1], "'"), strings.TrimSuffix(title, ":")}
		}
		groups[c] = current
	}
	return groups
}
