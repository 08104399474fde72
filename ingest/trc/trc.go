// Package trc reads PEAK's trace files, versions 1.0 to 2.1. The start time has no zone, and is taken as UTC.
package trc

import (
	"bytes"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/text"
)

// Each version's columns, in the letters of $COLUMNS. Before 2.0, T is the direction or a word for an event.
var columnsOf = map[string]string{
	"1.1": "NOTILD", "1.2": "NOBTILD", "1.3": "NOBTIRLD", "2.0": "NOTIdlD", "2.1": "NOTBIdRLD",
}

type parser struct {
	columns string
	start   time.Duration
	fields  [][]byte
}

// NewReader streams the data frames of a trace. It tells warn of each line that it cannot read.
func NewReader(r io.Reader, warn ingest.Warn) ingest.FrameReader {
	return text.NewFrames(r, warn, (&parser{columns: "NOILD"}).parse)
}

func (p *parser) header(line string) error {
	const daysTo1970 = 25569 // from 1899-12-30
	key, value, _ := strings.Cut(strings.TrimSpace(line), "=")
	switch key {
	case ";$FILEVERSION":
		if columns, known := columnsOf[value]; known {
			p.columns = columns
		}
	case ";$COLUMNS":
		p.columns = strings.NewReplacer(",", "", " ", "").Replace(value)
	case ";$STARTTIME":
		days, err := strconv.ParseFloat(strings.Replace(value, ",", ".", 1), 64)
		start, ok := text.FromSeconds((days - daysTo1970) * 86400)
		if err != nil || !ok {
			return text.ErrTime
		}
		p.start = start
	}
	return nil
}

func (p *parser) parse(line []byte, frame *ingest.Frame) (isData bool, err error) {
	if p.fields = text.Fields(p.fields, line); len(p.fields) == 0 || p.fields[0][0] == ';' {
		return false, p.header(string(line))
	}
	frame.Bus = text.Bus(1)
	length := -1
	for i, column := range []byte(p.columns) {
		if column == 'D' && length >= 0 {
			if i < len(p.fields) && string(p.fields[i]) == "RTR" {
				return false, nil
			}
			return true, text.HexBytes(frame, p.fields[i:], length)
		}
		if i >= len(p.fields) {
			break
		}
		if isData, err := p.column(column, p.fields[i], frame, &length); !isData || err != nil {
			return false, err
		}
	}
	return false, text.ErrData
}

func milliseconds(field []byte) (time.Duration, bool) {
	whole, fraction, _ := bytes.Cut(field, []byte{'.'})
	if millis, ok := text.Decimal(whole); ok && len(fraction) == 3 { // the usual form, quickly
		micros, ok := text.Decimal(fraction)
		return time.Duration(millis)*time.Millisecond + time.Duration(micros)*time.Microsecond, ok
	}
	millis, err := strconv.ParseFloat(string(field), 64)
	offset, ok := text.FromSeconds(millis / 1e3)
	return offset, ok && err == nil
}

// column reads one field, and reports false once it is clear that the line is no data frame.
func (p *parser) column(column byte, field []byte, frame *ingest.Frame, length *int) (isData bool, err error) {
	switch column {
	case 'O':
		offset, ok := milliseconds(field)
		if frame.Time = p.start + offset; !ok {
			return false, text.ErrTime
		}
	case 'T':
		if string(field) == "DT" || string(field) == "Rx" || string(field) == "Tx" {
			return true, nil
		}
		flags := slices.Index([]string{"FD", "FB", "FE", "BI"}, string(field))
		frame.FD, frame.Flags = true, uint8(flags)
		return flags >= 0, nil
	case 'B':
		channel, _ := text.Decimal(field)
		frame.Bus = text.Bus(channel)
	case 'I':
		id, ok := text.Hex(field)
		if frame.ID, frame.Extended = id, len(field) > 4; !ok {
			return false, text.ErrIdentifier
		}
		return id != 0xFFFFFFFF, nil // version 1.0's warning
	case 'l', 'L':
		n, ok := text.Decimal(field)
		if *length = int(n); column == 'L' && n < 16 {
			*length = text.DataLength(uint8(n), frame.FD)
		}
		if !ok || n > 64 {
			return false, text.ErrData
		}
	}
	return true, nil
}
