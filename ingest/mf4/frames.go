package mf4

import (
	"errors"
	"io"
	"math"
	"slices"
	"strings"

	"go.einride.tech/can"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/text"
)

// member returns a part of a group's CAN_DataFrame, or nil.
func (g *group) member(name string) *channel {
	if !slices.ContainsFunc(g.channels, func(c *channel) bool { return strings.HasSuffix(c.name, "CAN_DataFrame") }) {
		return nil
	}
	for _, c := range g.channels {
		if c.name == name || strings.HasSuffix(c.name, "CAN_DataFrame."+name) {
			return c
		}
	}
	return nil
}

// HasFrames reports whether the file is a bus log.
func (f *File) HasFrames() bool {
	return slices.ContainsFunc(f.groups, func(g *group) bool { return g.member("ID") != nil })
}

// frameLayout is where one group has the parts of a frame. Only id and bytes are sure to be there.
type frameLayout struct {
	id, bytes, extended, bus, code, length, fd, rateSwitch, errorState *channel

	values *records // of bytes, if those are stored apart
	place  channel  // their offset in the record, a little-endian number of any width
	offset uint64   // of the next of them
}

type frameReader struct {
	merger
	layouts map[*cursor]*frameLayout
	err     error
}

// Frames streams the data frames of every channel, with times since the Unix epoch.
func (f *File) Frames() ingest.FrameReader {
	r := &frameReader{merger: merger{file: f}, layouts: map[*cursor]*frameLayout{}}
	for _, g := range f.groups {
		if g.member("ID") != nil && g.member("DataBytes") != nil && r.err == nil {
			r.err = r.addGroup(g)
		}
	}
	return r
}

func (r *frameReader) addGroup(g *group) error {
	l := &frameLayout{id: g.member("ID"), bytes: g.member("DataBytes"), extended: g.member("IDE"), bus: g.member("BusChannel"),
		code: g.member("DLC"), length: g.member("DataLength"), fd: g.member("EDL"), rateSwitch: g.member("BRS"), errorState: g.member("ESI")}
	c, err := r.add(g)
	for _, part := range []*channel{l.id, l.extended, l.bus, l.code, l.length, l.fd, l.rateSwitch, l.errorState} {
		if part != nil && err == nil {
			err = r.file.prepare(g, part)
		}
	}
	if reach := l.bytes.shift + l.bytes.bits; l.bytes.offset+(reach+7)/8 > g.bytes || l.bytes.kind == variableLength && reach > 64 {
		return damaged("a frame's data lies outside its record")
	}
	if l.bytes.kind == variableLength {
		values := &group{variable: true, data: l.bytes.data}
		if i := slices.IndexFunc(r.file.groups, func(g *group) bool { return g.at == l.bytes.data }); i >= 0 {
			values = r.file.groups[i]
		}
		l.values = r.file.records(values)
		l.place = channel{offset: l.bytes.offset, shift: l.bytes.shift, bits: l.bytes.bits}
	}
	r.layouts[c] = l
	return err
}

func (r *frameReader) Line() int { return r.count }

func (r *frameReader) Read(frame *ingest.Frame) error {
	for r.err == nil {
		c, err := r.next()
		if err != nil {
			return err
		}
		l := r.layouts[c]
		data, err := l.data(c.record, r.file.flags&offsetsUnset != 0)
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			r.file.cutShort()
			continue
		} else if err != nil {
			return err
		}
		if l.fill(frame, c, data) {
			frame.Time += r.file.start
			return nil
		}
		r.file.warn(r.count, "record skipped: its data is not as long as it says")
	}
	return r.err
}

func (l *frameLayout) data(record []byte, inTurn bool) ([]byte, error) {
	if l.values == nil {
		return record[l.bytes.offset:][:l.bytes.bits/8], nil
	}
	// A narrow offset starts again at 0, and so is compared within its width.
	mask := uint64(1)<<l.place.bits - 1
	for wanted := l.place.raw(record); ; {
		at := l.offset
		if err := l.values.next(); err != nil {
			return nil, err
		}
		if l.offset += 4 + uint64(len(l.values.record)); (at-wanted)&mask <= mask/2 || inTurn {
			return l.values.record, nil
		}
	}
}

func (l *frameLayout) fill(frame *ingest.Frame, c *cursor, data []byte) bool {
	get := func(part *channel) uint32 {
		if part == nil {
			return 0
		}
		// A logger may store a length as its code, with a table to convert it.
		if part.isVirtual() || part.conversion != 0 && (part == l.length || part == l.bus) {
			if value := part.value(c.group, c.record, c.index); value >= 0 || part.isVirtual() {
				return uint32(min(value, math.MaxUint32))
			}
		}
		return uint32(part.raw(c.record))
	}
	id, length := get(l.id), len(data)
	*frame = ingest.Frame{Time: c.time, Bus: text.Bus(get(l.bus)), ID: id & can.MaxExtendedID, Extended: get(l.extended) != 0 || id > can.MaxID,
		FD: get(l.fd) != 0, Data: frame.Data[:0]}
	if l.length != nil {
		length = int(min(get(l.length), 65))
	} else if l.code != nil {
		length = text.DataLength(uint8(get(l.code)), frame.FD)
	}
	if frame.FD = frame.FD || length > 8; frame.FD {
		frame.Flags = uint8(get(l.rateSwitch)&1 | get(l.errorState)&1<<1)
	}
	frame.Data = append(frame.Data, data[:min(length, len(data))]...)
	return length <= min(len(data), 64)
}
