package mf4

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sort"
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
	name, unit       string
	kind, sync, form byte
	offset           int // in bytes
	shift, bits      int
	invalidAt        int // a bit of the record's invalidation bytes, or −1
	conversion, data int64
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
		c := &channel{name: f.text(cn.link(2)), unit: f.text(cn.link(6)), kind: cn.data[0], sync: cn.data[1], form: cn.data[2],
			shift: int(cn.data[3]), offset: int(min(le.Uint32(cn.data[4:]), maxRecord)), bits: int(min(le.Uint32(cn.data[8:]), 8*maxRecord)),
			invalidAt: -1, conversion: cn.link(4), data: cn.link(5)}
		if cn.data[12]&2 != 0 {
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
	if c.convert, err = f.conversion(c.conversion, 0); err != nil {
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
	case c.invalidAt >= 0 && record[g.bytes+c.invalidAt/8]>>(c.invalidAt%8)&1 != 0:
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

// conversion returns the function from a raw value to a physical one.
func (f *File) conversion(at int64, depth int) (func(float64) float64, error) {
	identity := func(x float64) float64 { return x }
	if at == 0 {
		return identity, nil
	}
	cc, err := f.read(at, "CC", 24)
	if err != nil {
		return nil, err
	}
	var p []float64
	for rest := cc.data[24:]; len(rest) >= 8 && len(p) < int(le.Uint16(cc.data[6:])); rest = rest[8:] {
		p = append(p, math.Float64frombits(le.Uint64(rest)))
	}
	switch kind := cc.data[0]; {
	case kind == 0:
		return identity, nil
	case kind == 1 && len(p) >= 2:
		return func(x float64) float64 { return float64(p[1]*x) + p[0] }, nil
	case kind == 2 && len(p) >= 6:
		return func(x float64) float64 { return (p[0]*x*x + p[1]*x + p[2]) / (p[3]*x*x + p[4]*x + p[5]) }, nil
	case (kind == 4 || kind == 5) && len(p) >= 2:
		return func(x float64) float64 { return lookUp(p, x, kind == 4) }, nil
	case (kind == 7 || kind == 8) && depth < maxNesting:
		return f.namedValues(cc, p, depth)
	}
	return nil, errors.New("its conversion is a formula or of another kind that noxd does not read; export it as physical values")
}

// lookUp reads a table of keys and values, and interpolates or takes the nearest.
func lookUp(pairs []float64, x float64, interpolate bool) float64 {
	n := len(pairs) / 2
	i := sort.Search(n, func(i int) bool { return pairs[2*i] > x })
	if i == 0 || i == n {
		return pairs[2*min(i, n-1)+1]
	}
	share := (x - pairs[2*i-2]) / (pairs[2*i] - pairs[2*i-2])
	if !interpolate {
		share = math.Ceil(share - 0.5)
	}
	return pairs[2*i-1] + share*(pairs[2*i+1]-pairs[2*i-1])
}

// namedValues reads a conversion that gives some values, or ranges, a text. If it scales the others, the named ones
// are such as "not available", and are no reading. If it scales none, the channel is an enumeration.
func (f *File) namedValues(cc block, keys []float64, depth int) (func(float64) float64, error) {
	const firstReference = 4
	width := int(cc.data[0]) - 6
	parts := make([]func(float64) float64, len(keys)/width+1) // the last is the default
	for i := range parts {
		if b, err := f.header(cc.link(firstReference + i)); err == nil && b.id == "CC" {
			if parts[i], err = f.conversion(cc.link(firstReference+i), depth+1); err != nil {
				return nil, err
			}
		}
	}
	if !slices.ContainsFunc(parts, func(part func(float64) float64) bool { return part != nil }) {
		return f.conversion(0, depth)
	}
	return func(x float64) float64 {
		i := 0
		for i < len(parts)-1 && (x < keys[i*width] || x > keys[i*width+width-1]) {
			i++
		}
		if parts[i] == nil {
			return math.NaN()
		}
		return parts[i](x)
	}, nil
}
