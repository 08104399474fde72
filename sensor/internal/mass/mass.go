// Package mass adds up the grams of NOx that an engine emits, with the work and the distance that they are set against.
package mass

import (
	"math"
	"time"
)

// perPPMKg is the grams of NOx, counted as NO₂, in a kilogram of exhaust at 1 ppm.
const perPPMKg = 0.001587

// Rate returns g/h. It is NaN if either argument is.
func Rate(ppm, kgH float64) float64 { return perPPMKg * max(ppm, 0) * max(kgH, 0) }

// Estimate is a prediction in ppm, with that of each draw of the calibration.
type Estimate struct {
	NOx   float64
	Draws []float64

	Lasting float64 // the standard deviation of an error that is not in the draws, and that every calibration shares
}

// Tick is one tick of running. A value that is not known is NaN.
type Tick struct {
	Period             time.Duration
	FlowKgH            float64
	Measured, Tailpipe float64 // ppm
	PowerKW, SpeedKmH  float64

	// PowerPerNm is the power for each Nm of the reference torque, while that is not known yet.
	PowerPerNm float64

	AsRead, OffsetFree Estimate

	// Local is an error about each draw, as multiples of independent variables that last as long as the calibration.
	Local []float64

	// The rest of the variance about each draw, by how long the error lasts: as long as the calibration, for minutes, and for
	// NoiseSeconds.
	Fixed, Slow, Fast float64
	NoiseSeconds      float64
}

func (t *Tick) gramsPerPPM() float64 { return Rate(1, t.FlowKgH) * t.Period.Hours() }

// Meter keeps the totals. The zero value is ready.
type Meter struct {
	plain              Totals // those of its fields that no adder keeps
	asRead, offsetFree adder

	work, distance, tailpipe counter
	workPerNm                counter // until the reference torque is known

	term term // only so that its draws are reused
}

// counter keeps a Quantity.
type counter struct {
	total, seconds, paired float64
	mass                   adder
}

func resume(q Quantity) counter { return counter{q.Total, q.Seconds, q.Paired, adder{closed: q.Mass}} }

func (c *counter) quantity() Quantity { return Quantity{c.total, c.seconds, c.paired, c.mass.sum()} }

// add takes a tick's amount per hour, of which a negative one counts as 0. Its mass may be nil.
func (c *counter) add(perHour float64, period time.Duration, mass *term) {
	if math.IsNaN(perHour) {
		return
	}
	amount := max(0, perHour) * period.Hours()
	c.total, c.seconds = c.total+amount, c.seconds+period.Seconds()
	if mass != nil {
		c.paired += amount
		c.mass.add(mass)
	}
}

// Restore starts from stored totals.
func (m *Meter) Restore(t Totals) {
	*m = Meter{
		plain: t, asRead: adder{closed: t.Sum()}, offsetFree: adder{closed: t.OffsetFree},
		work: resume(t.Work), distance: resume(t.Distance), tailpipe: resume(t.Tailpipe),
	}
}

// Recalibrate says that the draws from now on are another posterior's.
func (m *Meter) Recalibrate() {
	for _, a := range []*adder{&m.asRead, &m.offsetFree, &m.work.mass, &m.distance.mass, &m.tailpipe.mass, &m.workPerNm.mass} {
		a.recalibrate()
	}
}

// SetReferenceTorque turns the work of the ticks that have waited for it into kWh.
func (m *Meter) SetReferenceTorque(nm float64) {
	if m.workPerNm.seconds == 0 {
		return
	}
	// Its ticks came just before those that follow, under the same calibration, so their errors go on adding up.
	earlier := m.work.quantity()
	m.work, m.workPerNm = m.workPerNm, counter{}
	m.work.total, m.work.paired = earlier.Total+nm*m.work.total, earlier.Paired+nm*m.work.paired
	m.work.seconds += earlier.Seconds
	plus := earlier.Mass.numbers()
	for i, number := range m.work.mass.closed.numbers() {
		*number += *plus[i]
	}
}

// Totals returns the sums so far.
func (m *Meter) Totals() Totals {
	t, asRead := m.plain, m.asRead.sum()
	t.Grams, t.Error, t.OffsetFree = asRead.Grams, asRead.Error, m.offsetFree.sum()
	t.Work, t.Distance, t.Tailpipe = m.work.quantity(), m.distance.quantity(), m.tailpipe.quantity()
	return t
}

// Sums returns the two masses of Totals, at less cost.
func (m *Meter) Sums() (asRead, offsetFree Sum) { return m.asRead.sum(), m.offsetFree.sum() }

// Miss counts some running of which nothing is known.
func (m *Meter) Miss(period time.Duration) {
	m.plain.Seconds += period.Seconds()
	m.plain.UncoveredSeconds += period.Seconds()
}

// Add counts a tick.
func (m *Meter) Add(tick *Tick) {
	mass := m.addMass(tick)
	m.work.add(tick.PowerKW, tick.Period, mass)
	m.workPerNm.add(tick.PowerPerNm, tick.Period, mass)
	m.distance.add(tick.SpeedKmH, tick.Period, mass)
	m.tailpipe.add(Rate(tick.Tailpipe, tick.FlowKgH), tick.Period, mass)
}

// addMass returns the tick's mass as the sensor would read it, or nil if it has none.
func (m *Meter) addMass(tick *Tick) *term {
	if math.IsNaN(Rate(tick.AsRead.NOx, tick.FlowKgH)) {
		m.Miss(tick.Period)
		if !math.IsNaN(tick.AsRead.NOx) {
			m.plain.NoFlowSeconds += tick.Period.Seconds()
		}
		return nil
	}
	m.plain.Seconds += tick.Period.Seconds()
	m.term.set(tick, &tick.OffsetFree)
	m.offsetFree.add(&m.term)
	m.term.set(tick, &tick.AsRead)
	m.asRead.add(&m.term)
	if math.IsNaN(tick.Measured) {
		m.plain.BlindGrams += m.term.grams
	} else {
		m.plain.MeasuredGrams += tick.gramsPerPPM() * max(0, tick.Measured)
	}
	return &m.term
}
