package mf4

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/noxd-project/noxd/internal/charset"
)

// block3 is a block of MDF 2 or 3, with its header. A field that an earlier version lacks reads as 0.
type block3 []byte

func (b block3) field(at, size int) []byte {
	if at+size > len(b) {
		return make([]byte, size)
	}
	return b[at:][:size]
}

func (b block3) word(at int) int      { return int(le.Uint16(b.field(at, 2))) }
func (b block3) long(at int) int64    { return int64(le.Uint32(b.field(at, 4))) }
func (b block3) float(at int) float64 { return math.Float64frombits(le.Uint64(b.field(at, 8))) }

func (b block3) text(at, size int) string {
	text, _, _ := bytes.Cut(b[min(at, len(b)):min(at+size, len(b))], []byte{0})
	return strings.TrimSpace(charset.Legacy(text))
}

// read3 reads a block of the given kind. Counting blocks ends a cycle of links.
func (f *File) read3(at int64, id string) (block3, error) {
	var head [4]byte
	if _, err := f.in.ReadAt(head[:], at); err != nil {
		return nil, fmt.Errorf("a block at byte %d lies past the end: %w", at, io.ErrUnexpectedEOF)
	}
	b := make(block3, le.Uint16(head[2:]))
	if f.blocks += 1 + len(b)/256; f.blocks > maxBlocks || string(head[:2]) != id || len(b) < len(head) {
		return nil, damaged("no %s block at byte %d, or its blocks link in a circle or are over 500,000", id, at)
	}
	if _, err := f.in.ReadAt(b, at); err != nil {
		return nil, fmt.Errorf("a block at byte %d is cut short: %w", at, io.ErrUnexpectedEOF)
	}
	return b, nil
}

// optional3 returns an empty block for one that is not there.
func (f *File) optional3(at int64, id string) block3 {
	if at == 0 {
		return nil
	}
	b, _ := f.read3(at, id)
	return b
}

func (f *File) text3(at int64) string { return f.optional3(at, "TX").text(4, math.MaxUint16) }

func (f *File) readStructure3(id []byte) error {
	if le.Uint16(id[24:]) != 0 || le.Uint16(id[26:]) != 0 {
		return errors.New("it is an MDF 3 file that is big-endian throughout, or whose floats are not IEEE 754; save it as MDF 4")
	}
	header, err := f.read3(64, "HD")
	for at := header.long(4); at != 0 && err == nil; {
		at, err = f.readDataGroup3(at)
	}
	return err
}

func (f *File) readDataGroup3(at int64) (next int64, err error) {
	dg, err := f.read3(at, "DG")
	if err != nil {
		return 0, err
	}
	// With two record identifiers, the second follows the record.
	identifiers, siblings, size := min(dg.word(22), 2), map[uint64]*group{}, int64(0)
	for at := dg.long(8); at != 0; {
		cg, err := f.read3(at, "CG")
		if err != nil {
			return 0, err
		}
		g := &group{at: at, data: dg.long(16), idBytes: min(identifiers, 1), siblings: siblings, comment: cg.long(12),
			bytes: cg.word(20), size: cg.word(20) + identifiers/2, empty: cg.long(22) == 0, plainSize: &size}
		for at := cg.long(8); at != 0; {
			cn, err := f.read3(at, "CN")
			if err != nil {
				return 0, err
			}
			g.channels, at = append(g.channels, f.channel3(cn)), cn.long(4)
		}
		size += cg.long(22) * int64(g.idBytes+g.size)
		siblings[uint64(cg.word(16))], f.groups, at = g, append(f.groups, g), cg.long(4)
	}
	return dg.long(4), nil
}

// forms3 has the MDF 4 form of each numeric type: in the file's byte order, big-endian, and little-endian.
var forms3 = map[int]byte{0: 0, 1: 2, 2: 4, 3: 4, 9: 1, 10: 3, 11: 5, 12: 5, 13: 0, 14: 2, 15: 4, 16: 4}

func (f *File) channel3(cn block3) *channel {
	c := &channel{name: cn.text(26, 32), offset: cn.word(186)/8 + cn.word(226), shift: cn.word(186) % 8, bits: cn.word(188),
		invalidAt: -1, conversion: cn.long(8), source: cn.long(12)}
	if long := f.text3(cn.long(218)); long != "" {
		c.name = long
	}
	var numeric bool
	if c.form, numeric = forms3[cn.word(190)]; !numeric {
		c.form = lastNumeric + 1
	}
	if cn.word(24) == 1 {
		c.kind, c.sync = master, 1
	}
	if period := cn.float(210); c.kind == master && c.bits == 0 && period > 0 {
		c.kind, c.convert = virtualMaster, func(index float64) float64 { return index * period }
	}
	return c
}

// source3 returns the names of a channel's control unit, or of its CAN message and that's sender.
func (f *File) source3(at int64) []string {
	const controlUnit, canMessage = 2, 19
	switch ce := f.optional3(at, "CE"); ce.word(4) {
	case controlUnit:
		return []string{ce.text(92, 32), ce.text(12, 80)}
	case canMessage:
		return []string{ce.text(14, 36), ce.text(50, 36)}
	}
	return nil
}

func (f *File) conversion3(at int64) (func(float64) float64, error) {
	const parameters = 46
	if at == 0 {
		return identity, nil
	}
	cc, err := f.read3(at, "CC")
	if err != nil {
		return nil, err
	}
	var p []float64
	for at := parameters; at+8 <= len(cc); at += 8 {
		p = append(p, cc.float(at))
	}
	switch kind, count := cc.word(42), cc.word(44); {
	case kind == math.MaxUint16 || kind == 11: // none, or an enumeration
		return identity, nil
	case kind == 0 && len(p) >= 2:
		return linear(p), nil
	case (kind == 1 || kind == 2) && count > 0 && len(p) >= 2*count:
		return func(x float64) float64 { return lookUp(p[:2*count], x, kind == 1) }, nil
	case kind == 6 && len(p) >= 6 && p[5] == 0: // readers differ on the last parameter
		return func(x float64) float64 { return (p[1] - p[3]*(x-p[4])) / (p[2]*(x-p[4]) - p[0]) }, nil
	case kind == 9 && len(p) >= 6:
		return rational(p), nil
	case kind == 10:
		return formula(cc.text(parameters, 256))
	case kind == 12 && count > 0 && len(cc) >= parameters+20*count:
		return f.namedRanges3(cc[parameters:][:20*count])
	}
	return nil, errConversion
}

// namedRanges3 reads ranges with a text each, after a default. If that is a formula, as INCA may write, the named
// values are no reading. Otherwise the channel is an enumeration.
func (f *File) namedRanges3(ranges block3) (func(float64) float64, error) {
	fallback := f.text3(ranges.long(16))
	if !strings.Contains(fallback, "{X}") {
		return identity, nil
	}
	convert, err := formula(strings.Trim(fallback, `"`))
	return func(x float64) float64 {
		for named := range slices.Chunk(ranges[20:], 20) {
			if x >= named.float(0) && x <= named.float(8) {
				return math.NaN()
			}
		}
		return convert(x)
	}, err
}
