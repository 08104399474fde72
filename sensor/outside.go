package sensor

import (
	"math"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/gauss"
	"github.com/noxd-project/noxd/predictor"
	"github.com/noxd-project/noxd/sensor/verdict"
	"github.com/noxd-project/noxd/window"
)

// territory is where the model has been trained.
type territory struct {
	names  []string
	inputs []predictor.Range
	gates  []trainedGate
	noxPPM float64 // its standard deviation there
}

// trainedGate is a gate with the range that its signal had in training.
type trainedGate struct {
	window.Gate
	name    string
	trained predictor.Range
}

func newTerritory(c *config.Config, model *predictor.Model) territory {
	summary := model.Summary()
	t := territory{names: c.Layout.Inputs, inputs: summary.Inputs, noxPPM: summary.NOxStdDev}
	for _, gate := range c.Gates {
		name := c.Signals[gate.Signal].Name
		if trained, known := model.Conditions().Signals[name]; known && gate.Signal > c.NOx {
			t.gates = append(t.gates, trainedGate{gate, name, trained})
		}
	}
	return t
}

func beyond(name string, value float64, r predictor.Range) verdict.Beyond {
	return verdict.Beyond{Signal: name, By: value - min(max(value, r.Min), r.Max), Min: r.Min, Max: r.Max}
}

// nameInputs adds each input that lies outside its range somewhere in a window, once the offsets are taken out.
func (t *territory) nameInputs(found []verdict.Beyond, window []float64, offsets []calib.Estimate) []verdict.Beyond {
	for input, name := range t.names {
		offset, furthest := 0.0, verdict.Beyond{}
		for _, e := range offsets {
			if e.Signal == name {
				offset = e.Median
			}
		}
		for f := input; f < len(window); f += len(t.names) {
			if b := beyond(name, window[f]-offset, t.inputs[input]); math.Abs(b.By) > math.Abs(furthest.By) {
				furthest = b
			}
		}
		if furthest.By != 0 {
			found = append(found, furthest)
		}
	}
	return found
}

// nameGates adds each signal that fails its gate and lies outside its range in training. Within its gate a signal
// is taken not to matter. It also returns the variance that this adds to a prediction: the model has no such input,
// so nothing is known of its effect, and the error may grow to half of NOx's own standard deviation.
func (t *territory) nameGates(found []verdict.Beyond, tick *window.Tick) ([]verdict.Beyond, float64) {
	share := 0.0
	for _, gate := range t.gates {
		value := tick.Values[gate.Signal]
		if b := beyond(gate.name, value, gate.trained); !math.IsNaN(value) && !gate.Holds(tick) && b.By != 0 {
			found = append(found, b)
			// It is measured against the training range, or against the distance from that to the gate if that is more.
			edge := min(max(value, gate.Min), gate.Max)
			unit := max(gate.trained.Max-gate.trained.Min, math.Abs(beyond("", edge, gate.trained).By))
			share = max(share, min(1, math.Abs(b.By)/(3*unit)))
		}
	}
	return found, math.Pow(share*t.noxPPM/2, 2)
}

// placeRecord says what of a record lies outside the training data, and widens the prediction for a gate that does.
func (s *Sensor) placeRecord(r *Record, inputs []float64, p *calib.Prediction) {
	if p.Outside {
		var offsets []calib.Estimate
		if current := s.learnt.current; current != nil {
			offsets = current.Offsets
		}
		r.Beyond = s.territory.nameInputs(r.Beyond, inputs, offsets)
	}
	var variance float64
	r.Beyond, variance = s.territory.nameGates(r.Beyond, r.Tick)
	if variance > 0 {
		widen(p, variance)
		p.Outside = true
	}
}

// widen adds an error that does not average out.
func widen(p *calib.Prediction, variance float64) {
	half := gauss.Z95 * math.Sqrt(variance)
	p.Lo, p.Hi = p.Median-math.Hypot(p.Median-p.Lo, half), p.Median+math.Hypot(p.Hi-p.Median, half)
	p.Fixed += variance
}
