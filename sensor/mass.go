package sensor

import (
	"fmt"
	"math"

	"github.com/noxd-project/noxd/internal/decimal"
	"github.com/noxd-project/noxd/sensor/internal/mass"
)

// Mass is an engine's emissions figures, over a trip or since its state was last reset. The NOx is engine-out, wet,
// not corrected for humidity, and counted as NO₂. Unless a name says otherwise, it is as the engine's NOx sensor would
// read it, offset and all.
//
// An interval is at 95 %. It has the error of the predicted NOx, and takes the flow, the torque, the speeds and the
// tailpipe sensor as exact. A pointer is nil where the figure is not known.
type Mass struct {
	Grams            float64 `json:"total_g"`
	Lo               float64 `json:"total_lo_g"`
	Hi               float64 `json:"total_hi_g"`
	BlindGrams       float64 `json:"blind_g"`    // the part emitted while the physical sensor had no reading
	MeasuredGrams    float64 `json:"measured_g"` // the rest, as the physical sensor had it
	Seconds          float64 `json:"running_s"`
	UncoveredSeconds float64 `json:"uncovered_s"` // of running with no prediction or no flow, and so no mass

	// The mass with α, the offset of the NOx sensor, taken out.
	OffsetFreeGrams *float64 `json:"offset_free_g"`
	OffsetFreeLo    *float64 `json:"offset_free_lo_g"`
	OffsetFreeHi    *float64 `json:"offset_free_hi_g"`

	WorkKWh    *float64 `json:"work_kwh"` // at the crankshaft; overrun counts as none
	DistanceKm *float64 `json:"distance_km"`

	// Each ratio is over the ticks that have both its parts.
	PerKWh   *float64 `json:"g_per_kwh"`
	PerKWhLo *float64 `json:"g_per_kwh_lo"`
	PerKWhHi *float64 `json:"g_per_kwh_hi"`
	PerKm    *float64 `json:"g_per_km"`
	PerKmLo  *float64 `json:"g_per_km_lo"`
	PerKmHi  *float64 `json:"g_per_km_hi"`

	// These are over the ticks that have both a mass and a reading of the tailpipe sensor.
	TailpipeGrams     *float64 `json:"tailpipe_g"`
	ConversionPercent *float64 `json:"conversion_percent"`
	ConversionLo      *float64 `json:"conversion_lo_percent"`
	ConversionHi      *float64 `json:"conversion_hi_percent"`

	Covered Covered `json:"covered_percent"`
}

// Covered is the share of the running time that each figure of a [Mass] rests on, in percent.
type Covered struct {
	Grams      float64 `json:"total_g"`
	OffsetFree float64 `json:"offset_free_g"`
	Work       float64 `json:"work_kwh"`
	Distance   float64 `json:"distance_km"`
	PerKWh     float64 `json:"g_per_kwh"`
	PerKm      float64 `json:"g_per_km"`
	Tailpipe   float64 `json:"tailpipe_g"` // and the conversion
}

// Mass returns nil if no tick has had both a prediction and an exhaust flow.
func (s *Sensor) Mass() *Mass { return massOf(s.life.meter.Totals()) }

// WhyNoMass says why Mass is nil, and what to do about it. It returns "" if there is a mass.
func (s *Sensor) WhyNoMass() string { return whyNoMass(s.life.meter.Totals()) }

func whyNoMass(t mass.Totals) string {
	switch {
	case t.Known():
		return ""
	case t.Seconds == 0:
		return "the engine has not run"
	case t.NoFlowSeconds > 0:
		return "the exhaust flow has had no reading; name it and its unit under [mass]"
	}
	return "no prediction has been counted yet"
}

func massOf(t mass.Totals) *Mass {
	if !t.Known() {
		return nil
	}
	m := &Mass{Grams: t.Grams, BlindGrams: t.BlindGrams, MeasuredGrams: t.MeasuredGrams, Seconds: t.Seconds, UncoveredSeconds: t.UncoveredSeconds}
	m.Lo, m.Hi = t.Sum().Interval()
	m.OffsetFreeGrams, m.OffsetFreeLo, m.OffsetFreeHi = per(t.OffsetFree, 1)
	m.WorkKWh, m.DistanceKm = figure(t.Work.Total, t.Work.Seconds), figure(t.Distance.Total, t.Distance.Seconds)
	m.PerKWh, m.PerKWhLo, m.PerKWhHi = per(t.Work.Mass, t.Work.Paired)
	m.PerKm, m.PerKmLo, m.PerKmHi = per(t.Distance.Mass, t.Distance.Paired)

	engineOut := t.Tailpipe.Mass
	lo, hi := engineOut.Interval()
	conversion := func(grams float64) *float64 { return figure(100*(1-t.Tailpipe.Paired/grams), engineOut.Seconds) }
	m.TailpipeGrams = figure(t.Tailpipe.Paired, engineOut.Seconds)
	m.ConversionPercent, m.ConversionLo, m.ConversionHi = conversion(engineOut.Grams), conversion(lo), conversion(hi)

	share := func(seconds float64) float64 { return decimal.Round(100*seconds/t.Seconds, decimal.Predicted) }
	m.Covered = Covered{
		Grams: share(t.Sum().Seconds), OffsetFree: share(t.OffsetFree.Seconds), Work: share(t.Work.Seconds), Distance: share(t.Distance.Seconds),
		PerKWh: share(t.Work.Mass.Seconds), PerKm: share(t.Distance.Mass.Seconds), Tailpipe: share(engineOut.Seconds),
	}
	return m
}

// figure returns nil for a value that rests on no time, or is a ratio to nothing.
func figure(value, seconds float64) *float64 {
	const digits = 8 // a metre in 10,000 km
	if seconds == 0 || math.IsNaN(value) || math.IsInf(value, 0) {
		return nil
	}
	return new(decimal.Round(value, digits))
}

// per divides a mass and its interval by an amount.
func per(sum mass.Sum, amount float64) (value, lo, hi *float64) {
	least, most := sum.Interval()
	return figure(sum.Grams/amount, sum.Seconds), figure(least/amount, sum.Seconds), figure(most/amount, sum.Seconds)
}

// String gives the grams for a person. m may be nil.
func (m *Mass) String() string {
	if m == nil {
		return "not known"
	}
	return fmt.Sprintf("%.1f g of engine-out NOx (95 %%: %.1f to %.1f), covering %.1f %% of %.0f s", m.Grams, m.Lo, m.Hi, m.Covered.Grams, m.Seconds)
}
