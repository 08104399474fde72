package standin_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/noxd-project/noxd/internal/standin"
)

func TestItFindsWhatTheOthersShowAndStatesItsError(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	draw := func() []float64 {
		speed, load := 600+1400*rng.Float64(), rng.Float64()
		return []float64{speed, load, 7, speed*load/10 + 2*rng.NormFloat64(), 5 * rng.NormFloat64()}
	}
	var points [][]float64
	for range standin.MostPoints {
		points = append(points, draw())
	}
	// The fourth signal is a product of two others, with noise. The fifth is only noise, and the third a constant.
	for target, noise := range map[int]float64{2: 0, 3: 2, 4: 5} {
		r, squares := standin.Fit(points, standin.Others(5, target), target), 0.0
		for range 1000 {
			row := draw()
			truth := row[target]
			row[target] = math.NaN()
			squares += math.Pow(r.Predict(row)-truth, 2)
		}
		if got := math.Sqrt(squares / 1000); !(got <= 1.25*noise && math.Abs(r.Error-got) <= 0.2*got) {
			t.Errorf("signal %d: the RMSE is %g and is said to be %g, with noise of %g", target, got, r.Error, noise)
		}
	}
}
