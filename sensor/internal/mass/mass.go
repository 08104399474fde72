// Package mass adds up the grams of NOx that an engine emits.
package mass

import (
	"math"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/internal/gauss"
)

// perPPMKg is the grams of NOx, counted as NO₂, in a kilogram of exhaust at 1 ppm.
const perPPMKg = 0.001587

// Rate returns g/h. It is NaN if either argument is.
func Rate(ppm, kgH float64) float64 { return perPPMKg * max(ppm, 0) * max(kgH, 0) }

// Totals are sums over an engine's running.
type Totals struct {
	Grams      float64 `json:"grams"`
	BlindGrams float64 `json:"blind_grams"` // emitted while the physical sensor had no reading

	// MeasuredGrams is the mass by the physical sensor. It compares with Grams less BlindGrams.
	MeasuredGrams float64 `json:"measured_grams"`

	Seconds          float64 `json:"seconds"`
	UncoveredSeconds float64 `json:"uncovered_seconds"` // of running with no prediction or no flow, and so no mass

	// The error of Grams. Calibrations share their model and their evidence, so their errors add up whole, and only
	// the noise averages out.
	Systematic    float64 `json:"systematic_grams"`
	NoiseVariance float64 `json:"noise_variance"`
}

// Known reports whether any tick has had a mass.
func (t Totals) Known() bool { return t.Seconds > t.UncoveredSeconds }

// Plus returns the totals with what another meter has gained between two of its readings.
func (t Totals) Plus(now, before Totals) Totals {
	return Totals{
		Grams:            t.Grams + (now.Grams - before.Grams),
		BlindGrams:       t.BlindGrams + (now.BlindGrams - before.BlindGrams),
		MeasuredGrams:    t.MeasuredGrams + (now.MeasuredGrams - before.MeasuredGrams),
		Seconds:          t.Seconds + (now.Seconds - before.Seconds),
		UncoveredSeconds: t.UncoveredSeconds + (now.UncoveredSeconds - before.UncoveredSeconds),
		Systematic:       t.Systematic + (now.Systematic - before.Systematic),
		NoiseVariance:    t.NoiseVariance + (now.NoiseVariance - before.NoiseVariance),
	}
}

// Interval returns the 95 % interval of Grams. It leaves out the error of the flow.
func (t Totals) Interval() (lo, hi float64) {
	half := gauss.Z95 * math.Sqrt(t.Systematic*t.Systematic+t.NoiseVariance)
	return max(0, t.Grams-half), t.Grams + half
}

// slowSeconds is how long the slow part of a prediction's error is taken to last.
const slowSeconds = 300

// Meter keeps the totals. The zero value is ready.
type Meter struct {
	closed     Totals    // with Systematic from earlier calibrations only
	draws      []float64 // grams by draw of the calibration in force: each is a whole trajectory
	fixed      float64   // the error that lasts as long as that calibration and is not in its draws
	slow, fast float64   // recent errors, each faded by its time constant
}

// Restore starts from stored totals.
func (m *Meter) Restore(t Totals) { *m = Meter{closed: t} }

// Recalibrate says that the draws from now on are another posterior's.
func (m *Meter) Recalibrate() {
	m.closed, m.draws, m.fixed = m.Totals(), m.draws[:0], 0
}

// Totals returns the sums so far.
func (m *Meter) Totals() Totals {
	t := m.closed
	if len(m.draws) > 0 {
		t.Systematic += math.Hypot(spread(m.draws), m.fixed)
	}
	return t
}

func spread(values []float64) float64 {
	if len(values) < 2 {
		return 0
	}
	return stat.PopStdDev(values, nil)
}

// Tick is one tick of running that has a prediction and a flow.
type Tick struct {
	Period        time.Duration
	FlowKgH       float64
	NOx, Measured float64 // ppm; Measured may be NaN
	Prediction    calib.Prediction
	Draws         []float64
	NoiseSeconds  float64
}

// Miss counts a tick of running that has no mass.
func (m *Meter) Miss(period time.Duration) {
	m.closed.Seconds += period.Seconds()
	m.closed.UncoveredSeconds += period.Seconds()
}

// Add counts a tick.
func (m *Meter) Add(tick Tick) {
	t, perPPM := &m.closed, Rate(1, tick.FlowKgH)*tick.Period.Hours()
	grams := perPPM * max(0, tick.NOx)
	t.Seconds, t.Grams = t.Seconds+tick.Period.Seconds(), t.Grams+grams
	if math.IsNaN(tick.Measured) {
		t.BlindGrams += grams
	} else {
		t.MeasuredGrams += perPPM * max(0, tick.Measured)
	}
	if len(m.draws) == 0 {
		m.draws = append(m.draws, make([]float64, len(tick.Draws))...)
	}
	for i, nox := range tick.Draws {
		m.draws[i] += perPPM * max(0, nox)
	}
	m.fixed += perPPM * math.Sqrt(max(0, tick.Prediction.Fixed-math.Pow(spread(tick.Draws), 2)))
	t.NoiseVariance += grow(&m.slow, perPPM*math.Sqrt(tick.Prediction.Slow), tick.Period.Seconds()/slowSeconds)
	t.NoiseVariance += grow(&m.fast, perPPM*math.Sqrt(tick.Prediction.Fast), tick.Period.Seconds()/tick.NoiseSeconds)
}

// grow returns what one more term adds to the variance of a sum whose terms' correlation fades exponentially.
func grow(recent *float64, size, fade float64) float64 {
	*recent = *recent*math.Exp(-fade) + size
	return size * (2**recent - size)
}
