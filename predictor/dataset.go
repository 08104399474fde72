package predictor

import (
	"math"
	"slices"
	"sort"
	"time"

	"github.com/noxd-project/noxd/window"
)

// Dataset collects the ticks to train on, in the order of time.
type Dataset struct {
	layout Layout
	series []float64 // rows of inputs
	nox    []float64
	clock  []int // by row: its tick, counted so that a break is a long gap
	broken bool

	signals map[string]Range // that are no inputs

	dayStarts []int // the first tick of each day after the first

	// Of a fleet that has been pooled.
	engines    int
	gainSpread float64 // the standard deviation of their gains, which have been taken out
}

// NewDataset returns an empty dataset for windows of the given layout.
func NewDataset(layout Layout) *Dataset { return &Dataset{layout: layout} }

// longGap is the ticks that a break counts as. Over them the AR(1) noise forgets its past.
const longGap = 1000

// Add copies the next tick: a value for each input, and the NOx reading or NaN. A tick that lacks an input is a break.
func (d *Dataset) Add(inputs []float64, nox float64) {
	if len(inputs) != len(d.layout.Inputs) || slices.ContainsFunc(inputs, notFinite) {
		d.Break()
		return
	}
	tick := d.nextTick()
	d.series = append(d.series, inputs...)
	d.nox = append(d.nox, nox)
	d.clock = append(d.clock, tick)
	d.broken = false
}

func (d *Dataset) nextTick() int {
	tick := 0
	if len(d.clock) > 0 {
		tick = d.clock[len(d.clock)-1] + 1
	}
	if d.broken {
		tick += longGap
	}
	return tick
}

// NewDay says that the ticks from here on are of another day. The days are numbered from 0.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (d *Dataset) NewDay() {
	d.Break()
	d.dayStarts = append(d.dayStarts, d.nextTick())
}

// day is the examples of one day.
type day struct {
	number   int
	examples []int
}

// byDay lists the days that have examples.
func (d *Dataset) byDay(e *examples) []day {
	var days []day
	for i, tick := range e.clock {
		number := sort.SearchInts(d.dayStarts, tick+1)
		if len(days) == 0 || days[len(days)-1].number != number {
			days = append(days, day{number: number})
		}
		days[len(days)-1].examples = append(days[len(days)-1].examples, i)
	}
	return days
}

// addCorrected appends another engine's days, less its offsets and without its gain. A new day follows them.
func (d *Dataset) addCorrected(engine *Dataset, offsets []float64, noxOffset, gain float64) {
	start := d.nextTick()
	for row, tick := range engine.clock {
		for input, offset := range offsets {
			d.series = append(d.series, engine.series[row*len(offsets)+input]-offset)
		}
		d.nox, d.clock = append(d.nox, (engine.nox[row]-noxOffset)/gain), append(d.clock, start+tick)
	}
	for _, tick := range engine.dayStarts {
		d.dayStarts = append(d.dayStarts, start+tick)
	}
	for signal, r := range engine.signals {
		d.Note(signal, r.Min)
		d.Note(signal, r.Max)
	}
	d.NewDay()
}

// skipDays counts the days of an engine that is left out, so that those of the others keep their numbers.
func (d *Dataset) skipDays(engine *Dataset) {
	for range len(engine.dayStarts) + 1 {
		d.NewDay()
	}
}

// Break says that the next tick does not follow the last, as between two logs.
func (d *Dataset) Break() { d.broken = true }

func notFinite(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }

// examples are a dataset's full windows that have a NOx reading. The windows overlap, so only the oldest row of
// each, which may be a running mean, and its further running means are stored again.
type examples struct {
	layout Layout
	series []float64
	oldest []float64
	means  []float32 // rows of running means, which few digits describe
	rests  []int     // by example: where its other rows start in series
	nox    []float64
	clock  []int
	parts  [folds][]int
}

func (d *Dataset) examples(sensor Sensor, means ...time.Duration) *examples {
	e, n := &examples{layout: d.layout, series: d.series}, len(d.layout.Inputs)
	shape := d.layout.shape(sensor, means)
	recent := window.New(shape)
	for row, tick := range d.clock {
		inputs := recent.Push(&window.Tick{Time: time.Duration(tick) * shape.Period, Values: d.series[row*n:][:n]})
		if inputs != nil && !notFinite(d.nox[row]) {
			e.oldest, e.rests = append(e.oldest, inputs[:n]...), append(e.rests, (row-shape.Delay-shape.Ticks+2)*n)
			for _, mean := range inputs[d.layout.features():] {
				e.means = append(e.means, float32(mean))
			}
			e.nox, e.clock = append(e.nox, d.nox[row]), append(e.clock, tick)
		}
	}
	e.split()
	return e
}

// window writes an example's window to dst, with its running means if there is room, and returns it.
func (e *examples) window(dst []float64, i int) []float64 {
	n := len(e.layout.Inputs)
	copy(dst, e.oldest[i*n:][:n])
	copy(dst[n:e.layout.features()], e.series[e.rests[i]:])
	means := dst[e.layout.features():]
	for f, mean := range e.means[i*len(means):][:len(means)] {
		means[f] = float64(mean)
	}
	return dst
}

// sortedInput returns an input's newest value in each of the chosen examples, in rising order.
func (e *examples) sortedInput(input int, chosen []int) []float64 {
	return sortedOver(chosen, func(i int) float64 { return e.newest(i)[input] })
}

// newest returns the last row of an example's window.
func (e *examples) newest(i int) []float64 {
	n := len(e.layout.Inputs)
	return e.series[e.rests[i]+(e.layout.Ticks-2)*n:][:n]
}

func (e *examples) sortedNOx(chosen []int) []float64 {
	return sortedOver(chosen, func(i int) float64 { return e.nox[i] })
}

func sortedOver(chosen []int, value func(int) float64) []float64 {
	values := make([]float64, len(chosen))
	for k, i := range chosen {
		values[k] = value(i)
	}
	slices.Sort(values)
	return values
}

// folds is the number of parts that are held out in turn. With the usual five, each fit sees 80 % of the data.
const folds = 5

// split deals contiguous blocks of examples to the folds. Neighbouring ticks are nearly copies of each other, so
// a block is a fifth of the data or, in long data, at least ten minutes.
func (e *examples) split() {
	const blockSeconds, mostRounds = 600, 8 // empirical
	rounds := int(float64(len(e.nox)) * e.layout.Period.Seconds() / (folds * blockSeconds))
	blocks := folds * min(max(rounds, 1), mostRounds)
	for i := range e.nox {
		fold := int(int64(i)*int64(blocks)/int64(len(e.nox))) % folds
		e.parts[fold] = append(e.parts[fold], i)
	}
}

// allBut lists the examples outside a fold, in order; a fold of −1 leaves none out.
func (e *examples) allBut(fold int) []int {
	var chosen []int
	for f, part := range e.parts {
		if f != fold {
			chosen = append(chosen, part...)
		}
	}
	slices.Sort(chosen)
	return chosen
}

// thin returns at most so many of the chosen examples, evenly spread.
func thin(chosen []int, most int) []int {
	thinned := make([]int, min(len(chosen), most))
	for i := range thinned {
		thinned[i] = chosen[int64(i)*int64(len(chosen))/int64(len(thinned))]
	}
	return thinned
}
