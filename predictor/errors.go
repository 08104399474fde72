package predictor

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// errorModel gives the size of a prediction's error. Its logarithm is linear in those of the NOx level, the
// window's activity and its novelty.
type errorModel struct {
	Floors      [3]float64 `json:"floors"` // added to each of the three before its logarithm
	Means       [3]float64 `json:"means"`  // of the logarithms
	Slopes      [3]float64 `json:"slopes"`
	Typical     float64    `json:"typical_ppm"` // the error where each is at its mean
	Lowest      float64    `json:"lowest_ppm"`  // the level below which the error stops shrinking
	MostNovelty float64    `json:"most_novelty"`
}

func (e *errorModel) terms(c circumstance) [3]float64 {
	terms := [3]float64{max(c.nox, e.Lowest) - e.Lowest, c.activity, c.novelty}
	for i := range terms {
		terms[i] = math.Log(terms[i]+e.Floors[i]) - e.Means[i]
	}
	return terms
}

func (e *errorModel) spread(c circumstance) float64 {
	exponent := 0.0
	for i, term := range e.terms(c) {
		exponent += e.Slopes[i] * term
	}
	// An input that is held at the end of its range hides how far it has gone, which nothing else here shows.
	return e.Typical * math.Exp(exponent) * (1 + c.excess)
}

// describeErrors fills in all that the model learns from its held-out predictions.
func (m *Model) describeErrors(data *examples, held []circumstance) {
	facts, e := &m.spec.Facts, &m.spec.Errors
	over := func(value func(circumstance) float64, level float64) float64 {
		return stat.Quantile(level, stat.Empirical, sortedOver(data.allBut(-1), func(i int) float64 { return value(held[i]) }), nil)
	}
	misses, least := make([]float64, len(held)), 1e-4*facts.NOxStdDev
	for i, c := range held {
		misses[i] = data.nox[i] - c.nox
	}
	facts.HeldOutRMSE = max(least, floats.Norm(misses, 2)/math.Sqrt(float64(len(misses))))
	novelty := func(c circumstance) float64 { return c.novelty }
	*e = errorModel{
		Typical: facts.HeldOutRMSE, Lowest: over(func(c circumstance) float64 { return c.nox }, 0.02),
		MostNovelty: 2*over(novelty, 0.995) + 1e-3,
		Floors: [3]float64{
			0.5 * facts.NOxStdDev,
			0.5*over(func(c circumstance) float64 { return c.activity }, 0.5) + 1e-4,
			over(novelty, 0.5) + 1e-4,
		},
	}
	var means [3]float64
	for _, c := range held {
		terms := e.terms(c)
		floats.AddScaled(means[:], 1/float64(len(held)), terms[:])
	}
	e.Means = means
	e.fitSlopes(held, misses, data.layout.Period.Seconds())

	// Scale so that ±1.96 spreads hold 95 % of the held-out errors, whatever their distribution.
	sizes := make([]float64, len(held))
	for i, c := range held {
		misses[i] /= e.spread(c)
		sizes[i] = math.Abs(misses[i])
	}
	slices.Sort(sizes)
	e.Typical = max(least, e.Typical*stat.Quantile(0.95, stat.Empirical, sizes, nil)/1.96)
	facts.Persistence = persistence(misses, data)
}

// fitSlopes maximises a Laplace likelihood, which a few wild errors do not sway, by Fisher scoring. Each slope
// has a prior, which rules on short data, and cannot be negative.
func (e *errorModel) fitSlopes(held []circumstance, misses []float64, period float64) {
	const priorSpread, secondsPerIndependentError = 0.2, 8
	usual := [3]float64{0.4, 0.1, 0.15}
	weight := min(1, period/secondsPerIndependentError)
	e.Slopes = usual
	for range 30 {
		information, slope := mat.NewSymDense(4, nil), mat.NewVecDense(4, nil)
		for i, c := range held {
			terms := e.terms(c)
			row := mat.NewVecDense(4, append(terms[:], 1))
			information.SymRankOne(information, weight, row)
			slope.AddScaledVec(slope, weight*(min(math.Abs(misses[i])/e.spread(c), 6)-1), row)
		}
		for k := range usual {
			information.SetSym(k, k, information.At(k, k)+1/(priorSpread*priorSpread))
			slope.SetVec(k, slope.AtVec(k)-(e.Slopes[k]-usual[k])/(priorSpread*priorSpread))
			if e.Slopes[k] == 0 && slope.AtVec(k) < 0 {
				information.SetSym(k, k, 1e12) // held at its bound
			}
		}
		var step mat.VecDense
		if step.SolveVec(information, slope) != nil {
			return
		}
		for k := range usual {
			e.Slopes[k] = max(0, e.Slopes[k]+0.7*step.AtVec(k))
		}
		e.Typical *= math.Exp(0.7 * step.AtVec(3))
	}
}

// persistence is the errors' mean correlation at half a minute to two minutes apart.
func persistence(misses []float64, data *examples) float64 {
	limit := 3 * floats.Norm(misses, 2) / math.Sqrt(float64(len(misses)))
	tamed := func(i int) float64 { return min(max(misses[i], -limit), limit) }
	var together, alone float64
	for seconds := 30.0; seconds <= 120; seconds += 10 {
		apart := max(1, int(seconds/data.layout.Period.Seconds()))
		for i := apart; i < len(misses); i++ {
			if data.clock[i]-data.clock[i-apart] <= 2*apart {
				together += tamed(i) * tamed(i-apart)
				alone += tamed(i) * tamed(i)
			}
		}
	}
	if !(together > 0) {
		return 0
	}
	return min(together/alone, 0.9)
}
