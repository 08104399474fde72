package emissions

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/noxd-project/noxd/sensor"
)

// None stands in a table for a value that is not known.
const None = "–"

// Share writes a share of the time. Nothing short of the whole is 100 %, and nothing above none is 0 %.
func Share(percent float64) string {
	switch {
	case percent > 99 && percent < 100:
		return "over 99 %"
	case percent > 0 && percent < 1:
		return "under 1 %"
	}
	return fmt.Sprintf("%.0f %%", percent)
}

// figure is one figure of a mass.
type figure struct {
	label, short, unit string
	value, lo, hi      *float64
	covered            float64
}

func figures(m *sensor.Mass) []figure {
	c := m.Covered
	return []figure{
		{"NOx, as the sensor would read it", "NOx", " g", &m.Grams, &m.Lo, &m.Hi, c.Grams},
		{"NOx, with the sensor's offset taken out", "offset-free", " g", m.OffsetFreeGrams, m.OffsetFreeLo, m.OffsetFreeHi, c.OffsetFree},
		{"Work", "work", " kWh", m.WorkKWh, nil, nil, c.Work},
		{"Distance", "distance", " km", m.DistanceKm, nil, nil, c.Distance},
		{"NOx per work, as read", "g/kWh", " g/kWh", m.PerKWh, m.PerKWhLo, m.PerKWhHi, c.PerKWh},
		{"NOx per distance, as read", "g/km", " g/km", m.PerKm, m.PerKmLo, m.PerKmHi, c.PerKm},
		{"NOx at the tailpipe", "tailpipe", " g", m.TailpipeGrams, nil, nil, c.Tailpipe},
		{"Conversion by the aftertreatment", "conversion", " %", m.ConversionPercent, m.ConversionLo, m.ConversionHi, c.Tailpipe},
	}
}

// halfWidth is that of the interval's longer side, and 0 with none.
func (f figure) halfWidth() float64 {
	if f.lo == nil || f.hi == nil {
		return 0
	}
	return max(*f.hi-*f.value, *f.value-*f.lo)
}

// text writes a number with the decimals that give the figure three digits, and its interval at least one.
func (f figure) text(number float64) string {
	const mostDecimals = 4
	decimals := 0.0
	if *f.value != 0 {
		decimals = 2 - math.Floor(math.Log10(math.Abs(*f.value)))
	}
	if half := f.halfWidth(); half > 0 {
		decimals = max(decimals, -math.Floor(math.Log10(half)))
	}
	return strconv.FormatFloat(number, 'f', int(min(max(decimals, 0), mostDecimals)), 64)
}

func (f figure) amount() string { return f.text(*f.value) + f.unit }

func (f figure) interval() string {
	switch {
	case f.hi == nil:
		return None
	case f.lo == nil:
		return "up to " + f.text(*f.hi)
	}
	return f.text(*f.lo) + " to " + f.text(*f.hi)
}

// nearlyAll is the share of the running, in percent, from which a figure is not marked. A trip's first ticks have no prediction.
const nearlyAll = 98

// Legend explains Cells.
const Legend = "± gives the 95 % interval. A figure that covers less than 98 % of the running has that share in brackets."

// cell writes the figure in short.
func (f figure) cell() string {
	if f.value == nil {
		return None
	}
	text := f.text(*f.value)
	if half := f.halfWidth(); half > 0 {
		text += " ±" + f.text(half)
	}
	if f.unit != " "+f.short {
		text += f.unit
	}
	if f.covered < nearlyAll {
		text += " (" + Share(f.covered) + ")"
	}
	return text
}

// Cell is a figure in short. Its value is nil if it is not known.
type Cell struct {
	Text  string
	Value *float64
}

// Cells returns the figures by the names that Columns has. m may be nil.
func Cells(m *sensor.Mass) []Cell {
	if m == nil {
		return slices.Repeat([]Cell{{Text: None}}, len(Columns()))
	}
	var cells []Cell
	for _, f := range figures(m) {
		cells = append(cells, Cell{f.cell(), f.value})
	}
	return cells
}

// Columns returns the figures' short names.
func Columns() []string {
	var names []string
	for _, f := range figures(new(sensor.Mass)) {
		names = append(names, f.short)
	}
	return names
}
