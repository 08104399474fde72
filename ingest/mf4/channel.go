package mf4

import (
	"fmt"
	"math"
)

// Kinds of channel, and of value.
const (
	variableLength = 1
	master         = 2
	virtualMaster  = 3
	virtualData    = 6

	lastNumeric = 5 // unsigned, signed and float, each little-endian and then big-endian
)

type channel struct {
	name             string
	kind, sync, form byte
	offset           int // in bytes
	shift, bits      int
	invalidAt        int  // a bit of the record's invalidation bytes, or −1
	invalid          bool // all its values are
	conversion, data int64
	unit, source     int64
	convert          func(float64) float64 // nil until the channel is prepared
}

func (f *File) readChannels(g *group, at int64, depth int) error {
	for at != 0 {
		if b, err := f.header(at); err == nil && b.id == "CA" {
			return nil // an array, which has no members
		}
		cn, err := f.read(at, "CN", 20)
		if err != nil {
			return err
		}
		if depth > maxNesting {
			return damaged("channels nest over %d deep", maxNesting)
		}
		c := &channel{name: f.text(cn.link(2)), unit: cn.link(6), source: cn.link(3), kind: cn.data[0], sync: cn.data[1], form: cn.data[2],
			shift: int(cn.data[3]), offset: int(min(le.Uint32(cn.data[4:]), maxRecord)), bits: int(min(le.Uint32(cn.data[8:]), 8*maxRecord)),
			invalidAt: -1, invalid: cn.data[12]&1 != 0, conversion: cn.link(4), data: cn.link(5)}
		if cn.data[12]&2 != 0 && !c.invalid {
			c.invalidAt = int(min(le.Uint32(cn.data[16:]), 8*maxRecord))
		}
		if g.channels = append(g.channels, c); cn.link(1) != 0 {
			if err := f.readChannels(g, cn.link(1), depth+1); err != nil {
				return err
			}
		}
		at = cn.link(0)
	}
	return nil
}

func (c *channel) isVirtual() bool { return c.kind == virtualMaster || c.kind == virtualData }

func (c *channel) isNumber() bool {
	return c.isVirtual() || c.kind != variableLength && c.form <= lastNumeric && c.bits >= 1 && c.shift+c.bits <= 64 &&
		(c.form < 4 || c.bits == 32 || c.bits == 64)
}

// prepare checks that a numeric channel can be read from its group's records.
func (f *File) prepare(g *group, c *channel) (err error) {
	if !c.isNumber() || !c.isVirtual() && c.offset+(c.shift+c.bits+7)/8 > g.bytes || c.invalidAt/8+g.bytes >= g.size && c.invalidAt >= 0 {
		return fmt.Errorf("channel %q is not a number that lies within its record", c.name)
	}
	switch f.blocks = 0; {
	case c.convert != nil:
	case f.version3:
		c.convert, err = f.conversion3(c.conversion)
	default:
		c.convert, err = f.conversion(c.conversion, 0)
	}
	if err != nil {
		c.convert = nil
		return fmt.Errorf("channel %q: %w", c.name, err)
	}
	return nil
}

func (c *channel) raw(record []byte) uint64 {
	var value uint64
	for i, b := range record[c.offset:][:(c.shift+c.bits+7)/8] {
		if c.form%2 == 1 {
			value = value<<8 | uint64(b)
		} else {
			value |= uint64(b) << (8 * i)
		}
	}
	return value >> c.shift & (1<<c.bits - 1)
}

// value returns a prepared channel's physical value in the group's index'th record, or NaN if that is marked invalid.
func (c *channel) value(g *group, record []byte, index int) float64 {
	switch {
	case c.invalid || c.invalidAt >= 0 && record[g.bytes+c.invalidAt/8]>>(c.invalidAt%8)&1 != 0:
		return math.NaN()
	case c.isVirtual():
		return c.convert(float64(index))
	case c.form < 2:
		return c.convert(float64(c.raw(record)))
	case c.form < 4:
		return c.convert(float64(int64(c.raw(record)<<(64-c.bits)) >> (64 - c.bits)))
	case c.bits == 32:
		return c.convert(float64(math.Float32frombits(uint32(c.raw(record)))))
	}
	return c.convert(math.Float64frombits(c.raw(record)))
}
