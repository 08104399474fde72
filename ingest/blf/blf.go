// Package blf reads Vector's binary logs. The start time has no zone, and is taken as UTC.
package blf

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/klauspost/compress/zlib"
	"go.einride.tech/can"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/text"
)

var le = binary.LittleEndian

// Object types.
const (
	canMessage     = 1
	logContainer   = 10
	canMessage2    = 86
	canFDMessage   = 100
	canFDMessage64 = 101
)

// maxObject bounds an object, and a container's content. Vector's tools write containers of 128 KiB.
const maxObject = 32 << 20

var errDamaged = errors.New("the BLF file is damaged")

// objects reads a stream of objects. The padding between two depends on the first's type, so the next is found
// by its signature.
type objects struct {
	in     *bufio.Reader
	buffer bytes.Buffer
}

// next returns an object with its header, valid until the next call. With io.ErrUnexpectedEOF it is cut short.
func (o *objects) next() (kind uint32, object []byte, err error) {
	const baseSize, mostPadding = 16, 8
	head, err := o.in.Peek(baseSize + mostPadding)
	start := bytes.Index(head, []byte("LOBJ"))
	switch {
	case err != nil && !errors.Is(err, io.EOF) && (start < 0 || len(head) < start+baseSize):
		return 0, nil, err
	case err != nil && len(bytes.Trim(head, "\x00")) == 0:
		return 0, nil, io.EOF
	case err != nil && (start < 0 || len(head) < start+baseSize):
		return 0, nil, io.ErrUnexpectedEOF
	case start < 0 || start > mostPadding:
		return 0, nil, fmt.Errorf("%w: an object does not start where it should", errDamaged)
	}
	size, kind := int(le.Uint32(head[start+8:])), le.Uint32(head[start+12:])
	if size < baseSize || size > maxObject {
		return 0, nil, fmt.Errorf("%w: an object claims %d bytes, and the limit is 32 MiB", errDamaged, uint32(size))
	}
	_, _ = o.in.Discard(start) // it has been peeked
	if object, err := o.in.Peek(size); err == nil {
		_, _ = o.in.Discard(size)
		return kind, object, nil
	}
	o.buffer.Reset()
	if _, err = io.CopyN(&o.buffer, o.in, int64(size)); errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return kind, o.buffer.Bytes(), err
}

// contents joins the containers' contents, across which objects run. An object outside one passes as it is.
type contents struct {
	file     objects
	current  io.Reader
	inflater io.ReadCloser
	left     int // of maxObject
	end      error
}

func (c *contents) Read(p []byte) (int, error) {
	for {
		if c.current != nil {
			n, err := c.current.Read(p)
			if c.left -= n; c.left < 0 {
				return 0, fmt.Errorf("%w: a container holds over 32 MiB", errDamaged)
			}
			if err != nil {
				if c.current = nil; !errors.Is(err, io.EOF) && c.end == nil {
					c.end = fmt.Errorf("%w: %s", errDamaged, err.Error())
				}
			}
			if n > 0 {
				return n, nil
			}
		} else if c.end != nil {
			return 0, c.end
		} else {
			c.open()
		}
	}
}

func (c *contents) open() {
	const containerHeader, stored = 32, 0
	kind, object, err := c.file.next()
	c.end, c.left = err, maxObject
	switch {
	case kind != logContainer:
		c.current = bytes.NewReader(object)
		return
	case len(object) < containerHeader:
		return
	case le.Uint16(object[16:]) == stored:
		c.current = bytes.NewReader(object[containerHeader:])
		return
	}
	if resetter, ok := c.inflater.(zlib.Resetter); ok {
		err = resetter.Reset(bytes.NewReader(object[containerHeader:]), nil)
	} else {
		c.inflater, err = zlib.NewReader(bytes.NewReader(object[containerHeader:]))
	}
	if err == nil {
		c.current = c.inflater
	} else if c.end == nil {
		c.end = fmt.Errorf("%w: %s", errDamaged, err.Error())
	}
}

type reader struct {
	objects
	source *bufio.Reader
	warn   ingest.Warn
	start  time.Duration
	count  int
}

