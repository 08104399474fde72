package mf4

import (
	"errors"
	"math"
	"slices"
	"sort"
)

// firstReference is the first link of a conversion to its texts or its parts.
const firstReference = 4

var errConversion = errors.New("its conversion is of a kind that noxd does not read; export it as physical values")

func identity(x float64) float64 { return x }

func linear(p []float64) func(float64) float64 {
	return func(x float64) float64 { return float64(p[1]*x) + p[0] }
}

func rational(p []float64) func(float64) float64 {
	return func(x float64) float64 { return (p[0]*x*x + p[1]*x + p[2]) / (p[3]*x*x + p[4]*x + p[5]) }
}

// conversion returns the function from a raw value to a physical one.
func (f *File) conversion(at int64, depth int) (func(float64) float64, error) {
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
		return linear(p), nil
	case kind == 2 && len(p) >= 6:
		return rational(p), nil
	case kind == 3:
		return formula(f.text(cc.link(firstReference)))
	case (kind == 4 || kind == 5) && len(p) >= 2:
		return func(x float64) float64 { return lookUp(p, x, kind == 4) }, nil
	case kind == 6 && len(p)%3 == 1:
		return func(x float64) float64 { return inRanges(p, x) }, nil
	case (kind == 7 || kind == 8) && depth < maxNesting:
		return f.namedValues(cc, p, depth)
	}
	return nil, errConversion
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

// inRanges reads a table of ranges with a value each, and then a default. Where two ranges meet, the later has the point.
func inRanges(p []float64, x float64) float64 {
	for i := len(p) - 4; i >= 0; i -= 3 {
		if x >= p[i] && x <= p[i+1] {
			return p[i+2]
		}
	}
	return p[len(p)-1]
}

// namedValues reads a conversion that gives some values, or ranges, a text. If it scales the others, the named ones
// are such as "not available", and are no reading. If it scales none, the channel is an enumeration.
func (f *File) namedValues(cc block, keys []float64, depth int) (func(float64) float64, error) {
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
