// Package asc reads Vector's ASCII logs. Times count from the start of the measurement, because the header's date
// has no zone and is in the writer's language.
package asc

import (
	"bytes"
	"errors"
	"io"
	"time"

	"go.einride.tech/can"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/text"
)

type parser struct {
	decimal, relative bool
	now               time.Duration
	fields            [][]byte
}

// NewReader streams the data frames of a log. It tells warn of each frame that it cannot read.
func NewReader(r io.Reader, warn ingest.Warn) ingest.FrameReader {
	return text.NewFrames(r, warn, new(parser).parse)
}

func (p *parser) parse(line []byte, frame *ingest.Frame) (isData bool, err error) {
	p.fields = text.Fields(p.fields, line)
	f := p.fields
	if len(f) >= 2 && string(f[0]) == "base" {
		p.decimal, p.relative = string(f[1]) == "dec", string(f[len(f)-1]) == "relative"
	}
	if len(f) == 0 || f[0][0]-'0' > 9 && (f[0][0] != '-' || len(f[0]) == 1 || f[0][1]-'0' > 9) {
		return false, nil // the header, a comment or a trigger block
	}
	stamp, ok := text.Seconds(f[0])
	if !ok {
		return false, text.ErrTime
	}
	if p.relative { // to the event before, of whatever kind
		if stamp, ok = text.Later(p.now, stamp); !ok {
			return false, text.ErrTime
		}
	}
	p.now, frame.Time = stamp, stamp
	switch {
	case len(f) < 3:
		return false, text.ErrData
	case string(f[1]) == "CANFD":
		return p.flexible(f[2:], frame)
	}
	channel, ok := text.Decimal(f[1])
	if !ok || len(f) > 3 && !isDirection(f[3]) || bytes.HasPrefix(f[2], []byte("Error")) {
		return false, nil // statistics, J1939TP, LIN and other events
	}
	frame.Bus = text.Bus(channel)
	return p.classic(f[2:], frame)
}

// isDirection leaves out TxRq, which is a request that a Tx line will repeat.
func isDirection(field []byte) bool { return string(field) == "Rx" || string(field) == "Tx" }

func (p *parser) number(field []byte) (uint32, bool) {
	if p.decimal {
		return text.Decimal(field)
	}
	return text.Hex(field)
}

func (p *parser) identify(field []byte, frame *ingest.Frame) (ok bool) {
	if frame.Extended = field[len(field)-1]|0x20 == 'x'; frame.Extended {
		field = field[:len(field)-1]
	}
	frame.ID, ok = p.number(field)
	frame.Extended = frame.Extended || frame.ID > can.MaxID // some converters leave out the x
	return ok
}

// classic reads "ID Rx d LENGTH DATA… [Length = … ID = DECIMAL]".
func (p *parser) classic(f [][]byte, frame *ingest.Frame) (isData bool, err error) {
	if len(f) >= 3 && f[2][0] == 'r' {
		return false, nil
	}
	if len(f) < 4 || string(f[2]) != "d" {
		return false, text.ErrData
	}
	if err := p.identifyOrName(f, frame); err != nil {
		return false, err
	}
	code, ok := p.number(f[3])
	if !ok {
		return false, text.ErrData
	}
	// Some converters put CAN FD frames in this form, with the length code in decimal.
	if long, ok := text.Decimal(f[3]); ok && long > 8 && long < 16 && len(f)-4 == text.DataLength(uint8(long), true) &&
		p.data(frame, f[4:], len(f)-4) == nil {
		frame.FD = true
		return true, nil
	}
	frame.Data = frame.Data[:0]
	return true, p.data(frame, f[4:], int(min(code, 8)))
}

var errName = errors.New("it has a message's name in place of its identifier; export the log with numeric identifiers")

// identifyOrName serves a log that may show a message's name in place of its identifier, which is then in the trailer.
// A name such as EEC1 is also a hexadecimal number, but none starts with a digit.
func (p *parser) identifyOrName(f [][]byte, frame *ingest.Frame) error {
	mayBeName := f[0][0]-'0' > 9
	for i := len(f) - 3; mayBeName && i > 3; i-- {
		if string(f[i]) == "ID" && (&parser{decimal: true}).identify(f[i+2], frame) {
			return nil
		}
	}
	// With no x, a number above 7FF that starts with a letter is believed only with the seven digits of J1939's priority 3.
	const extendedDigits = 7
	ok := p.identify(f[0], frame)
	if mayBeName && (!ok || frame.ID > can.MaxID && len(f[0]) != extendedDigits && f[0][len(f[0])-1]|0x20 != 'x') {
		return errName
	}
	if !ok {
		return text.ErrIdentifier
	}
	return nil
}

// flexible reads "CHANNEL Rx ID [NAME] BRS ESI CODE LENGTH DATA… DURATION BITS FLAGS…", which holds classic frames too.
func (p *parser) flexible(f [][]byte, frame *ingest.Frame) (isData bool, err error) {
	const remoteFlag, fdFlag = 0x10, 0x1000
	if len(f) >= 3 && (!isDirection(f[1]) || bytes.HasPrefix(f[2], []byte("Error"))) {
		return false, nil
	}
	if len(f) < 7 {
		return false, text.ErrData
	}
	channel, ok := text.Decimal(f[0])
	if frame.Bus = text.Bus(channel); !ok || !p.identify(f[2], frame) {
		return false, text.ErrIdentifier
	}
	if f = f[3:]; len(f[0]) != 1 || f[0][0]-'0' > 1 {
		f = f[1:]
	}
	if len(f) < 4 {
		return false, text.ErrData
	}
	length, ok := text.Decimal(f[3])
	if !ok || length > 64 {
		return false, text.ErrData
	}
	flags := uint32(fdFlag)
	if at := 4 + int(length) + 2; at < len(f) {
		flags, _ = text.Hex(f[at])
	}
	if flags&remoteFlag != 0 || length == 0 && string(f[2]) != "0" {
		return false, nil
	}
	if frame.FD = flags&fdFlag != 0 || length > 8; frame.FD {
		frame.Flags = f[0][0]&1 | f[1][0]&1<<1
	}
	return true, p.data(frame, f[4:], int(length))
}

func (p *parser) data(frame *ingest.Frame, fields [][]byte, count int) error {
	if count > len(fields) {
		return text.ErrData
	}
	for i, field := range fields[:count] {
		value, ok := p.number(field)
		if cut := !p.decimal && i == len(fields)-1 && len(field) < 2 && len(fields[0]) == 2; !ok || value > 255 || cut {
			return text.ErrData
		}
		frame.Data = append(frame.Data, byte(value))
	}
	return nil
}
