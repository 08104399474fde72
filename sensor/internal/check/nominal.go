package check

import (
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/internal/central"
	"github.com/noxd-project/noxd/predictor"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// lags are the time constants, in seconds, that a slow sensor is tried with. The filter has the one at lagSeconds.
var lags = [...]float64{1, 2, 3, 4.5, 7, 12, 20}

const (
	filterLag  = 3
	lagSeconds = 4.5
)

// track is what the nominal model has to remember from one sample to the next.
type track struct {
	Offsets packed             `json:"offsets"` // of the inputs, about which the model is made linear
	Place   packed             `json:"place"`   // of the last sample
	Lagged  [len(lags)]float64 `json:"lagged"`  // the model's NOx, as each slow sensor would show it

	Level  float64 `json:"level"`  // the model's NOx, smoothed while the engine holds one operating point
	Slopes packed  `json:"slopes"` // and J likewise

	// Correction undoes the fault of an input that has been blamed.
	Correction *verdict.Explanation `json:"correction"`
}

func (t track) clone() track {
	t.Offsets, t.Place, t.Slopes = slices.Clone(t.Offsets), slices.Clone(t.Place), slices.Clone(t.Slopes)
	return t
}

// nominal turns windows into samples.
type nominal struct {
	model  *predictor.Model
	names  []string
	biases calib.Prior // of the measured inputs
	inputs []int       // where the model has them
	probe  *predictor.Probe

	ensemble *predictor.Ensemble // two offsets about the track's for each input; nil when those have changed
	nox      []float64
	window   []float64
	pace     float64 // the share of the way to the last point that the smoothed values go
}

func newNominal(model *predictor.Model, biases calib.Prior) *nominal {
	n := &nominal{model: model, names: model.Layout().Inputs, biases: biases, nox: make([]float64, 2*len(biases))}
	slack := make([]float64, len(biases))
	for j, bias := range biases {
		n.inputs, slack[j] = append(n.inputs, slices.Index(n.names, bias.Signal)), halfWidth(bias)
	}
	n.probe = model.Probe(n.inputs)
	n.probe.Allow(slack)
	return n
}

func halfWidth(b calib.Bias) float64 { return (b.Max - b.Min) / 2 }

// offset returns an input's offset from its part of the filter's state, which runs from −1 to 1 over its prior.
func (n *nominal) offset(j int, part float64) float64 {
	return (n.biases[j].Min+n.biases[j].Max)/2 + halfWidth(n.biases[j])*part
}

// The model is made linear afresh only for an offset that is far from the last, in half-widths of its prior, and is
// surely so, in standard errors. A model's slopes are rough, and following a loose estimate about would only add noise.
const (
	relineariseFrom = 0.2
	relineariseSure = 3
)

// relinearise moves the track's offsets to the filter's, within their priors, as an extended Kalman filter does.
func (n *nominal) relinearise(t *track, f *filter) {
	if len(t.Offsets) != len(n.biases) {
		t.Offsets = nil
		for j := range n.biases {
			t.Offsets = append(t.Offsets, n.offset(j, 0))
		}
	}
	for j, bias := range n.biases {
		at := inputsAt + j
		offset, least := n.offset(j, clamp(f.Mean[at], [2]float64{-1, 1})), max(relineariseFrom, relineariseSure*math.Sqrt(f.row(at)[at]))
		if math.Abs(offset-t.Offsets[j]) > least*halfWidth(bias) {
			t.Offsets[j], n.ensemble = offset, nil
		}
	}
}

// nudge is half the step of the central differences, as a share of a prior's half-width.
const nudge = 0.5

func (n *nominal) slopes(t *track, window []float64) []float64 {
	if len(n.biases) == 0 {
		return nil
	}
	if n.ensemble == nil {
		nudged := central.Points(t.Offsets, func(j int) float64 { return nudge * halfWidth(n.biases[j]) })
		n.ensemble = n.model.Plain().Ensemble(nudged, n.inputs)
	}
	n.ensemble.Predict(n.nox, window)
	for j := range n.biases {
		n.nox[j] = (n.nox[2*j] - n.nox[2*j+1]) / (2 * nudge)
	}
	return n.nox[:len(n.biases)]
}

// undo writes a window to dst with an input's fault taken out, and returns it. The fault may be nil.
func undo(dst, window []float64, names []string, fault *verdict.Explanation) []float64 {
	dst = append(dst[:0], window...)
	if fault == nil {
		return dst
	}
	for f := slices.Index(names, fault.Input); f >= 0 && f < len(dst); f += len(names) {
		if fault.Kind == verdict.Gain {
			dst[f] /= 1 + fault.Size/100
		} else {
			dst[f] -= fault.Size
		}
	}
	return dst
}

// longestLagStep is the longest step over which a lag can be followed.
const longestLagStep = 3 * time.Second

// look follows the model to a window, so long after the last. The point is valid until the next call.
//
// At one operating point the model's NOx moves only with the inputs' noise, which a healthy sensor does not follow.
// An hour of idling would then prove a gain of 0. So what the reading is regressed on moves only with the engine.
func (n *nominal) look(t *track, window []float64, elapsed time.Duration) *predictor.Point {
	n.window = undo(n.window, window, n.names, t.Correction)
	point := n.probe.At(n.window, t.Offsets)
	n.pace = 1
	if len(t.Place) == len(point.Place) && elapsed <= dwellTime {
		moved := math.Pow(floats.Distance(t.Place, point.Place, 2), 2)
		n.pace = min(1, 1-dwellDecay(moved, elapsed)+math.Pow((point.NOx-t.Level)/(outlier*point.Spread), 4))
	}
	t.Level += n.pace * (point.NOx - t.Level)
	for k, seconds := range lags {
		t.Lagged[k] = t.Level + (t.Lagged[k]-t.Level)*math.Exp(-elapsed.Seconds()/seconds)
		if elapsed > longestLagStep || elapsed <= 0 {
			t.Lagged[k] = t.Level
		}
	}
	return point
}

// describe fills in a sample from the point that look has just returned.
func (n *nominal) describe(s *sample, t *track, point *predictor.Point) {
	m, spread, slopes := t.Level, point.Spread, n.slopes(t, n.window)
	s.nominal, s.spread = point.NOx, spread
	earlier := m + math.E*(t.Lagged[0]-m) // the shortest lag, without the present sample's share in it
	s.row = append(s.row[:0], 1, m, t.Lagged[filterLag]-m, earlier-m, m, m, m, spread, spread)
	if len(t.Slopes) != len(slopes) {
		t.Slopes = slices.Clone(slopes)
	}
	for j, slope := range slopes {
		t.Slopes[j] += n.pace * (slope - t.Slopes[j])
		s.row = append(s.row, t.Slopes[j])
		if width := halfWidth(n.biases[j]); width > 0 {
			s.nominal -= t.Slopes[j] * (t.Offsets[j] - n.offset(j, 0)) / width
		}
	}
	for i := range places {
		s.row = append(s.row, 0)
		if i < len(point.Place) {
			s.row[len(s.row)-1] = spread * point.Place[i]
		}
	}
	s.moved = math.Inf(1)
	if len(t.Place) == len(point.Place) {
		s.moved = math.Pow(floats.Distance(t.Place, point.Place, 2), 2)
	}
	t.Place = append(t.Place[:0], point.Place...)
}
