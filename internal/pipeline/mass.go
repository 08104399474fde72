package pipeline

import (
	"math"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/internal/check"
	"github.com/noxd-project/noxd/internal/mass"
	"github.com/noxd-project/noxd/window"
)

// flow returns the exhaust's mass flow in kg/h, or NaN. It takes the flow as it is read: a calibration's offsets
// serve the prediction, and are no measure of any one sensor.
func (p *Pipeline) flow(tick *window.Tick) float64 {
	for _, parts := range p.config.Flows {
		sum := 0.0
		for _, part := range parts {
			sum += tick.Values[part.Signal] * part.ToKgH
		}
		if !math.IsNaN(sum) {
			return sum
		}
	}
	return math.NaN()
}

// weigh fills in a record's mass.
func (p *Pipeline) weigh(r *Record, tick *window.Tick, prediction calib.Prediction) {
	r.FlowKgH = p.flow(tick)
	if r.GramsPerHour = mass.Rate(r.NOx, r.FlowKgH); !math.IsNaN(r.GramsPerHour) {
		posterior := p.prior
		if p.current != nil {
			posterior = p.current.Posterior
		}
		p.meter.Add(mass.Tick{Period: p.config.Layout.Period, FlowKgH: r.FlowKgH, NOx: r.NOx, Measured: r.Measured,
			Prediction: prediction, Draws: p.predictive.Draws(), NoiseSeconds: check.NoiseSeconds(posterior)})
	} else if p.running(r) {
		p.meter.Miss(p.config.Layout.Period)
	}
	if totals := p.meter.Totals(); totals.Seconds > totals.UncoveredSeconds {
		r.TripGrams, r.TotalGrams = p.meter.TripGrams, totals.Grams
		r.TotalLo, r.TotalHi = totals.Interval()
	}
}

// Mass returns the totals since the state was last reset.
func (p *Pipeline) Mass() mass.Totals { return p.meter.Totals() }
