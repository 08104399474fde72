// Package candump reads what can-utils prints, in its log form and its screen forms, and writes the log form:
//
//	(1543509533.000838) can0 10FDA300#FFFF07FFFFFFFFFF
//	(2018-11-29 16:38:53.000838)  can0  10FDA300   [8]  FF FF 07 FF FF FF FF FF
//	<0x10fda300> [8] ff ff 07 ff ff ff ff ff
package candump

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"go.einride.tech/can"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/text"
)

// errorFlag marks an error frame in the identifier that candump prints.
const errorFlag = 0x20000000

type parser struct {
	buses  [2]string // the last names seen, kept so that a frame allocates nothing
	fields [][]byte
	deltas bool // each stamp is the time since the frame before
	now    time.Duration
}

// NewReader streams the data frames of a log. It tells warn of each line that it cannot read.
// A line with no time stamp has the time 0, and a date is taken as UTC.
func NewReader(r io.Reader, warn ingest.Warn) ingest.FrameReader {
	return new(parser).frames(r, warn)
}

func (p *parser) frames(r io.Reader, warn ingest.Warn) ingest.FrameReader {
	frames := text.NewFrames(r, warn, p.parse)
	frames.Whole = func(frame *ingest.Frame) bool { return p.fields != nil || isFull(frame) }
	return frames
}

// isFull reports whether a frame cannot have been longer. A line cut between two bytes parses as a shorter frame.
func isFull(frame *ingest.Frame) bool {
	return len(frame.Data) == 64 || len(frame.Data) == can.MaxDataLength && !frame.FD
}

var errShape = errors.New("it is in none of candump's forms")

func (p *parser) parse(line []byte, frame *ingest.Frame) (isData bool, err error) {
	first, rest := text.Field(line)
	switch {
	case len(first) == 0 || first[0] == '#' || string(first) == "interface":
		return false, nil
	case first[0] != '(':
		return p.screen(line, frame)
	}
	ok := false
	if first[len(first)-1] == ')' {
		frame.Time, ok = text.Seconds(first[1 : len(first)-1])
	} else if stamp, after, found := bytes.Cut(bytes.TrimSpace(line)[1:], []byte{')'}); found {
		at, err := time.Parse(time.DateTime, string(stamp))
		frame.Time, ok = text.FromTime(at)
		ok, rest = ok && err == nil, after
	}
	if ok && p.deltas {
		frame.Time, ok = text.Later(p.now, frame.Time)
	}
	if !ok {
		return false, text.ErrTime
	}
	p.now = frame.Time
	bus, after := text.Field(rest)
	body, after := text.Field(after)
	id, data, found := bytes.Cut(body, []byte{'#'})
	if !found {
		return p.screen(rest, frame)
	}
	if !isDirection(after) {
		return false, errShape
	}
	p.name(bus, frame)
	if isData, err = parseID(id, frame); !isData {
		return false, err
	}
	return parseData(data, frame)
}

func (p *parser) name(bus []byte, frame *ingest.Frame) {
	switch {
	case string(bus) == p.buses[0]:
	case string(bus) == p.buses[1]:
		p.buses[0], p.buses[1] = p.buses[1], p.buses[0]
	default:
		p.buses = [2]string{string(bus), p.buses[0]}
	}
	frame.Bus = p.buses[0]
}

// screen reads "can0 [RX B E] 123 [2] 01 02". The length has two digits for CAN FD.
func (p *parser) screen(line []byte, frame *ingest.Frame) (isData bool, err error) {
	fields := text.Fields(p.fields, line)
	at := slices.IndexFunc(fields, func(f []byte) bool { return len(f) > 2 && (f[0] == '[' || f[0] == '{') })
	if at < 1 {
		return false, errShape
	}
	p.fields = fields
	bus, id, length := fields[0], fields[at-1], fields[at][1:len(fields[at])-1]
	if at == 1 {
		bus, id = []byte("can0"), bytes.TrimSuffix(bytes.TrimPrefix(id, []byte("<0x")), []byte(">"))
	}
	p.name(bus, frame)
	if isData, err = parseID(id, frame); !isData || len(fields) > at+1 && string(fields[at+1]) == "remote" {
		return false, err
	}
	count, ok := text.Decimal(length)
	if fields[at][0] == '{' { // a length code
		count, ok = text.Hex(length)
		count = min(count, 8)
	}
	if frame.FD = len(length) == 2; !ok || count > 8 && !frame.FD {
		return false, text.ErrData
	}
	if frame.FD && at == 5 { // candump -x
		frame.Flags = uint8(bytes.Count(fields[2], []byte("B"))&1 + 2*(bytes.Count(fields[3], []byte("E"))&1))
	}
	return true, text.HexBytes(frame, fields[at+1:], int(count))
}

// isDirection accepts what may follow a frame: nothing, or R or T for received or transmitted.
func isDirection(rest []byte) bool {
	if len(rest) > 0 {
		rest = bytes.TrimSpace(rest)
	}
	return len(rest) == 0 || len(rest) == 1 && (rest[0] == 'R' || rest[0] == 'T')
}

func parseID(id []byte, frame *ingest.Frame) (isData bool, err error) {
	var ok bool
	frame.ID, ok = text.Hex(id)
	frame.Extended = len(id) == 8
	switch {
	case ok && frame.Extended && frame.ID&^can.MaxExtendedID == errorFlag:
		return false, nil
	case ok && (frame.Extended && frame.ID <= can.MaxExtendedID || len(id) == 3 && frame.ID <= can.MaxID):
		return true, nil
	}
	return false, text.ErrIdentifier
}

func parseData(data []byte, frame *ingest.Frame) (isData bool, err error) {
	most := can.MaxDataLength
	switch {
	case len(data) > 0 && len(data) <= 4 && data[0]|0x20 == 'r':
		return false, nil
	case len(data) >= 2 && data[0] == '#':
		flags, ok := text.Hex(data[1:2])
		if !ok {
			return false, text.ErrData
		}
		frame.FD, frame.Flags, data, most = true, uint8(flags), data[2:], 64
	case len(data) == 18 && data[16] == '_': // a classic frame whose length code is above 8
		data = data[:16]
	}
	if len(data) > 2*most {
		return false, text.ErrData
	}
	if frame.Data, err = hex.AppendDecode(frame.Data, data); err != nil {
		return false, text.ErrData
	}
	return true, nil
}

// Append adds the frame to dst as one line of a log, with its line end.
func Append(dst []byte, frame *ingest.Frame) []byte {
	micros, sign, digits := frame.Time.Microseconds(), "", 3
	if micros < 0 {
		micros, sign = -micros, "-"
	}
	if frame.Extended {
		digits = 8
	}
	dst = fmt.Appendf(dst, "(%s%d.%06d) %s %0*X#", sign, micros/1e6, micros%1e6, frame.Bus, digits, frame.ID)
	if frame.FD {
		dst = fmt.Appendf(dst, "#%X", frame.Flags&0xF)
	}
	for _, b := range frame.Data {
		const upper = "0123456789ABCDEF"
		dst = append(dst, upper[b>>4], upper[b&0xF])
	}
	return append(dst, '\n')
}
