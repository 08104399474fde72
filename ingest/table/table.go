// Package table reads tables of signals from text, as loggers and spreadsheets save them: with any usual separator
// and decimal mark, title and unit rows, clock or date times, one time column or one for each channel, and a column
// or a row for each reading. What it guesses it checks against the first rows, and what stays open it refuses.
package table

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/text"
)

// Reader streams the rows of a table.
type Reader struct {
	lookAhead
	options   Options
	warn      ingest.Warn
	section   *section
	decisions []string // of the first section

	signals  []ingest.Signal
	bindings []binding // by signal
	survey   *survey   // nil unless every column is read

	cells [][]byte
	above []byte // the last cell of the row before
	seam  seam

	toldOfOneStamp bool
}

// channel is a time column with the signals that it times.
type channel struct {
	*clock
	signals []int
	queue   queue
	idle    bool // its time was empty in the last line

	stamp   time.Duration // the last
	atStamp int           // the samples that have had it
}

// NewReader reads the header. A signal that has no column gives no samples; Absent tells which.
func NewReader(in io.Reader, signals []ingest.Signal, options Options, warn ingest.Warn) (*Reader, error) {
	r := &Reader{lookAhead: lookAhead{lines: text.NewLines(in, warn)}, options: options, warn: warn}
	if err := cmp.Or(options.Validate(), r.fill(lookAheadLines)); err != nil {
		return nil, err
	}
	h, err := findHeader(r.ahead, signals, options)
	if err != nil {
		return nil, err
	}
	if r.section, err = settle(h, r.ahead, signals, options, warn); err != nil {
		return nil, err
	}
	r.ahead, r.decisions = r.ahead[h.first:], r.section.decisions
	return r, r.Select(signals)
}

// Jitter is how far a row's time may lie behind an earlier one's. With a reading to a row, each signal has its own.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (r *Reader) Jitter() time.Duration {
	if r.section.long != nil {
		return time.Second
	}
	return 0
}

// Read fills row, reusing its Samples, and returns io.EOF after the last one. An empty cell gives no sample, and
// one that is not a finite number gives a warning and a sample with no reading.
func (r *Reader) Read(row *ingest.Row) error {
	for {
		r.section.sample = nil
		var err error
		if len(r.section.channels) > 1 && r.section.long == nil {
			err = r.readMerged(row)
		} else {
			err = r.readPlain(row)
		}
		if err == nil {
			r.join(row)
		}
		if !errors.Is(err, errHeader) {
			return err
		}
		if err := r.followHeader(); err != nil {
			return err
		}
	}
}

func (r *Reader) readPlain(row *ingest.Row) error {
	for {
		line, cut, err := r.nextCells()
		if err != nil {
			return err
		}
		c := r.section.channels[0]
		if !r.readTime(c, line, cut, row) {
			continue
		}
		if r.section.long == nil {
			r.readSignals(c, cut, row)
			return nil
		}
		return r.readLong(cut, row)
	}
}

// nextCells puts the next line of data in r.cells. cut says that its last cell may not be whole.
func (r *Reader) nextCells() (number int, cut bool, err error) {
	s := r.section
	for {
		line, err := r.next()
		if err != nil {
			r.tellOfSkips()
			return 0, false, err
		}
		r.cells, err = split(r.cells, line.text, s.separator)
		var flaw string
		switch first := cellAt(r.cells, max(s.channels[0].column, 0)); {
		case err != nil:
			flaw = err.Error()
		case isBlank(r.cells):
			continue
		case line.text[0] == '#':
		case !s.fits(r.cells):
			flaw = fmt.Sprintf("it has %d cells and the header has %d", len(r.cells), s.width)
		case !startsWithDigit(first) && !s.isData(r.cells) && areLabels(r.cells):
			flaw = fmt.Sprintf("it has words and no numbers: %s", text.Quote(line.text))
		default:
			r.tellOfSkips()
			last := r.cells[len(r.cells)-1]
			cut = line.unterminated && looksCut(last, r.above)
			r.above = append(r.above[:0], last...)
			return line.number, cut, nil
		}
		if err := r.stepOver(line, flaw); err != nil {
			return 0, false, err
		}
	}
}

// readTime starts a row with a channel's time in r.cells, and reports whether it has one.
func (r *Reader) readTime(c *channel, line int, cut bool, row *ingest.Row) bool {
	t, err := c.read(r.cells, r.section.notation)
	if err != nil || cut && c.column == len(r.cells)-1 {
		r.warn(line, fmt.Sprintf("line skipped: its time %s %v", text.Quote(cellAt(r.cells, c.column)), cmp.Or(err, errCut)))
		return false
	}
	*row = ingest.Row{Time: t, Line: line, Samples: row.Samples[:0]}
	return true
}

func (r *Reader) readSignals(c *channel, cut bool, row *ingest.Row) {
	const manyRows = 5
	for _, signal := range c.signals {
		r.readCell(signal, r.section.places[signal], cut, row)
	}
	if row.Time != c.stamp {
		c.stamp, c.atStamp = row.Time, 0
	}
	if c.atStamp += len(row.Samples); c.atStamp > (manyRows-1)*len(c.signals) && !r.toldOfOneStamp {
		r.toldOfOneStamp = true
		r.warn(row.Line, fmt.Sprintf("%d rows or more have the one time %s, so they fall in one tick; under [table], "+
			"name a finer column as time, or give the rows in a second as rate_hz", manyRows, text.Quote(cellAt(r.cells, c.column))))
	}
}

func (r *Reader) readLong(cut bool, row *ingest.Row) error {
	l := r.section.long
	if cut && l.value != len(r.cells)-1 && max(l.name, l.unit) == len(r.cells)-1 {
		return nil
	}
	place, isNew, err := l.find(r.cells)
	if isNew {
		err = r.bindNames(place)
	}
	if err != nil {
		return fmt.Errorf("line %d: %w", row.Line, err)
	}
	if place >= 0 {
		for _, signal := range l.signals[place] {
			r.readCell(signal, l.value, cut, row)
		}
	}
	return nil
}

func (r *Reader) readCell(i, column int, cut bool, row *ingest.Row) {
	signal, cell := &r.signals[i], cellAt(r.cells, column)
	if isEmpty(cell) {
		return
	}
	if signal.Pattern != nil {
		if match := signal.Pattern.FindSubmatch(cell); len(match) > 1 {
			cell = match[1]
		}
	}
	value, err := r.section.notation.parse(cell)
	if cut && column == len(r.cells)-1 {
		value, err = math.NaN(), errCut
	}
	if err != nil && (r.survey == nil || errors.Is(err, errAmbiguous)) {
		r.warn(row.Line, fmt.Sprintf("no reading: %s in column %q %v", text.Quote(r.cells[column]), r.section.columns.Entry(column).Name, err))
	}
	row.Samples = append(row.Samples, signal.Sample(i, value, ingest.Unbounded()))
}

var errCut = errors.New("may be cut off, as the file ends within it")
