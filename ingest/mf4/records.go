package mf4

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/klauspost/compress/zlib"
)

// stream joins the data blocks under a link: one block, or a chain of lists of them.
type stream struct {
	file     *File
	pending  []int64
	opened   int
	current  io.Reader
	held     int
	inflated []byte // is used again for the next block
}

func (f *File) stream(g *group) *bufio.Reader {
	buffer := min(max((8<<20)/len(f.groups), 4<<10), 16<<10) // every group may have a stream
	s := &stream{file: f, pending: []int64{g.data}}
	if g.plainSize != nil && g.data != 0 {
		if *g.plainSize > f.size-g.data {
			f.cutShort()
		}
		s.pending, s.current = nil, io.NewSectionReader(f.in, g.data, min(max(*g.plainSize, 0), f.size))
	}
	return bufio.NewReaderSize(s, buffer)
}

func (s *stream) Read(p []byte) (int, error) {
	for {
		if s.current != nil {
			if n, _ := s.current.Read(p); n > 0 {
				return n, nil
			}
			s.current, s.held, s.file.held = nil, 0, s.file.held-s.held
		}
		if s.pending = slices.DeleteFunc(s.pending, func(at int64) bool { return at == 0 }); len(s.pending) == 0 {
			s.inflated = nil
			return 0, io.EOF
		}
		if err := s.open(); err != nil {
			return 0, err
		}
	}
}

func (s *stream) open() error {
	f := s.file
	b, err := f.header(s.pending[0])
	if s.pending = s.pending[1:]; err != nil {
		return err
	}
	if s.opened += 1 + len(b.links); int64(s.opened) > f.size/8 || len(s.pending) > maxLinks {
		return damaged("its data blocks link in a circle")
	}
	switch b.id {
	case "HL":
		s.pending = slices.Insert(s.pending, 0, b.link(0))
	case "DL":
		s.pending = slices.Concat(b.links[min(1, len(b.links)):], []int64{b.link(0)}, s.pending)
	case "DT", "SD":
		if b.id == "DT" && len(s.pending) == 0 && f.flags&lastLengthUnset != 0 && !f.startsBlock((b.at+b.size+7)&^7) {
			b.size = f.size - b.at
		}
		if b.size > f.size-b.at {
			f.cutShort()
		}
		s.current = io.NewSectionReader(f.in, b.at, min(b.size, f.size))
	case "DZ":
		return s.inflate(b)
	default:
		return fmt.Errorf("its data is in %q blocks, which noxd does not read; save it as MDF 4.1", b.id)
	}
	return nil
}

func (f *File) startsBlock(at int64) bool {
	_, err := f.header(at)
	return err == nil
}

func (s *stream) inflate(b block) error {
	const transposed = 1
	var head [24]byte
	if _, err := s.file.in.ReadAt(head[:], b.at); err != nil {
		return io.ErrUnexpectedEOF
	}
	columns, size := int(le.Uint32(head[4:])), le.Uint64(head[8:])
	if size > maxInflated || s.file.held+int(size) > maxHeld {
		return damaged("a compressed block holds %d bytes; the limit is 32 MiB, and 96 MiB at once", size)
	}
	if head[2] > transposed {
		return errors.New("it is compressed with something other than deflate; save it as MDF 4.1")
	}
	f, turned := s.file, head[2] == transposed && columns > 0
	if cap(s.inflated) < int(size) || cap(s.inflated) > 2*int(size) {
		s.inflated = make([]byte, size)
	}
	s.inflated = s.inflated[:size]
	data := s.inflated
	if turned {
		f.transposed = slices.Grow(f.transposed[:0], len(data))[:len(data)]
		data = f.transposed
	}
	if err := f.inflate(data, io.NewSectionReader(f.in, b.at+24, min(b.size, f.size))); err != nil {
		return fmt.Errorf("a compressed block: %w", err)
	}
	if turned {
		rows := len(data) / columns
		for i := range rows * columns {
			s.inflated[i%rows*columns+i/rows] = data[i]
		}
		copy(s.inflated[rows*columns:], data[rows*columns:])
	}
	s.current, s.held, f.held = bytes.NewReader(s.inflated), len(data), f.held+len(data)
	return nil
}

func (f *File) inflate(dst []byte, compressed io.Reader) (err error) {
	if again, ok := f.inflater.(zlib.Resetter); ok {
		err = again.Reset(compressed, nil)
	} else {
		f.inflater, err = zlib.NewReader(compressed)
	}
	if err != nil {
		return err
	}
	if _, err := io.ReadFull(f.inflater, dst); err != nil {
		return err
	}
	if _, err := f.inflater.Read(make([]byte, 1)); !errors.Is(err, io.EOF) { // its checksum
		return err
	}
	return nil
}

// records reads one group's records, and passes over its siblings'. Signal data is read as a group of its own.
type records struct {
	group  *group
	in     *bufio.Reader
	record []byte
}

func (f *File) records(g *group) *records { return &records{group: g, in: f.stream(g)} }

func (r *records) fill(size int) (err error) {
	r.record = slices.Grow(r.record[:0], size)[:size]
	_, err = io.ReadFull(r.in, r.record)
	return err
}

func (r *records) next() error {
	for {
		g := r.group
		if _, err := r.in.Peek(1); err != nil {
			return err
		}
		var (
			id  [8]byte
			err error
		)
		if g.idBytes > 0 {
			err = r.fill(min(g.idBytes, 8))
			copy(id[:], r.record)
			if g = g.siblings[le.Uint64(id[:])]; g == nil {
				return io.ErrUnexpectedEOF // a logger that lost power leaves filler
			}
		}
		size := g.size
		if g.variable && err == nil {
			err = r.fill(4)
			size = int(min(le.Uint32(r.record), maxRecord+1))
		}
		if size > maxRecord || size == 0 && !g.variable && g.idBytes == 0 {
			return damaged("a record is empty, or of over 1 MiB")
		}
		if err = cmp.Or(err, r.fill(size)); errors.Is(err, io.EOF) {
			return io.ErrUnexpectedEOF
		} else if err != nil || g == r.group {
			return err
		}
	}
}
