package sensor

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/noxd-project/noxd/internal/central"
	"github.com/noxd-project/noxd/internal/standin"
	"github.com/noxd-project/noxd/predictor"
	"github.com/noxd-project/noxd/window"
)

// standIns estimates the optional inputs that have no reading from those that have one.
type standIns struct {
	model    *predictor.Model
	optional []bool // by input

	missing []int                            // the inputs that are being stood in for
	fits    map[string][]*standin.Regression // by the set of missing inputs, as they come and go
	fit     []*standin.Regression            // by missing input
	offsets []float64                        // by input: what its sensor reads above the nominal one's, or its stand-in
	errors  []float64                        // by input: its stand-in's RMSE, as last needed

	nudged    *predictor.Ensemble // each optional input up and down by its error
	nox       []float64
	corrected []float64
	tick      window.Tick
}

func newStandIns(model *predictor.Model, optional []string) standIns {
	inputs := model.Layout().Inputs
	s := standIns{model: model, errors: make([]float64, len(inputs)), corrected: make([]float64, len(inputs))}
	for _, name := range inputs {
		s.optional = append(s.optional, slices.Contains(optional, name))
	}
	return s
}

// fillIn returns the tick with a stand-in for each missing input, if all of those are optional and some input reads.
// Otherwise it returns the tick as it is.
func (s *Sensor) fillIn(tick *window.Tick) *window.Tick {
	in, missing, known := &s.standIns, 0, true
	for input, optional := range in.optional {
		if math.IsNaN(tick.Values[input]) {
			if !optional {
				return tick
			}
			known = known && slices.Contains(in.missing, input)
			missing++
		}
	}
	if missing == 0 || missing == len(in.optional) {
		in.missing = in.missing[:0]
		return tick
	}
	if !known || missing != len(in.missing) {
		in.begin(tick, s.inputOffsets(), s.learnt.selector.Gathered().Segment.Windows)
	}
	in.tick = window.Tick{Time: tick.Time, Values: append(in.tick.Values[:0], tick.Values...)}
	for k, input := range in.missing {
		in.tick.Values[input] = in.estimate(k, tick.Values)
	}
	return &in.tick
}

// inputOffsets returns, by input, the median offset of the calibration in force, or else the middle of the prior.
func (s *Sensor) inputOffsets() []float64 {
	offsets := make([]float64, len(s.config.Layout.Inputs))
	set := func(signal string, offset float64) { offsets[slices.Index(s.config.Layout.Inputs, signal)] = offset }
	for _, bias := range s.biases[1:] {
		set(bias.Signal, (bias.Min+bias.Max)/2)
	}
	if current := s.learnt.current; current != nil {
		for _, e := range current.Posterior.Estimates()[1:] {
			set(e.Signal, e.Median)
		}
	}
	return offsets
}

// estimate returns what the k'th missing input's sensor would read.
func (in *standIns) estimate(k int, values []float64) float64 {
	for input, offset := range in.offsets {
		in.corrected[input] = values[input] - offset
	}
	return in.fit[k].Predict(in.corrected) + in.offsets[in.missing[k]]
}

// begin prepares for the inputs that a tick lacks. recent has the last windows in which every input read. They show how
// far each stand-in is from this engine's own sensor, to which the calibration was fitted.
func (in *standIns) begin(tick *window.Tick, offsets []float64, recent [][]float64) {
	in.missing, in.offsets = in.missing[:0], offsets
	var known []int
	for input := range in.optional {
		if math.IsNaN(tick.Values[input]) {
			in.missing = append(in.missing, input)
		} else {
			known = append(known, input)
		}
	}
	in.fit = in.fitted(known)
	layout, trained := in.model.Layout(), in.model.Conditions().StandInError
	for k, input := range in.missing {
		in.errors[input] = max(in.fit[k].Error, trained[layout.Inputs[input]])
		var apart []float64
		for _, window := range recent {
			newest := window[(layout.Ticks-1)*len(layout.Inputs):]
			apart = append(apart, newest[input]-in.estimate(k, newest))
		}
		if len(apart) > 0 {
			mean, stdDev := stat.PopMeanStdDev(apart, nil)
			in.offsets[input], in.errors[input] = in.offsets[input]+mean, max(in.errors[input], stdDev)
		}
	}
	in.prepareNudges()
}

// fitted returns a regression for each missing input. It keeps a few sets, since a loose wire comes and goes.
func (in *standIns) fitted(known []int) []*standin.Regression {
	const mostSets = 16
	key := fmt.Sprint(in.missing)
	if in.fits[key] == nil {
		if len(in.fits) == 0 || len(in.fits) == mostSets {
			in.fits = map[string][]*standin.Regression{}
		}
		points := in.model.OperatingPoints()
		for _, input := range in.missing {
			in.fits[key] = append(in.fits[key], standin.Fit(points, known, input))
		}
	}
	return in.fits[key]
}

// prepareNudges has two sets of offsets for each input, about the present ones.
func (in *standIns) prepareNudges() {
	nudged := central.Points(in.offsets, func(input int) float64 { return in.errors[input] })
	in.nudged, in.nox = in.model.Plain().Ensemble(nudged, standin.Others(len(in.errors), -1)), make([]float64, len(nudged))
}

// variance returns what the stand-ins in a window add to its prediction's. Their errors are taken to add up in full, as
// they come of the same missing knowledge. ticksLeft is above 0 for each input of which the window holds one.
func (in *standIns) variance(window []float64, ticksLeft []int) float64 {
	in.nudged.Predict(in.nox, window)
	sum := 0.0
	for input, left := range ticksLeft {
		if left > 0 {
			sum += math.Abs(in.nox[2*input]-in.nox[2*input+1]) / 2
		}
	}
	return sum * sum
}