// NewReader streams the data frames of a log. It tells warn if the file is cut short.
func NewReader(r io.Reader, warn ingest.Warn) ingest.FrameReader {
	return &reader{source: bufio.NewReader(r), warn: warn}
}

func (r *reader) Line() int { return r.count }

func (r *reader) readHeader() error {
	var head [56]byte
	if _, err := io.ReadFull(r.source, head[:]); err != nil || string(head[:4]) != "LOGG" {
		return fmt.Errorf("%w: its header is cut short", errDamaged)
	}
	if _, err := r.source.Discard(int(min(le.Uint32(head[4:]), 1<<20)) - len(head)); err != nil {
		return fmt.Errorf("%w: its header is cut short", errDamaged)
	}
	part := func(i int) int { return int(le.Uint16(head[40+2*i:])) }
	start, ok := text.FromTime(time.Date(part(0), time.Month(part(1)), part(3), part(4), part(5), part(6), part(7)*1e6, time.UTC))
	if ok && part(1) >= 1 && part(1) <= 12 {
		r.start = start
	}
	r.in = bufio.NewReaderSize(&contents{file: objects{in: r.source}}, 64<<10)
	return nil
}

func (r *reader) Read(frame *ingest.Frame) error {
	if r.in == nil {
		if err := r.readHeader(); err != nil {
			return err
		}
	}
	for {
		kind, object, err := r.next()
		if errors.Is(err, io.ErrUnexpectedEOF) {
			r.warn(0, "the file is cut short; its whole frames have been read")
			return io.EOF
		} else if errors.Is(err, errDamaged) {
			return fmt.Errorf("after object %d: %w", r.count, err)
		} else if err != nil {
			return err
		}
		if r.count++; kind != canMessage && kind != canMessage2 && kind != canFDMessage && kind != canFDMessage64 {
			continue
		}
		if isData, valid := r.decode(kind, object, frame); !valid {
			r.warn(r.count, "object skipped: it is too short, or out of CAN's range")
		} else if isData {
			return nil
		}
	}
}

func (r *reader) decode(kind uint32, object []byte, frame *ingest.Frame) (isData, valid bool) {
	const tenMicroseconds, extendedFlag = 1, 1 << 31
	header := int(le.Uint16(object[4:]))
	if header < 32 || len(object) < header+16 || kind >= canFDMessage && len(object) < header+40 {
		return false, false
	}
	body, stamp := object[header:], int64(le.Uint64(object[24:])) // negative before a trigger
	if le.Uint32(object[16:]) == tenMicroseconds {
		stamp = max(-1<<49, min(stamp, 1<<49)) * 10_000
	}
	id := le.Uint32(body[4:])
	*frame = ingest.Frame{Time: r.start + time.Duration(stamp).Round(time.Microsecond), Bus: text.Bus(uint32(le.Uint16(body))),
		ID: id & can.MaxExtendedID, Extended: id&extendedFlag != 0, Data: frame.Data[:0]}
	remote, length, data := body[2]&0x80 != 0, int(min(body[3], 8)), body[8:16]
	switch kind {
	case canFDMessage:
		frame.FD, frame.Flags, length, data = body[13]&1 != 0, body[13]>>1&3, int(body[14]), body[20:]
	case canFDMessage64:
		flags := le.Uint32(body[12:])
		frame.Bus, frame.FD, frame.Flags = text.Bus(uint32(body[0])), flags&0x1000 != 0, uint8(flags>>13&3)
		remote, length, data = flags&0x10 != 0, int(body[2]), body[40:]
		if extension := int(body[35]) - header - 40; body[35] != 0 && extension >= 0 {
			data = data[:min(extension, len(data))]
		}
	}
	// Some writers leave out a frame's trailing zeros.
	frame.Data = append(append(frame.Data, data[:min(length, len(data))]...), make([]byte, max(0, length-len(data)))...)
	frame.FD = frame.FD || length > 8
	return !remote, remote || length <= 64 && time.Duration(stamp).Abs() < 1<<62 && frame.Time.Abs() < 1<<62
}
