// Package candump reads and writes the log format of can-utils, as "candump -L" prints it:
//
//	(1543509533.000838) can0 10FDA300#FFFF07FFFFFFFFFF
package candump

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"

	"go.einride.tech/can"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/text"
)

// errorFlag marks an error frame in the identifier that candump prints.
const errorFlag = 0x20000000

type reader struct {
	lines *text.Lines
	bus   string // the last name seen, kept so that a frame allocates nothing
}

// NewReader streams the data frames of a log. It tells warn of each line that it cannot read.
func NewReader(r io.Reader, warn ingest.Warn) ingest.FrameReader {
	return &reader{lines: text.NewLines(r, warn)}
}

func (r *reader) Line() int { return r.lines.Number() }

func (r *reader) Read(frame *ingest.Frame) error {
	for {
		line, err := r.lines.Next()
		if err != nil {
			return err
		}
		isData, err := r.parse(line, frame)
		switch {
		case r.lines.Unterminated() && (err != nil || isData && !isFull(frame)):
			r.lines.Skip("the file ends within it, so it may be cut off: " + text.Quote(line))
		case err != nil:
			r.lines.Skip(err.Error() + ": " + text.Quote(line))
		case isData:
			return nil
		}
	}
}

// isFull reports whether a frame cannot have been longer. A line cut between two bytes parses as a shorter frame.
func isFull(frame *ingest.Frame) bool {
	return len(frame.Data) == 64 || len(frame.Data) == can.MaxDataLength && !frame.FD
}

var (
	errShape      = errors.New(`it is not "(time) interface ID#DATA"`)
	errTime       = errors.New("its time stamp is not a number of seconds")
	errIdentifier = errors.New("its identifier is not 3 or 8 hex digits within CAN's range")
	errData       = errors.New("its data is not whole hex bytes, at most 8 (64 for CAN FD)")
)

// parse reads a line into frame. Comments, remote frames and error frames are not data.
func (r *reader) parse(line []byte, frame *ingest.Frame) (isData bool, err error) {
	stamp, rest := text.Field(line)
	if len(stamp) == 0 || stamp[0] == '#' {
		return false, nil
	}
	bus, rest := text.Field(rest)
	body, rest := text.Field(rest)
	id, data, found := bytes.Cut(body, []byte{'#'})
	if !found || stamp[0] != '(' || stamp[len(stamp)-1] != ')' || !isDirection(rest) {
		return false, errShape
	}
	if string(bus) != r.bus {
		r.bus = string(bus)
	}
	*frame = ingest.Frame{Bus: r.bus, Data: frame.Data[:0]}
	var ok bool
	if frame.Time, ok = text.Seconds(stamp[1 : len(stamp)-1]); !ok {
		return false, errTime
	}
	if isData, err = parseID(id, frame); !isData {
		return false, err
	}
	return parseData(data, frame)
}

// isDirection accepts what may follow a frame: nothing, or R or T for received or transmitted.
func isDirection(rest []byte) bool {
	rest = bytes.TrimSpace(rest)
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
	return false, errIdentifier
}

func parseData(data []byte, frame *ingest.Frame) (isData bool, err error) {
	most := can.MaxDataLength
	switch {
	case len(data) > 0 && len(data) <= 4 && data[0]|0x20 == 'r':
		return false, nil
	case len(data) >= 2 && data[0] == '#':
		flags, ok := text.Hex(data[1:2])
		if !ok {
			return false, errData
		}
		frame.FD, frame.Flags, data, most = true, uint8(flags), data[2:], 64
	case len(data) == 18 && data[16] == '_': // a classic frame whose length code is above 8
		data = data[:16]
	}
	if len(data) > 2*most {
		return false, errData
	}
	if frame.Data, err = hex.AppendDecode(frame.Data, data); err != nil {
		return false, errData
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
