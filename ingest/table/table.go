// Package table reads CSV tables that have a "time" column in seconds and a column per signal.
package table

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/text"
)

// Reader streams the rows of a table.
type Reader struct {
	lines   *text.Lines
	warn    ingest.Warn
	signals []ingest.Signal
	header  []string
	time    int   // the time's column
	columns []int // each signal's column, or -1
	cells   [][]byte
	above   []byte // the last cell of the row before
}

// NewReader reads the header. A signal that has no column gives no samples; Absent tells which.
func NewReader(in io.Reader, signals []ingest.Signal, warn ingest.Warn) (*Reader, error) {
	r := &Reader{lines: text.NewLines(in, warn), warn: warn, signals: signals}
	line, err := r.lines.Next()
	if err != nil {
		return nil, fmt.Errorf("no header row: %w", err)
	}
	if err := r.split(line); err != nil {
		return nil, fmt.Errorf("line %d: %w", r.lines.Number(), err)
	}
	for _, cell := range r.cells {
		r.header = append(r.header, string(cell))
	}
	if r.time, err = r.find("time"); err != nil {
		return nil, err
	}
	if r.time < 0 {
		return nil, fmt.Errorf(`line %d: no "time" column in %s; a table needs one, in seconds`,
			r.lines.Number(), text.Quote(line))
	}
	for _, signal := range signals {
		column := -1
		if !signal.BuiltinOnly {
			if column, err = r.find(signal.Name); err != nil {
				return nil, err
			}
		}
		r.columns = append(r.columns, column)
	}
	return r, nil
}

func (r *Reader) find(name string) (int, error) {
	column := slices.Index(r.header, name)
	if column >= 0 && slices.Contains(r.header[column+1:], name) {
		return 0, fmt.Errorf("line %d: two columns are named %q; rename one", r.lines.Number(), name)
	}
	return column, nil
}

// Absent says why the table has nothing for a signal, or returns "" if it has a column for it.
func (r *Reader) Absent(signal int) string {
	if r.columns[signal] >= 0 {
		return ""
	}
	return fmt.Sprintf("no column %q; the table has %s", r.signals[signal].Name, strings.Join(r.header, ", "))
}

// Read fills row, reusing its Samples, and returns io.EOF after the last one. An empty cell gives no sample, and
// one that is not a finite number gives a warning and a sample with no reading.
func (r *Reader) Read(row *ingest.Row) error {
	for {
		line, err := r.lines.Next()
		if err != nil {
			return err
		}
		if err := r.parse(line, row); err != nil {
			r.lines.Skip(err.Error())
			continue
		}
		return nil
	}
}

func (r *Reader) parse(line []byte, row *ingest.Row) error {
	if err := r.split(line); err != nil {
		return err
	}
	if len(r.cells) != len(r.header) {
		return fmt.Errorf("it has %d cells and the header has %d", len(r.cells), len(r.header))
	}
	last := len(r.cells) - 1
	cut := r.lines.Unterminated() && looksCut(r.cells[last], r.above)
	r.above = append(r.above[:0], r.cells[last]...)
	t, ok := text.Seconds(r.cells[r.time])
	if !ok || cut && r.time == last {
		return fmt.Errorf("its time %s is not a number of seconds, or is cut off", text.Quote(r.cells[r.time]))
	}
	*row = ingest.Row{Time: t, Line: r.lines.Number(), Samples: row.Samples[:0]}
	for i, column := range r.columns {
		if column < 0 || len(r.cells[column]) == 0 {
			continue
		}
		value, problem := number(r.cells[column])
		if cut && column == last {
			value, problem = math.NaN(), "may be cut off, as the file ends within it"
		}
		if problem != "" {
			r.warn(row.Line, fmt.Sprintf("no reading: %s in column %q %s", text.Quote(r.cells[column]), r.header[column], problem))
		}
		row.Samples = append(row.Samples, r.signals[i].Sample(i, value, ingest.Unbounded()))
	}
	return nil
}

func number(cell []byte) (value float64, problem string) {
	value, err := strconv.ParseFloat(string(cell), 64)
	if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
		return math.NaN(), "is not a finite number"
	}
	return value, ""
}

// looksCut judges the last cell of a file with no final line end, which editors leave too. A cut in the
// fraction is harmless; one before the point would turn 412.5 into 41.
func looksCut(cell, above []byte) bool {
	if bytes.ContainsAny(above, "eE") {
		return len(cell) < len(above)
	}
	return !bytes.ContainsRune(cell, '.') && (bytes.ContainsRune(above, '.') || len(cell) < len(above))
}

// split puts a line's trimmed cells in r.cells. A cell cannot span lines, so a stray quote costs only its own.
func (r *Reader) split(line []byte) error {
	r.cells = r.cells[:0]
	if !bytes.ContainsRune(line, '"') {
		for cell := range bytes.SplitSeq(line, []byte{','}) {
			r.cells = append(r.cells, bytes.TrimSpace(cell))
		}
		return nil
	}
	quoted := csv.NewReader(bytes.NewReader(line))
	quoted.TrimLeadingSpace = true
	cells, err := quoted.Read()
	if err != nil {
		return errors.New("its quotation marks do not pair up")
	}
	for _, cell := range cells {
		r.cells = append(r.cells, bytes.TrimSpace([]byte(cell)))
	}
	return nil
}
