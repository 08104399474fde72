package testlogs

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"slices"
)

// MDF4 builds a file from its last block to its first.
type MDF4 struct{ File []byte }

// NewMDF4 starts a file with no groups.
func NewMDF4() *MDF4 {
	m := &MDF4{Pack([]byte("MDF     4.10    test    "), uint32(0), uint16(410), make([]byte, 34))}
	m.Block("HD", make([]int64, 6), make([]byte, 32))
	return m
}

// Block adds a block, and returns the link to it.
func (m *MDF4) Block(id string, links []int64, data ...any) int64 {
	at, body := int64(len(m.File)), Pack(data...)
	m.File = append(m.File, Pack([]byte("##"+id), uint32(0), []int64{int64(24 + 8*len(links) + len(body)), int64(len(links))}, links, body)...)
	return at
}

// Text adds a text block, unless the text is empty.
func (m *MDF4) Text(text string) int64 {
	if text == "" {
		return 0
	}
	return m.Block("TX", nil, []byte(text+"\x00"))
}

// Conversion adds one of a kind, with links to its texts.
func (m *MDF4) Conversion(kind byte, parameters []float64, references ...int64) int64 {
	return m.Block("CC", append(make([]int64, 4), references...), []byte{kind, 0},
		[]uint16{0, uint16(len(references)), uint16(len(parameters))}, []float64{0, 0}, parameters)
}

// Channel is the fields of a channel block.
type Channel struct {
	Name, Unit, Source        string
	Kind, Form, Shift         byte
	Offset, Bits, Flags       uint32
	Members, Conversion, Data int64
}

// Time is a master channel of eight bytes at the start of a record.
var Time = Channel{Name: "time", Kind: 2, Form: 4, Bits: 64}

// Channels adds a chain of channels, and returns the link to the first.
func (m *MDF4) Channels(channels ...Channel) (first int64) {
	for _, c := range slices.Backward(channels) {
		var source int64
		if c.Source != "" {
			source = m.Block("SI", []int64{m.Text(c.Source), 0, 0}, make([]byte, 8))
		}
		first = m.Block("CN", []int64{first, c.Members, m.Text(c.Name), source, c.Conversion, c.Data, m.Text(c.Unit), 0},
			[]byte{c.Kind, c.Kind / 2, c.Form, c.Shift}, []uint32{c.Offset, c.Bits, c.Flags, 0}, make([]byte, 52))
	}
	return first
}

// Group is the fields of a channel group.
type Group struct {
	Name, Comment string
	Channels      int64
	Size, Invalid int // bytes of a record's values, and of its invalidation bits
	BlockSize     int // of its compressed blocks once inflated; by default records span them
}

// Group adds a data group whose records are in a list of blocks, transposed and compressed. It comes first in the file.
func (m *MDF4) Group(g Group, records []byte) {
	list := []int64{0}
	for part := range slices.Chunk(records, cmp.Or(g.BlockSize, 50_001)) {
		width := g.Size + g.Invalid
		rows, turned := len(part)/width, bytes.Clone(part)
		for row := range rows {
			for column := range width {
				turned[column*rows+row] = part[row*width+column]
			}
		}
		body := deflate(turned)
		list = append(list, m.Block("DZ", nil, []byte("DT\x01\x00"), uint32(width), []int64{int64(len(part)), int64(len(body))}, body))
	}
	data := m.Block("HL", []int64{m.Block("DL", list, make([]byte, 16))}, make([]byte, 8))
	cg := m.Block("CG", []int64{0, g.Channels, m.Text(g.Name), 0, 0, m.Text(g.Comment)}, make([]byte, 24), []uint32{uint32(g.Size), uint32(g.Invalid)})
	dg := m.Block("DG", []int64{int64(binary.LittleEndian.Uint64(m.File[88:])), cg, data, 0}, make([]byte, 8))
	binary.LittleEndian.PutUint64(m.File[88:], uint64(dg))
}

func busLog(frames []Frame) []byte {
	m := NewMDF4()
	var records []byte
	for _, f := range frames {
		records = append(records, Pack(f.Time.Seconds(), f.ID|1<<31, []byte{1, 8}, f.Data)...)
	}
	members := m.Channels(Channel{Name: "CAN_DataFrame.ID", Offset: 8, Bits: 32}, Channel{Name: "CAN_DataFrame.BusChannel", Offset: 12, Bits: 8},
		Channel{Name: "CAN_DataFrame.DLC", Offset: 13, Bits: 4}, Channel{Name: "CAN_DataFrame.DataBytes", Form: 10, Offset: 14, Bits: 64})
	m.Group(Group{Channels: m.Channels(Time, Channel{Name: "CAN_DataFrame", Form: 10, Offset: 8, Bits: 112, Members: members}), Size: 22}, records)
	return m.File
}

// BenchFile has "speed" at 2 Hz, as a scaled big-endian integer, and "nox" at 1 Hz, whose second value is invalid.
func BenchFile() []byte {
	const hasInvalidationBit = 2
	m := NewMDF4()
	var fast, slow []byte
	for i := range 6 {
		fast = binary.BigEndian.AppendUint16(append(fast, Pack(float64(i)/2)...), uint16(int16(-4*i)))
	}
	for i := range 3 {
		slow = append(slow, Pack(float64(i), math.Float32bits(float32(10*i)+0.5), byte(i%2))...)
	}
	speed := Channel{Name: "speed", Form: 3, Offset: 8, Bits: 16, Conversion: m.Conversion(1, []float64{100, 0.5})}
	m.Group(Group{Channels: m.Channels(Time, speed), Size: 10}, fast)
	m.Group(Group{Channels: m.Channels(Time, Channel{Name: "nox", Form: 4, Offset: 8, Bits: 32, Flags: hasInvalidationBit}), Size: 12, Invalid: 1}, slow)
	return m.File
}
