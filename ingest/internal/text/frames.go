package text

import (
	"errors"
	"io"
	"strconv"

	"go.einride.tech/can"

	"github.com/noxd-project/noxd/ingest"
)

// ParseLine reads one line of a CAN log into a frame whose Data is empty. It reports false for a line that is
// in order but holds no data frame, such as a comment, a remote frame or an event.
type ParseLine func(line []byte, frame *ingest.Frame) (isData bool, err error)

// Frames is the part that every reader of a textual CAN log shares.
type Frames struct {
	lines *Lines
	parse ParseLine

	// Whole, if not nil, says whether a frame from a last line with no line end cannot have been cut short.
	// A format that states each frame's length does not need it.
	Whole func(*ingest.Frame) bool
}

// NewFrames tells warn of each line that parse fails on.
func NewFrames(r io.Reader, warn ingest.Warn, parse ParseLine) *Frames {
	return &Frames{lines: NewLines(r, warn), parse: parse}
}

// Line implements ingest.FrameReader.
func (f *Frames) Line() int { return f.lines.Number() }

// Read implements ingest.FrameReader.
func (f *Frames) Read(frame *ingest.Frame) error {
	for {
		line, err := f.lines.Next()
		if err != nil {
			return err
		}
		*frame = ingest.Frame{Data: frame.Data[:0]}
		isData, err := f.parse(line, frame)
		if isData && err == nil && (frame.ID > can.MaxExtendedID || !frame.Extended && frame.ID > can.MaxID || len(frame.Data) > 64) {
			err = ErrIdentifier
		}
		switch {
		case f.lines.Unterminated() && (err != nil || isData && f.Whole != nil && !f.Whole(frame)):
			f.lines.Skip("the file ends within it, so it may be cut off: " + Quote(line))
		case err != nil:
			f.lines.Skip(err.Error() + ": " + Quote(line))
		case isData:
			return nil
		}
	}
}

// What can be wrong with a line of any format.
var (
	ErrTime       = errors.New("its time stamp cannot be read")
	ErrIdentifier = errors.New("its identifier or its length is out of CAN's range")
	ErrData       = errors.New("its data is not as many whole bytes as it should be")
)

// Fields splits a line at its blanks, reusing dst.
func Fields(dst [][]byte, line []byte) [][]byte {
	dst = dst[:0]
	for field, rest := Field(line); len(field) > 0; field, rest = Field(rest) {
		dst = append(dst, field)
	}
	return dst
}

// Decimal parses one to nine decimal digits.
func Decimal(field []byte) (uint32, bool) {
	var value uint32
	for _, c := range field {
		if c-'0' > 9 {
			return 0, false
		}
		value = 10*value + uint32(c-'0')
	}
	return value, len(field) >= 1 && len(field) <= 9
}

// HexBytes appends the first count fields, each of two hexadecimal digits, to the frame's data.
func HexBytes(frame *ingest.Frame, fields [][]byte, count int) error {
	if count > len(fields) {
		return ErrData
	}
	for _, field := range fields[:count] {
		value, ok := Hex(field)
		if !ok || len(field) != 2 {
			return ErrData
		}
		frame.Data = append(frame.Data, byte(value))
	}
	return nil
}

var busNames = func() (names [64]string) {
	for i := range names {
		names[i] = "can" + strconv.Itoa(i)
	}
	return names
}()

// Bus names a channel by the number that its log gives it.
func Bus(channel uint32) string {
	if channel < uint32(len(busNames)) {
		return busNames[channel]
	}
	return "can" + strconv.FormatUint(uint64(channel), 10)
}
