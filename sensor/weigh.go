package sensor

import (
	"cmp"
	"math"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/internal/gauss"
	"github.com/noxd-project/noxd/sensor/internal/ledger"
	"github.com/noxd-project/noxd/sensor/internal/mass"
	"github.com/noxd-project/noxd/window"
)

// life is what has been counted of the engine.
type life struct {
	began   time.Duration // the time of its first tick of running, which tells one life from another
	ran     time.Duration // over all its trips
	meter   mass.Meter
	ledger  ledger.Ledger
	logbook logbook

	referenceNm float64 // the last reference torque on the bus, which sends it seldom; 0 before the first

	// What it was restored with, so that what this run has added can be told apart.
	inherited totals
}

// flow returns the exhaust's mass flow in kg/h, or NaN. It takes the flow as it is read: a calibration's offsets
// serve the prediction, and are no measure of any one sensor.
func (s *Sensor) flow(tick *window.Tick) float64 {
	for _, parts := range s.config.Flows {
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

// tailpipe returns the tailpipe sensor's reading, or NaN.
func (s *Sensor) tailpipe(tick *window.Tick) float64 {
	c := s.config
	if outlet := c.Check.Outlet; outlet > c.NOx && c.Signals[outlet].Key() != c.Signals[c.NOx].Key() {
		return tick.Values[outlet]
	}
	return math.NaN()
}

// usualNoiseSeconds is how long a prediction's noise stays correlated where no calibration says.
const usualNoiseSeconds = 8.0

// takeOutOffset sets a record's offset-free NOx, and what the meter needs of its prediction.
//
// Each draw loses its own α, so whatever the readings leave open about α becomes an error of the estimate. The interval
// is that of a Gaussian with the variance of those draws and the variance about each, and never narrower than the
// calibrated prediction's.
func (s *Sensor) takeOutOffset(r *Record, p calib.Prediction) {
	posterior, w := s.priorDraws, &s.weighed
	if current := s.learnt.current; current != nil {
		posterior = current.Posterior
	}
	w.AsRead, w.OffsetFree.Draws = mass.Estimate{NOx: r.NOx, Draws: s.predictive().Draws()}, w.OffsetFree.Draws[:0]
	w.Local = s.predictive().AppendLocalErrors(w.Local[:0])
	aboutDraws := max(0, p.Fixed-mass.Variance(w.AsRead.Draws))
	w.Fixed, w.Slow, w.Fast = max(0, aboutDraws-floats.Dot(w.Local, w.Local)), p.Slow, p.Fast
	w.NoiseSeconds = cmp.Or(posterior.NoiseSeconds, usualNoiseSeconds)
	free, meanAlpha := &w.OffsetFree, 0.0
	for i, nox := range w.AsRead.Draws {
		alpha := posterior.Draws[i][0]
		free.Draws, meanAlpha = append(free.Draws, nox-alpha), meanAlpha+alpha/float64(len(w.AsRead.Draws))
	}
	free.NOx, free.Lasting = r.NOx, 0 // the nominal model's has no α in it
	narrowest := 0.0
	if r.Status == Calibrated {
		free.NOx, free.Lasting, narrowest = r.NOx-meanAlpha, s.alphaBias(), (r.Hi-r.Lo)/2
	}
	half := max(narrowest, gauss.Z95*math.Sqrt(mass.Variance(free.Draws)+free.Lasting*free.Lasting+aboutDraws+w.Slow+w.Fast))
	r.OffsetFree, r.OffsetFreeLo, r.OffsetFreeHi = free.NOx, free.NOx-half, free.NOx+half
}

// alphaBias is the standard deviation, in ppm, of an error in α that its draws do not show. No readings can tell α from a
// constant error of the model, and as they pile up α takes on that error. Both figures are from simulated engines,
// and docs/emissions.md has the coverage that they give.
func (s *Sensor) alphaBias() float64 {
	const shareOfRMSE, growth = 0.3, 90 * time.Minute
	return -math.Expm1(-(s.life.ran-s.learnt.firstRan).Hours()/growth.Hours()) * shareOfRMSE * s.heldOutRMSE
}

// weigh fills in a record's mass. The tick adds to the engine's totals only if it counts.
func (s *Sensor) weigh(r *Record, on *trip, counts bool) {
	r.FlowKgH = s.flow(r.Tick)
	r.GramsPerHour = mass.Rate(r.NOx, r.FlowKgH)
	if !math.IsNaN(r.GramsPerHour) {
		on.grams += r.GramsPerHour * s.config.Layout.Period.Hours()
	}
	if counts && on.running {
		s.count(r)
	}
	if nm := s.config.Work.Reference.In(r.Tick); nm > 0 {
		s.life.referenceNm = nm
		s.life.meter.SetReferenceTorque(nm)
		s.life.logbook.meter.SetReferenceTorque(nm)
	}
	if s.unrecorded {
		return
	}
	asRead, offsetFree := s.life.meter.Sums()
	if asRead.Seconds > 0 {
		r.TripGrams, r.TotalGrams = on.grams, asRead.Grams
		r.TotalLo, r.TotalHi = asRead.Interval()
	}
	if offsetFree.Seconds > 0 {
		r.OffsetFreeGrams = offsetFree.Grams
		r.OffsetFreeLoGrams, r.OffsetFreeHiGrams = offsetFree.Interval()
	}
}

func (s *Sensor) count(r *Record) {
	l, c, w := &s.life, s.config, &s.weighed
	if l.ran == 0 {
		l.began = r.Time
	}
	l.ran += c.Layout.Period
	if c.Silent(r.Tick) {
		l.logbook.pause(r, c.Layout.Period)
		return
	}
	l.meter.Miss(l.logbook.enter(r, c.Layout.Period))
	w.Period, w.FlowKgH, w.AsRead.NOx, w.Measured, w.Tailpipe = c.Layout.Period, r.FlowKgH, r.NOx, r.Measured, s.tailpipe(r.Tick)
	w.PowerKW, w.PowerPerNm = c.Work.PowerKW(r.Tick, l.referenceNm), math.NaN()
	if l.referenceNm == 0 && math.IsNaN(w.PowerKW) {
		w.PowerPerNm = c.Work.PowerKW(r.Tick, 1)
	}
	w.SpeedKmH = math.Abs(c.Work.VehicleSpeed.In(r.Tick))
	l.meter.Add(w)
	l.logbook.meter.Add(w)
}
