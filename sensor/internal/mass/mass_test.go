package mass

import (
	"math"
	"testing"
	"time"

	"github.com/noxd-project/noxd/internal/gauss"
)

// at3600 is a tick of 100 ppm, whose grams are perPPMKg for each ppm.
func at3600(draws ...float64) *Tick {
	none := math.NaN()
	return &Tick{Period: time.Second, FlowKgH: 3600, AsRead: Estimate{NOx: 100, Draws: draws}, NoiseSeconds: 8,
		Measured: none, Tailpipe: none, PowerKW: none, SpeedKmH: none, PowerPerNm: none}
}

func TestNothingNegativeIsEmittedAndWhatIsNotKnownIsNotZero(t *testing.T) {
	if Rate(-5, 100) != 0 || Rate(5, -100) != 0 || !math.IsNaN(Rate(math.NaN(), 100)) || !math.IsNaN(Rate(5, math.NaN())) {
		t.Error("a rate is wrong")
	}
	var m Meter
	if m.Miss(time.Second); m.Totals().Known() {
		t.Error("a mass is known without a tick that has one")
	}
}

func TestTheNoisesVarianceIsTheDoubleSumOfItsCovariance(t *testing.T) {
	const ticks = 200
	var m Meter
	size := func(i int) float64 { return 10 + float64(i%7) }
	want := 0.0
	for i := range ticks {
		tick := at3600(100)
		tick.Slow, tick.Fast = 4, size(i)*size(i)
		m.Add(tick)
		for j := range ticks {
			apart := math.Abs(float64(i - j))
			want += perPPMKg * perPPMKg * (4*math.Exp(-apart/slowSeconds) + size(i)*size(j)*math.Exp(-apart/8))
		}
	}
	if got := m.Totals().NoiseVariance; math.Abs(got/want-1) > 1e-12 {
		t.Errorf("got %g, want %g", got, want)
	}
}

func TestACalibrationsErrorAddsUpWholeAndTheNextOnesIsMostlyNew(t *testing.T) {
	for _, restarts := range []bool{false, true} {
		var m Meter
		for range 2 {
			for second := range 100 {
				tick := at3600(97, 103) // 3 ppm in the draws, and 4 beside them
				tick.Fixed = 16
				if m.Add(tick); restarts && second == 49 {
					m.Restore(m.Totals())
				}
			}
			m.Recalibrate()
		}
		want := gauss.Z95 * 100 * 5 * math.Sqrt(2+2*commonShare)
		if lo, hi := m.Totals().Sum().Interval(); math.Abs(lo/perPPMKg-(20_000-want)) > 1e-6 || math.Abs(hi/perPPMKg-(20_000+want)) > 1e-6 {
			t.Errorf("%g to %g, from %+v", lo, hi, m.Totals())
		}
	}
}

func TestTheLocalErrorsOfTwoOperatingPointsAreIndependent(t *testing.T) {
	var m Meter
	for _, local := range [][]float64{{3, 0}, {0, 4}} {
		tick := at3600(100)
		tick.Local = local
		m.Add(tick)
	}
	if _, hi := m.Totals().Sum().Interval(); math.Abs(hi/perPPMKg-(200+gauss.Z95*5)) > 1e-9 {
		t.Errorf("got %g", hi/perPPMKg)
	}
}

func TestWorkBeforeTheReferenceTorqueIsCountedOnceThatComes(t *testing.T) {
	var m Meter
	m.Restore(Totals{Work: Quantity{Total: 7, Seconds: 10}})
	early, late := at3600(100), at3600(100)
	early.PowerPerNm, late.PowerKW = 3.6, 3600
	m.Add(early)
	if got := m.Totals().Work; got.Total != 7 {
		t.Errorf("with no reference torque: %+v", got)
	}
	m.SetReferenceTorque(2000)
	m.Add(late)
	m.SetReferenceTorque(2000)
	if got := m.Totals().Work; math.Abs(got.Total-10) > 1e-12 || math.Abs(got.Paired-3) > 1e-12 || got.Seconds != 12 || got.Mass.Grams != m.Totals().Grams {
		t.Errorf("got %+v", got)
	}
}
