package mass

import (
	"math"
	"testing"
	"time"

	"github.com/noxd-project/noxd/calib"
)

// at3600 is a tick whose grams are perPPMKg for each ppm.
func at3600(nox float64, p calib.Prediction, draws ...float64) Tick {
	return Tick{Period: time.Second, FlowKgH: 3600, NOx: nox, Measured: math.NaN(), Prediction: p, Draws: draws, NoiseSeconds: 8}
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
		m.Add(at3600(100, calib.Prediction{Slow: 4, Fast: size(i) * size(i)}, 100))
		for j := range ticks {
			apart := math.Abs(float64(i - j))
			want += perPPMKg * perPPMKg * (4*math.Exp(-apart/slowSeconds) + size(i)*size(j)*math.Exp(-apart/8))
		}
	}
	if got := m.Totals().NoiseVariance; math.Abs(got/want-1) > 1e-12 {
		t.Errorf("got %g, want %g", got, want)
	}
}

func TestTheErrorsOfCalibrationsAddUpWhole(t *testing.T) {
	var m Meter
	for range 2 {
		for range 100 {
			m.Add(at3600(100, calib.Prediction{Fixed: 25}, 97, 103)) // 3 ppm in the draws, and 4 beside them
		}
		m.Recalibrate()
	}
	totals := m.Totals()
	if lo, hi := totals.Interval(); math.Abs(lo/perPPMKg-200*(100-1.959963984540054*5)) > 1e-6 || math.Abs(hi/perPPMKg-200*(100+1.959963984540054*5)) > 1e-6 || totals.BlindGrams != totals.Grams {
		t.Errorf("%g to %g, from %+v", lo, hi, totals)
	}
}
