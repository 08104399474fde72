package serialtext

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/internal/lazy"
)

type parser struct {
	signals []ingest.Signal
	columns []string
	fixed   bool // the columns are the config's, and no header replaces them
}

func newParser(signals []ingest.Signal, columns []string) *parser {
	return &parser{signals: signals, columns: columns, fixed: len(columns) > 0}
}

// parse appends a line's samples. After an error they must not be used: a line is taken whole or not at all.
func (p *parser) parse(dst []ingest.Sample, line []byte) ([]ingest.Sample, error) {
	line = bytes.TrimSpace(line)
	switch {
	case len(line) == 0 || line[0] == '#':
		return dst, nil
	case line[0] == '{':
		return p.object(dst, line)
	case !utf8.Valid(line) || bytes.ContainsFunc(line, func(r rune) bool { return r != '\t' && unicode.IsControl(r) }):
		return dst, errors.New("it is not text; check baud")
	case bytes.ContainsRune(line, '='):
		return p.pairs(dst, string(line))
	}
	return p.cells(dst, string(line))
}

func (p *parser) wants(name string) bool {
	return slices.ContainsFunc(p.signals, func(s ingest.Signal) bool { return s.Key() == name && !s.BuiltinOnly })
}

// add appends the samples of one named value. A name that is not wanted may have any value.
func (p *parser) add(dst []ingest.Sample, name, cell string) ([]ingest.Sample, error) {
	if cell == "" || !p.wants(name) {
		return dst, nil
	}
	value, err := strconv.ParseFloat(cell, 64)
	if cell == "null" || cell == "ovf" { // ovf is Arduino's overflow
		value, err = math.NaN(), nil
	}
	if err != nil {
		return dst, fmt.Errorf("%q is not a number", name)
	}
	for i := range p.signals {
		if s := &p.signals[i]; s.Key() == name && !s.BuiltinOnly {
			dst = append(dst, s.Sample(i, value, ingest.Unbounded()))
		}
	}
	return dst, nil
}

func (p *parser) object(dst []ingest.Sample, line []byte) ([]ingest.Sample, error) {
	var fields map[string]json.RawMessage
	err := json.Unmarshal(line, &fields)
	if err != nil {
		return dst, errors.New("it is not valid JSON")
	}
	for name, raw := range fields {
		if dst, err = p.add(dst, name, strings.Trim(string(raw), `"`)); err != nil {
			break
		}
	}
	return dst, err
}

// pair takes a comma that a digit follows into the value, so that the decimal comma of "nox=12,5" is refused
// instead of read as 12.
var pair = lazy.Regexp(`([^\s,;=]+)\s*=\s*((?:[^\s,;]|,\d)*)`)

func (p *parser) pairs(dst []ingest.Sample, line string) (_ []ingest.Sample, err error) {
	for _, match := range pair().FindAllStringSubmatch(line, -1) {
		if dst, err = p.add(dst, match[1], match[2]); err != nil {
			break
		}
	}
	return dst, err
}

func (p *parser) cells(dst []ingest.Sample, line string) (_ []ingest.Sample, err error) {
	separator := ","
	if i := strings.IndexAny(line, ";\t"); i >= 0 {
		separator = line[i : i+1]
	}
	cells := strings.Split(line, separator)
	for i, cell := range cells {
		cells[i] = strings.Trim(cell, ` "`)
	}
	switch {
	case slices.ContainsFunc(cells, p.wants) && !slices.ContainsFunc(cells, isNumber):
		if !p.fixed {
			p.columns = cells
		}
		return dst, nil
	case p.columns == nil:
		return dst, errors.New("no header has named its columns; set columns under [[source]]")
	case len(cells) != len(p.columns):
		return dst, fmt.Errorf("it has %d cells for %d columns", len(cells), len(p.columns))
	}
	for i, cell := range cells {
		if dst, err = p.add(dst, p.columns[i], cell); err != nil {
			break
		}
	}
	return dst, err
}

func isNumber(cell string) bool {
	_, err := strconv.ParseFloat(cell, 64)
	return err == nil
}
