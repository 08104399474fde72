package table

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/text"
)

// section is a header with all that was settled about the rows below it. Most tables have one.
type section struct {
	*header
	text      [][]byte // its lines
	notation  notation
	channels  []*channel
	long      *longForm   // nil unless each row has one reading
	sample    []sampleRow // the first rows, until they are read
	decisions []string
	places    []int // each signal's column, or −1
	merge     merge
}

type sampleRow struct {
	line  int
	cells [][]byte
}

func (s *section) decide(format string, values ...any) {
	s.decisions = append(s.decisions, fmt.Sprintf(format, values...))
}

// settle checks each guess about a header against the lines below it, and fails if one stays open.
func settle(h *header, lines []numberedLine, signals []ingest.Signal, options Options, warn ingest.Warn) (*section, error) {
	s := &section{header: h}
	for _, line := range lines[h.at:h.first] {
		s.text = append(s.text, line.text)
	}
	for _, line := range lines[h.first:] {
		cells, err := split(make([][]byte, 0, bytes.Count(line.text, []byte{h.separator})+1), line.text, h.separator)
		if err == nil && len(s.sample) > 0 && !h.isData(cells) && areLabels(cells) && filled(labelsOf(cells, len(cells))) > 1 {
			break // what follows may be another table
		}
		if err == nil && line.text[0] != '#' && h.fits(cells) {
			s.sample = append(s.sample, sampleRow{line.number, cells})
		}
	}
	s.describeHeader(lines)
	if h.named(signals) < 2 {
		s.long = findLongForm(h, s.sample)
	}
	if s.long != nil {
		s.decide("Each row has one reading: column %d names its signal, and column %d has its value.", s.long.name+1, s.long.value+1)
	}
	if err := s.learnNotation(signals, options); err != nil {
		return nil, err
	}
	clocks, err := s.chooseClocks(s.sample, options, func(problem string) { warn(0, problem) })
	for _, c := range clocks {
		s.channels = append(s.channels, &channel{clock: c})
	}
	return s, err
}

func (s *section) describeHeader(lines []numberedLine) {
	first, last := s.at, lines[s.first-1].number
	if s.namesAbove {
		first--
	}
	where := fmt.Sprintf("lines %d to %d", lines[first].number, last)
	if lines[first].number == last {
		where = fmt.Sprintf("line %d", last)
	}
	s.decide("The header is %s, and its cells are separated by %q.", where, string(s.separator))
}

// learnNotation settles the decimal mark from the signals' columns, or from all if no signal is asked for.
func (s *section) learnNotation(signals []ingest.Signal, options Options) error {
	var wanted []int
	for i := range signals {
		if !signals[i].BuiltinOnly {
			wanted = append(wanted, s.columns.Find(signals[i].Key()).Places...)
		}
	}
	if s.long != nil && len(signals) > 0 {
		wanted = []int{s.long.value}
	}
	for _, row := range s.sample {
		if len(signals) == 0 {
			for _, cell := range row.cells {
				s.notation.learn(cell)
			}
			continue
		}
		for _, t := range s.times {
			s.notation.learn(cellAt(row.cells, t.column))
		}
		for _, column := range wanted {
			s.notation.learn(cellAt(row.cells, column))
		}
	}
	if options.Decimal != "" {
		s.notation = notation{options.Decimal[0], true}
	}
	if s.notation.decimal == ',' {
		s.decide("Its numbers have a decimal comma.")
	}
	return s.checkNumbers(wanted)
}

// checkNumbers refuses a number in the columns that could be read in two ways.
func (s *section) checkNumbers(columns []int) error {
	for _, row := range s.sample {
		for _, column := range columns {
			if _, err := s.notation.parse(cellAt(row.cells, column)); errors.Is(err, errAmbiguous) {
				return fmt.Errorf("line %d: %s %w", row.line, text.Quote(row.cells[column]), err)
			}
		}
	}
	return nil
}

// isTime reports whether a column is a clock's.
func (s *section) isTime(column int) bool {
	_, found := slices.BinarySearchFunc(s.channels, column, func(c *channel, column int) int { return c.column - column })
	return found || column == s.channels[0].date
}

// owner returns the channel that times a column: the one before it, or the one after it if the table ends with a time.
func (s *section) owner(column int) *channel {
	after, _ := slices.BinarySearchFunc(s.channels, column, func(c *channel, column int) int { return c.column - column })
	if s.channels[len(s.channels)-1].column == s.width-1 && s.channels[0].column > 0 {
		return s.channels[min(after, len(s.channels)-1)]
	}
	return s.channels[max(after-1, 0)]
}

// place reads a signal from a column.
func (s *section) place(signal, column int) {
	for len(s.places) <= signal {
		s.places = append(s.places, -1)
	}
	owner := s.owner(column)
	s.places[signal], owner.signals = column, append(owner.signals, signal)
}
