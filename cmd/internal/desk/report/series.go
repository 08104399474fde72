package report

import (
	"encoding/base64"
	"math"
	"slices"
)

// The channels of a series. The rivals follow them, and then the inputs.
const (
	measured = iota
	residual
	uncalibrated
	calibrated // the prediction, where a calibration was in force
	lo
	hi
	grams
	gramsLo
	gramsHi
	unjudged // a reason's number, or 0
	fixedChannels
)

var channelNames = [fixedChannels]string{"measured", "residual", "uncalibrated", "calibrated", "lo", "hi", "grams", "gramsLo", "gramsHi", "unjudged"}

// mostNumbers keeps a page under 5 MB, at four characters a number. It holds 10 h at 1 Hz with 16 inputs, tick by tick.
const mostNumbers = 950_000

// series has the charts' values, in rows of the same number of ticks. That number doubles whenever the page would grow
// too large, and each row keeps its least and its greatest value, so that no peak is lost.
type series struct {
	rivals, inputs int
	cells          []cell // by row, then by channel
	stride         int    // ticks in a row
	first, ticks   int    // the places of the first tick that is kept, and of the next to come
}

type cell struct {
	sum, least, most float64
	count            int
}

func newSeries(rivals, inputs int) series { return series{rivals: rivals, inputs: inputs, stride: 1} }

func (s *series) width() int { return fixedChannels + s.rivals + s.inputs }

func (s *series) rows() int { return len(s.cells) / s.width() }

func (c *cell) join(other cell) {
	if c.count == 0 {
		*c = other
	} else if other.count > 0 {
		*c = cell{c.sum + other.sum, min(c.least, other.least), max(c.most, other.most), c.count + other.count}
	}
}

// add takes a tick's value of each channel, or NaN.
func (s *series) add(values []float64) {
	if (s.ticks-s.first)%s.stride == 0 {
		s.cells = append(s.cells, make([]cell, s.width())...)
	}
	row := s.cells[len(s.cells)-s.width():]
	for i, v := range values {
		if !math.IsNaN(v) {
			row[i].join(cell{v, v, v, 1})
		}
	}
	s.ticks++
	for s.rows()*s.numbersInRow() > mostNumbers {
		s.halve()
	}
}

func (s *series) numbersInRow() int {
	if s.stride == 1 {
		return s.width()
	}
	return s.width() + 2*2 + s.inputs // the ranges of measured and residual, and a second end for each input
}

func (s *series) halve() {
	width, rows := s.width(), s.rows()
	for row := range rows {
		for i := range width {
			if into, from := &s.cells[row/2*width+i], s.cells[row*width+i]; row%2 == 0 {
				*into = from
			} else {
				into.join(from)
			}
		}
	}
	s.cells, s.stride = s.cells[:(rows+1)/2*width], 2*s.stride
}

// keepLast drops all but so many rows.
func (s *series) keepLast(rows int) {
	if extra := s.rows() - rows; extra > 0 {
		s.cells, s.first = s.cells[extra*s.width():], s.first+extra*s.stride
	}
}

func (s series) clone() series {
	s.cells = slices.Clone(s.cells)
	return s
}

// seriesData is a series as the page's script takes it.
type seriesData struct {
	First    int                    `json:"first"`
	Ticks    int                    `json:"ticks"`
	Stride   int                    `json:"stride"`
	Channels map[string]channelData `json:"channels"`
	Rivals   []channelData          `json:"rivals"`
	Inputs   []channelData          `json:"inputs"`
}

// channelData has columns in base 64, each number the top three bytes of a float32 from which Base has been taken.
type channelData struct {
	Base  float64 `json:"base,omitempty"`
	Mean  string  `json:"mean,omitempty"`
	Least string  `json:"least,omitempty"`
	Most  string  `json:"most,omitempty"`
}

func (s *series) data() seriesData {
	d := seriesData{First: s.first, Ticks: s.ticks, Stride: s.stride, Channels: map[string]channelData{}, Rivals: []channelData{}, Inputs: []channelData{}}
	for i := range s.width() {
		switch c := s.channel(i); {
		case i < fixedChannels:
			d.Channels[channelNames[i]] = c
		case i < fixedChannels+s.rivals:
			d.Rivals = append(d.Rivals, c)
		default:
			d.Inputs = append(d.Inputs, c)
		}
	}
	return d
}

func (s *series) channel(i int) (c channelData) {
	if i == grams || i == gramsLo || i == gramsHi { // a lifetime's total would leave no digits for a trip
		for row := 0; row < s.rows() && c.Base == 0; row++ {
			c.Base = s.cells[row*s.width()+i].least
		}
	}
	column := func(of func(cell) float64) string { return s.encode(i, c.Base, of) }
	least, most := func(c cell) float64 { return c.least }, func(c cell) float64 { return c.most }
	isInput := i >= fixedChannels+s.rivals
	if s.stride > 1 && (isInput || i == measured || i == residual) {
		c.Least, c.Most = column(least), column(most)
	}
	if i == unjudged {
		c.Mean = column(least) // a row is marked only if none of it was judged
	} else if s.stride == 1 || !isInput {
		c.Mean = column(func(c cell) float64 { return c.sum / float64(c.count) })
	}
	return c
}

// narrow returns a float32 that stays finite when it is rounded, or added to another.
func narrow(value float64) float32 { return float32(min(max(value, -1e37), 1e37)) }

func (s *series) encode(channel int, base float64, of func(cell) float64) string {
	packed := make([]byte, 0, 3*s.rows())
	for row := range s.rows() {
		value := math.NaN()
		if c := s.cells[row*s.width()+channel]; c.count > 0 {
			value = of(c) - base
		}
		bits := math.Float32bits(narrow(value)) + 0x80
		packed = append(packed, byte(bits>>24), byte(bits>>16), byte(bits>>8))
	}
	return base64.StdEncoding.EncodeToString(packed)
}
