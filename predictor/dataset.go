package predictor

import (
	"math"
	"slices"
)

// Dataset collects the examples to train on. Successive windows overlap, and are stored once.
type Dataset struct {
	layout Layout
	series []float64 // rows of inputs
	starts []int     // by example: where its window starts in series
	nox    []float64
}

// NewDataset returns an empty dataset for windows of the given layout.
func NewDataset(layout Layout) *Dataset { return &Dataset{layout: layout} }

// Add copies one example. Add them in the order of time, so that held-out blocks are stretches of time.
// It reports false, and adds nothing, if the window is of the wrong size or a value is not finite.
func (d *Dataset) Add(window []float64, nox float64) bool {
	notFinite := func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }
	if len(window) != d.layout.features() || notFinite(nox) || slices.ContainsFunc(window, notFinite) {
		return false
	}
	shared := len(window) - len(d.layout.Inputs)
	if len(d.series) == 0 || !slices.Equal(d.series[len(d.series)-shared:], window[:shared]) {
		shared = 0
	}
	d.starts, d.nox = append(d.starts, len(d.series)-shared), append(d.nox, nox)
	d.series = append(d.series, window[shared:]...)
	return true
}

// Len is the number of examples.
func (d *Dataset) Len() int { return len(d.nox) }

func (d *Dataset) window(i int) []float64 { return d.series[d.starts[i]:][:d.layout.features()] }

// sortedInput returns an input's newest value in each of the examples, in rising order.
func (d *Dataset) sortedInput(input int, examples []int) []float64 {
	at := d.layout.features() - len(d.layout.Inputs) + input
	return sortedOver(examples, func(i int) float64 { return d.window(i)[at] })
}

func (d *Dataset) sortedNOx(examples []int) []float64 {
	return sortedOver(examples, func(i int) float64 { return d.nox[i] })
}

func sortedOver(examples []int, value func(int) float64) []float64 {
	values := make([]float64, len(examples))
	for k, i := range examples {
		values[k] = value(i)
	}
	slices.Sort(values)
	return values
}

// inputRanges covers every row of every window.
func (d *Dataset) inputRanges() []Range {
	ranges := make([]Range, len(d.layout.Inputs))
	for i, v := range d.series {
		r := &ranges[i%len(ranges)]
		if i < len(ranges) {
			*r = Range{v, v}
		}
		r.Min, r.Max = min(r.Min, v), max(r.Max, v)
	}
	return ranges
}

// folds is the number of parts that are held out in turn.
const folds = 5

// split deals contiguous blocks of examples to the folds. Neighbouring ticks are nearly copies of each other, so
// a block is a fifth of the data or, in long data, at least ten minutes.
func (d *Dataset) split() [folds][]int {
	const blockSeconds, mostRounds = 600, 8
	rounds := int(float64(d.Len()) * d.layout.Period.Seconds() / (folds * blockSeconds))
	blocks := folds * min(max(rounds, 1), mostRounds)
	var parts [folds][]int
	for i := range d.Len() {
		fold := int(int64(i)*int64(blocks)/int64(d.Len())) % folds
		parts[fold] = append(parts[fold], i)
	}
	return parts
}
