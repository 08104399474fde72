// Package clx000 reads the text logs of CSS Electronics' CL1000, CL2000 and CL3000. Their times have no zone, and are
// taken as UTC.
package clx000

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/text"
)

// parser holds the header's columns, or −1.
type parser struct {
	separator              []byte
	kind, id, length, data int
	now                    time.Time // of the last frame, or of the file's start
	cells                  [][]byte
}

// NewReader streams the data frames of a log. It tells warn of each line that it cannot read.
func NewReader(r io.Reader, warn ingest.Warn) ingest.FrameReader {
	p := &parser{now: time.Unix(0, 0).UTC()}
	frames := text.NewFrames(r, warn, p.parse)
	frames.Whole = func(frame *ingest.Frame) bool { return p.length >= 0 || len(frame.Data) == 8 }
	return frames
}

var errHeader = errors.New("no header with Timestamp, ID and Data stands before it")

func (p *parser) header(line string) error {
	if start, found := strings.CutPrefix(line, "# Time:"); found {
		at, err := time.Parse("20060102T150405", strings.TrimSpace(start))
		if err != nil {
			return text.ErrTime
		}
		p.now = at
	} else if rest, found := strings.CutPrefix(line, "Timestamp"); found && rest != "" {
		names := strings.Split(strings.TrimSpace(line), rest[:1])
		p.kind, p.id, p.length, p.data = slices.Index(names, "Type"), slices.Index(names, "ID"), slices.Index(names, "Length"), slices.Index(names, "Data")
		if p.separator = nil; min(p.id, p.data) < 0 {
			return errHeader
		}
		p.separator = []byte(rest[:1])
	}
	return nil
}

func (p *parser) parse(line []byte, frame *ingest.Frame) (isData bool, err error) {
	if line[0] == '#' || line[0] == 'T' {
		return false, p.header(string(line))
	}
	if p.separator == nil {
		return false, errHeader
	}
	p.cells = slices.AppendSeq(p.cells[:0], bytes.SplitSeq(line, p.separator))
	if len(p.cells) <= max(p.kind, p.id, p.length, p.data) {
		return false, text.ErrData
	}
	at, ok := p.time(p.cells[0])
	if frame.Time, isData = text.FromTime(at); !ok || !isData {
		return false, text.ErrTime
	}
	if frame.ID, ok = text.Hex(p.cells[p.id]); !ok {
		return false, text.ErrIdentifier
	}
	// The type is 0 for an 11-bit identifier and 1 for a 29-bit one, and 8 more for a frame that the logger sent.
	frame.Bus, frame.Extended = text.Bus(1), frame.ID > 0x7FF || p.kind >= 0 && bytes.ContainsAny(p.cells[p.kind], "19")
	if frame.Data, err = hex.AppendDecode(frame.Data, bytes.TrimSpace(p.cells[p.data])); err != nil || len(frame.Data) > 8 {
		return false, text.ErrData
	}
	if p.length >= 0 {
		if length, ok := text.Decimal(p.cells[p.length]); !ok || int(length) != len(frame.Data) {
			return false, text.ErrData
		}
	}
	p.now = at
	return true, nil
}

// widths are those of the milliseconds, seconds, minutes, hours, day, month and year.
var widths = [...]int{3, 2, 2, 2, 2, 2, 4}

// time reads a stamp, which the logger's settings may cut down to its milliseconds and may mark in any way. The parts
// that it lacks go on from the frame before.
func (p *parser) time(cell []byte) (time.Time, bool) {
	digits := make([]byte, 0, 32)
	for _, c := range cell {
		if c-'0' <= 9 {
			digits = append(digits, c)
		}
	}
	year, month, day := p.now.Date()
	hour, minute, second := p.now.Clock()
	parts, given := [len(widths) + 1]int{0, second, minute, hour, day, int(month), year}, 0
	for ; given < len(widths) && len(digits) >= widths[given]; given++ {
		value, _ := text.Decimal(digits[len(digits)-widths[given]:])
		parts[given], digits = int(value), digits[:len(digits)-widths[given]]
	}
	if given == 0 || len(digits) > 0 || parts[1] > 59 || parts[2] > 59 || parts[3] > 23 || parts[4] > 31 || parts[5] > 12 {
		return time.Time{}, false
	}
	at := func() time.Time {
		return time.Date(parts[6], time.Month(parts[5]), parts[4], parts[3], parts[2], parts[1], parts[0]*1e6, time.UTC)
	}
	t := at()
	if t.Before(p.now) { // its highest part may have started again
		if parts[given]++; at().Sub(p.now) < p.now.Sub(t) {
			t = at()
		}
	}
	return t, true
}
