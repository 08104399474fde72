package calib

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/noxd-project/noxd/internal/testenv"
)

func TestKSAgreesWithGonum(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 300 {
		n, shift := 1+rng.IntN(60), 3*rng.NormFloat64()
		observed, simulated := make([]float64, n), make([]float64, n)
		for i := range n {
			observed[i], simulated[i] = math.Round(3*rng.NormFloat64()), shift+3*rng.NormFloat64() // with ties
		}
		r, counts := newRanker(observed), make([]int32, n+1)
		want := int(math.Round(float64(n) * stat.KolmogorovSmirnov(slices.Sorted(slices.Values(observed)), nil, slices.Sorted(slices.Values(simulated)), nil)))
		if r.count(counts, simulated); distance(counts) != want {
			t.Fatalf("%d values: got %d, want %d", n, distance(counts), want)
		}
	}
}

func TestADrawIsDroppedJustWhenItsLeadPassesTheLimit(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		n, shift := 1+rng.IntN(60), rng.NormFloat64()
		observed, simulated := make([]float64, n), make([]float64, 1+rng.IntN(n))
		for i := range observed {
			observed[i] = rng.NormFloat64()
		}
		for i := range simulated {
			simulated[i] = shift + rng.NormFloat64()
		}
		counts := make([]int32, n+1)
		newRanker(observed).count(counts, simulated)
		for fromTheTop, sign := range map[bool]float64{false: 1, true: -1} {
			lead := 0
			for _, at := range simulated {
				reached := func(values []float64) int {
					return floats.Count(func(v float64) bool { return sign*v <= sign*at }, values)
				}
				lead = max(lead, reached(simulated)-reached(observed))
			}
			for limit := range n + 1 {
				if got := exceeds(limit, counts, len(simulated), fromTheTop); got != (lead > limit) {
					t.Fatalf("a lead of %d (from the top: %v) against the limit %d gives %v", lead, fromTheTop, limit, got)
				}
			}
		}
	}
}

func TestMixtureQuantilesSolveTheExactDistribution(t *testing.T) {
	for _, means := range [][]float64{{5}, {0, 1, 3, 20}, {-400, -400, 0, 900, 900}} {
		for _, level := range []float64{0.025, 0.5, 0.975} {
			x, share := newMixture(means, 2).quantile(level, distuv.UnitNormal.Quantile(level)), 0.0
			for _, mean := range means {
				share += distuv.Normal{Mu: mean, Sigma: 2}.CDF(x) / float64(len(means))
			}
			if math.Abs(share-level) > 1e-4 {
				t.Errorf("%v: the %g quantile is %g, where the distribution is %g", means, level, x, share)
			}
		}
	}
}

func TestTemperingFindsAGaussiansMomentsAndEvidence(t *testing.T) {
	// x is 3 ± 0.1, and x + y is 1 ± 0.01: a ridge, a ten-thousandth of the box.
	ridge := func(_ context.Context, out []float64, theta [][]float64) error {
		for i, v := range theta {
			out[i] = math.Pow((v[0]-3)/0.1, 2) + math.Pow((v[0]+v[1]-1)/0.01, 2)
		}
		return nil
	}
	p := newPopulation(component{[]Bias{{"", -5, 5}, {"", -5, 5}, {"", 2, 2}}, 1}, 1000, rand.New(rand.NewPCG(1, 1)))
	testenv.Check(t, p.temper(t.Context(), bridge{newQuadratic(3).deviances, ridge}, linearBudget))
	var x, sum []float64
	for _, v := range p.thetas() {
		x, sum = append(x, v[0]), append(sum, v[0]+v[1])
	}
	mean, spread := stat.MeanStdDev(x, nil)
	evidence := -2 * math.Log(2*math.Pi*0.1*0.01/100)
	if math.Abs(mean-3) > 0.015 || math.Abs(spread-0.1) > 0.01 || math.Abs(stat.StdDev(sum, nil)-0.01) > 0.001 || math.Abs(p.deviance-evidence) > 0.6 {
		t.Errorf("x is %g ± %g, the sum ± %g, and the deviance %g for %g", mean, spread, stat.StdDev(sum, nil), p.deviance, evidence)
	}
}
