// Package mf4 reads ASAM MDF files of versions 3 and 4: bus logs as CAN frames, and decoded channels as a table. It
// takes sorted and unsorted files, compressed ones, and those that a logger has left unfinalised.
package mf4

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"html"
	"io"
	"time"

	"github.com/noxd-project/noxd/ingest"
)

var le = binary.LittleEndian

// Limits, each far above real use.
const (
	maxBlocks   = 500_000 // that describe the file
	maxLinks    = 1 << 20
	maxMeta     = 1 << 20 // bytes that are read of a block which is not data
	maxNesting  = 8
	maxRecord   = 1 << 20
	maxInflated = 32 << 20 // one compressed block
	maxHeld     = 96 << 20 // all the inflated blocks that are open at once
	maxCursors  = 2000
)

func damaged(format string, values ...any) error {
	return fmt.Errorf("the MDF file is damaged or too large: "+format, values...)
}

// File is an open file's structure.
type File struct {
	in       io.ReaderAt
	size     int64
	warn     ingest.Warn
	start    time.Duration
	flags    uint16 // what a logger has left undone
	version3 bool
	groups   []*group
	blocks   int
	held     int
	warned   bool

	// All its streams share these, so that reading makes no garbage.
	inflater   io.ReadCloser
	transposed []byte
}

// Flags of an unfinalised file.
const (
	lastLengthUnset = 1 << 2
	offsetsUnset    = 1 << 6
)

type block struct {
	id    string
	links []int64
	data  []byte
	at    int64 // of its data
	size  int64 // of its data
}

// link returns 0, which is no block, for one that the block lacks.
func (b block) link(i int) int64 {
	if i < len(b.links) {
		return b.links[i]
	}
	return 0
}

// header reads a block without its data.
func (f *File) header(at int64) (block, error) {
	var head [24]byte
	if _, err := f.in.ReadAt(head[:], at); err != nil {
		return block{}, fmt.Errorf("a block at byte %d lies past the end: %w", at, io.ErrUnexpectedEOF)
	}
	length, links := int64(le.Uint64(head[8:])), le.Uint64(head[16:])
	if string(head[:2]) != "##" || links > maxLinks || length < 24+8*int64(links) {
		return block{}, damaged("no valid block at byte %d", at)
	}
	b, raw := block{id: string(head[2:4]), at: at + 24 + 8*int64(links), size: length - 24 - 8*int64(links)}, make([]byte, 8*links)
	if _, err := f.in.ReadAt(raw, at+24); err != nil && links > 0 {
		return block{}, fmt.Errorf("a block at byte %d is cut short: %w", at, io.ErrUnexpectedEOF)
	}
	for ; len(raw) > 0; raw = raw[8:] {
		b.links = append(b.links, int64(le.Uint64(raw)))
	}
	return b, nil
}

// read reads a block of the given kind, which has at least so much data. Counting blocks ends a cycle of links.
func (f *File) read(at int64, id string, least int64) (block, error) {
	b, err := f.header(at)
	if f.blocks += 1 + len(b.links)/16 + int(min(b.size, maxMeta)/256); err != nil {
		return b, err
	}
	if f.blocks > maxBlocks || b.id != id || b.size < least {
		return b, damaged("no %s block at byte %d, or its blocks link in a circle or are over 500,000", id, at)
	}
	b.data = make([]byte, min(b.size, maxMeta))
	if _, err := f.in.ReadAt(b.data, b.at); err != nil && len(b.data) > 0 {
		return b, fmt.Errorf("a block at byte %d is cut short: %w", at, io.ErrUnexpectedEOF)
	}
	return b, nil
}

// text returns a text block's text, or that of a block of XML. For anything else it returns "".
func (f *File) text(at int64) string {
	if at == 0 || f.version3 {
		return f.text3(at)
	}
	b, err := f.read(at, "TX", 0)
	if b.id == "MD" {
		b, err = f.read(at, "MD", 0)
		_, b.data, _ = bytes.Cut(b.data, []byte("<TX>"))
		b.data, _, _ = bytes.Cut(b.data, []byte("</TX>"))
		b.data = []byte(html.UnescapeString(string(b.data)))
	}
	if err != nil {
		return ""
	}
	text, _, _ := bytes.Cut(b.data, []byte{0})
	return string(text)
}

// group is a channel group: records of one layout.
type group struct {
	at       int64
	data     int64 // its data group's data
	idBytes  int
	siblings map[uint64]*group // of its data group, by record identifier
	variable bool              // its records are values of any length, for another group's channel
	bytes    int               // of a record's values
	size     int               // of a whole record
	empty    bool              // it is known to have no records
	channels []*channel

	plainSize             *int64 // of the data in MDF 3, which is in no block
	name, source, comment int64
}

// Open reads a file's structure. It tells warn if the data proves to be cut short.
func Open(in io.ReaderAt, size int64, warn ingest.Warn) (*File, error) {
	f := &File{in: in, size: size, warn: warn}
	var id [64]byte
	if _, err := in.ReadAt(id[:], 0); err != nil {
		return nil, damaged("it is shorter than its header")
	}
	read := f.readStructure
	if f.version3 = le.Uint16(id[28:]) < 400; f.version3 {
		read = f.readStructure3
	}
	if err := read(id[:]); errors.Is(err, io.ErrUnexpectedEOF) && len(f.groups) > 0 {
		f.cutShort()
	} else if err != nil {
		return nil, err
	}
	return f, nil
}

func (f *File) readStructure(id []byte) error {
	if string(id[:7]) == "UnFinMF" {
		f.flags = le.Uint16(id[60:])
	}
	header, err := f.read(64, "HD", 8)
	if err != nil {
		return err
	}
	if nanos := le.Uint64(header.data); nanos < 1<<62 {
		f.start = time.Duration(nanos).Round(time.Microsecond)
	}
	for at := header.link(0); at != 0 && err == nil; {
		at, err = f.readDataGroup(at)
	}
	return err
}

func (f *File) cutShort() {
	if !f.warned {
		f.warned = true
		f.warn(0, "the file is cut short; its whole records have been read")
	}
}

func (f *File) readDataGroup(at int64) (next int64, err error) {
	dg, err := f.read(at, "DG", 1)
	if err != nil {
		return 0, err
	}
	siblings := map[uint64]*group{}
	for at := dg.link(1); at != 0; {
		cg, err := f.read(at, "CG", 32)
		if err != nil {
			return 0, err
		}
		g := &group{at: at, data: dg.link(2), idBytes: int(dg.data[0]), siblings: siblings, variable: cg.data[16]&1 != 0,
			empty: dg.link(2) == 0, name: cg.link(2), source: cg.link(3), comment: cg.link(5)}
		if values, invalid := int64(le.Uint32(cg.data[24:])), int64(le.Uint32(cg.data[28:])); !g.variable {
			if values+invalid > maxRecord || g.idBytes > 8 {
				return 0, damaged("a record of over 1 MiB")
			}
			g.bytes, g.size = int(values), int(values+invalid)
		}
		if err := f.readChannels(g, cg.link(1), 0); err != nil {
			return 0, err
		}
		siblings[le.Uint64(cg.data)], f.groups, at = g, append(f.groups, g), cg.link(0)
	}
	return dg.link(0), nil
}
