// Package busmaster reads BUSMASTER's CAN logs. In its system mode a time is that of the day, and is taken as UTC. In
// the other modes times count from the start.
package busmaster

import (
	"bytes"
	"io"
	"strings"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/text"
)

const day = 24 * time.Hour

type parser struct {
	decimal bool
	mode    string
	start   time.Duration // of the logging session
	now     time.Duration
	fields  [][]byte
}

// NewReader streams the data frames of a log. It tells warn of each line that it cannot read.
func NewReader(r io.Reader, warn ingest.Warn) ingest.FrameReader {
	return text.NewFrames(r, warn, new(parser).parse)
}

func (p *parser) header(line string) error {
	line = strings.Trim(line, "* \t")
	switch line {
	case "HEX", "DEC":
		p.decimal = line == "DEC"
	case "SYSTEM MODE":
		p.mode, p.now = line, p.start
	case "ABSOLUTE MODE", "RELATIVE MODE":
		p.mode = line
	}
	if stamp, found := strings.CutPrefix(line, "START DATE AND TIME "); found {
		at, err := time.Parse("2:1:2006 15:4:5", stamp[:max(0, strings.LastIndexByte(stamp, ':'))])
		start, ok := text.FromTime(at)
		if err != nil || !ok {
			return text.ErrTime
		}
		p.start = start
	}
	return nil
}

// clock reads hours, minutes, seconds and ten-thousandths.
func clock(field []byte) (t time.Duration, ok bool) {
	for _, unit := range [...]time.Duration{time.Hour, time.Minute, time.Second} {
		part, rest, found := bytes.Cut(field, []byte{':'})
		value, ok := text.Decimal(part)
		if !found || !ok || len(part) > 4 {
			return 0, false
		}
		t, field = t+time.Duration(value)*unit, rest
	}
	fraction, ok := text.Decimal(field)
	return t + time.Duration(fraction)*100*time.Microsecond, ok && len(field) <= 4
}

func (p *parser) advance(field []byte) bool {
	t, ok := clock(field)
	var zero time.Duration
	switch p.mode {
	case "RELATIVE MODE":
		zero = p.now
	case "SYSTEM MODE": // the midnight that brings it nearest to the frame before
		zero = (p.now - t).Round(day)
	}
	t, inRange := text.Later(zero, t)
	if ok && inRange {
		p.now = t
	}
	return ok && inRange
}

func (p *parser) number(field []byte) (uint32, bool) {
	if digits, found := bytes.CutPrefix(field, []byte("0x")); found || !p.decimal {
		return text.Hex(digits)
	}
	return text.Decimal(field)
}

// parse reads "TIME Rx CHANNEL ID TYPE LENGTH DATA…". The type is s or x, with r for a remote frame.
func (p *parser) parse(line []byte, frame *ingest.Frame) (isData bool, err error) {
	p.fields = text.Fields(p.fields, line)
	f := p.fields
	if len(f) == 0 || f[0][0] == '*' {
		return false, p.header(string(line))
	}
	if !p.advance(f[0]) {
		return false, text.ErrTime
	}
	if len(f) > 1 && string(f[1]) == "ERR" || len(f) > 3 && string(f[3]) == "ERR" {
		return false, nil
	}
	if len(f) < 6 {
		return false, text.ErrData
	}
	channel, channelOK := text.Decimal(f[2])
	id, ok := p.number(f[3])
	if kind := f[4][0] | 0x20; !ok || !channelOK || kind != 's' && kind != 'x' {
		return false, text.ErrIdentifier
	}
	if bytes.ContainsAny(f[4], "rR") {
		return false, nil
	}
	length, ok := text.Decimal(f[5])
	if !ok || int(length) != len(f)-6 {
		return false, text.ErrData
	}
	frame.Time, frame.Bus, frame.ID, frame.Extended = p.now, text.Bus(channel), id, f[4][0]|0x20 == 'x'
	if frame.FD = length > 8 || bytes.HasSuffix(f[4], []byte("fd")); !p.decimal {
		return true, text.HexBytes(frame, f[6:], int(length))
	}
	for _, field := range f[6:] {
		value, ok := text.Decimal(field)
		if !ok || value > 255 {
			return false, text.ErrData
		}
		frame.Data = append(frame.Data, byte(value))
	}
	return true, nil
}
