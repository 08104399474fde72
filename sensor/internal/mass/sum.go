package mass

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/noxd-project/noxd/internal/gauss"
)

// Sum is the predicted mass of some ticks, with its error.
type Sum struct {
	Seconds float64 `json:"seconds"`
	Grams   float64 `json:"grams"`
	Error
}

// Error is that of a mass, in three independent parts.
//
// A calibration's own error adds up whole for as long as it is in force. The next one has learnt from the readings
// since, so most of its error is new, as a Kalman filter's innovations are. The rest is common to all of them.
type Error struct {
	Systematic    float64 `json:"systematic_grams"`       // the standard deviation of what is common to all calibrations
	Current       float64 `json:"current_grams,omitzero"` // and of the rest, for the calibration in force
	NoiseVariance float64 `json:"noise_variance"`         // of the noise, and of the rest for earlier calibrations
}

// commonShare is the correlation between the errors of two calibrations' masses. It is empirical, and docs/emissions.md
// has the coverage that it gives.
const commonShare = 0.05

// settle says that no more will be added to the error of the calibration in force.
func (e *Error) settle() { e.NoiseVariance, e.Current = e.NoiseVariance+e.Current*e.Current, 0 }

// Interval returns the 95 % interval of Grams. It leaves out the error of the flow.
func (s Sum) Interval() (lo, hi float64) {
	half := gauss.Z95 * math.Sqrt(s.Systematic*s.Systematic+s.Current*s.Current+max(0, s.NoiseVariance))
	return max(0, s.Grams-half), s.Grams + half
}

// numbers settles the sum, and lists what can then be added to another's.
func (s *Sum) numbers() []*float64 {
	s.settle()
	return []*float64{&s.Seconds, &s.Grams, &s.Systematic, &s.NoiseVariance}
}

// term is one tick's mass. Each error is a standard deviation in grams.
type term struct {
	seconds, grams     float64
	draws, local       []float64 // grams by draw of the calibration, and by variable of its local error
	fixed, slow, fast  float64   // fixed lasts as long as the calibration, and is in neither of those
	slowKept, fastKept float64   // the correlation of each with that of the tick before
	lasting            float64   // as in an Estimate
}

// slowSeconds is how long the slow part of a prediction's error is taken to last.
const slowSeconds = 300

// set makes the term that of an estimate, reusing its draws.
func (t *term) set(tick *Tick, e *Estimate) {
	perPPM := tick.gramsPerPPM()
	t.seconds, t.grams, t.draws = tick.Period.Seconds(), perPPM*max(0, e.NOx), t.draws[:0]
	for _, nox := range e.Draws {
		t.draws = append(t.draws, perPPM*max(0, nox))
	}
	t.fixed, t.slow, t.fast = perPPM*math.Sqrt(tick.Fixed), perPPM*math.Sqrt(tick.Slow), perPPM*math.Sqrt(tick.Fast)
	t.local = append(t.local[:0], tick.Local...)
	floats.Scale(perPPM, t.local)
	t.lasting = perPPM * e.Lasting
	t.slowKept, t.fastKept = math.Exp(-t.seconds/slowSeconds), math.Exp(-t.seconds/tick.NoiseSeconds)
}

// adder keeps a Sum.
type adder struct {
	closed Sum // without the errors below

	// Sums of the terms' own, under the calibration in force. Each draw is a whole trajectory.
	draws, local   []float64
	fixed, lasting float64

	slow, fast float64 // recent errors, each faded by its time constant
}

func (a *adder) add(t *term) {
	if len(a.draws) == 0 {
		a.draws, a.local = make([]float64, len(t.draws)), make([]float64, len(t.local))
	}
	floats.Add(a.draws, t.draws)
	floats.Add(a.local, t.local)
	a.fixed, a.lasting = a.fixed+t.fixed, a.lasting+t.lasting
	a.closed.Seconds += t.seconds
	a.closed.Grams += t.grams
	a.closed.NoiseVariance += grow(&a.slow, t.slow, t.slowKept) + grow(&a.fast, t.fast, t.fastKept)
}

// grow returns what one more term adds to the variance of a sum whose terms' correlation fades exponentially.
func grow(recent *float64, size, kept float64) float64 {
	*recent = *recent*kept + size
	return size * (2**recent - size)
}

func (a *adder) sum() Sum {
	s := a.closed
	if len(a.draws) > 0 {
		variance := Variance(a.draws) + floats.Dot(a.local, a.local) + a.fixed*a.fixed
		s.Systematic += math.Sqrt(commonShare*variance + a.lasting*a.lasting)
		s.Current += math.Sqrt((1 - commonShare) * variance)
	}
	return s
}

func (a *adder) recalibrate() {
	*a = adder{closed: a.sum(), slow: a.slow, fast: a.fast}
	a.closed.settle()
}

// Variance is that of some draws, and 0 for fewer than two.
func Variance(draws []float64) float64 {
	if len(draws) < 2 {
		return 0
	}
	return max(0, stat.PopVariance(draws, nil))
}
