package predictor

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/noxd-project/noxd/internal/gauss"
)

// errorModel gives the spread σ, the standard deviation of a prediction's error. It is a log-linear model of
// heteroscedasticity in three covariates c: the NOx level above Lowest, the window's activity and its novelty.
//
//	σ = Typical·exp(Σₖ Slopes[k]·(log(cₖ + Floors[k]) − Means[k]))·(1 + excess)
type errorModel struct {
	Floors      [3]float64 `json:"floors"` // added to each of the three before its logarithm
	Means       [3]float64 `json:"means"`  // of the logarithms
	Slopes      [3]float64 `json:"slopes"`
	Typical     float64    `json:"typical_ppm"`  // the error where each is at its mean
	Lowest      float64    `json:"lowest_ppm"`   // the level below which the error stops shrinking
	MostNovelty float64    `json:"most_novelty"` // beyond which a window is outside the training data
}

// terms returns the centred logarithms.
func (e *errorModel) terms(c covariates) [3]float64 {
	terms := [3]float64{max(c.nox, e.Lowest) - e.Lowest, c.activity, c.novelty}
	for i := range terms {
		terms[i] = math.Log(terms[i]+e.Floors[i]) - e.Means[i]
	}
	return terms
}

func (e *errorModel) spread(c covariates) float64 {
	exponent := 0.0
	for i, term := range e.terms(c) {
		exponent += e.Slopes[i] * term
	}
	// An input that is held at the end of its range hides how far it has gone, which nothing else here shows.
	return e.Typical * math.Exp(exponent) * (1 + c.excess)
}

// describeErrors fills in all that the model learns from its held-out predictions.
func (m *Model) describeErrors(data *examples, held []covariates) {
	facts, e := &m.spec.Facts, &m.spec.Errors
	quantileOf := func(value func(covariates) float64, level float64) float64 {
		sorted := sortedOver(data.allBut(-1), func(i int) float64 { return value(held[i]) })
		return stat.Quantile(level, stat.Empirical, sorted, nil)
	}
	residuals := make([]float64, len(held))
	least := 1e-4 * facts.NOxStdDev // so that data with no noise still has a spread to divide by
	for i, c := range held {
		residuals[i] = data.nox[i] - c.nox
	}
	facts.HeldOutRMSE = max(least, floats.Norm(residuals, 2)/math.Sqrt(float64(len(residuals))))
	novelty := func(c covariates) float64 { return c.novelty }
	// The quantiles and their factors are empirical. The small terms keep each logarithm finite.
	*e = errorModel{
		Typical:     facts.HeldOutRMSE,
		Lowest:      quantileOf(func(c covariates) float64 { return c.nox }, 0.02),
		MostNovelty: 2*quantileOf(novelty, 0.995) + 1e-3,
		Floors: [3]float64{
			0.5 * facts.NOxStdDev,
			0.5*quantileOf(func(c covariates) float64 { return c.activity }, 0.5) + 1e-4,
			quantileOf(novelty, 0.5) + 1e-4,
		},
	}
	var means [3]float64
	for _, c := range held {
		terms := e.terms(c)
		floats.AddScaled(means[:], 1/float64(len(held)), terms[:])
	}
	e.Means = means
	e.fitSlopes(held, residuals, data.layout.Period.Seconds())

	// Scale so that ±1.96 spreads hold 95 % of the held-out errors, whatever their distribution.
	sizes := make([]float64, len(held))
	for i, c := range held {
		residuals[i] /= e.spread(c)
		sizes[i] = math.Abs(residuals[i])
	}
	slices.Sort(sizes)
	e.Typical = max(least, e.Typical*stat.Quantile(0.95, stat.Empirical, sizes, nil)/gauss.Z95)
	facts.Persistence = persistence(residuals, data)
}

// fitSlopes fits the slopes and log Typical by Fisher scoring on a Laplace likelihood, which a few wild errors do
// not sway. For a residual r with the terms x, and a 1 appended to those:
//
//	log p = −log σ − |r|/σ,  score = (|r|/σ − 1)·x,  information = x·xᵀ
//
// Each slope has a Gaussian prior, which rules on short data, and cannot be negative.
func (e *errorModel) fitSlopes(held []covariates, residuals []float64, period float64) {
	const (
		priorStdDev                = 0.2     // empirical, as are the means
		secondsPerIndependentError = 8       // empirical: ticks that are closer share one tick's weight
		limit                      = 6       // at which |r|/σ is winsorised; a Laplace variate passes it once in 400
		iterations, damping        = 30, 0.7 // a full step on the expected curvature may overshoot
	)
	priorMeans := [3]float64{0.4, 0.1, 0.15}
	weight := min(1, period/secondsPerIndependentError)
	e.Slopes = priorMeans
	for range iterations {
		information, score := mat.NewSymDense(4, nil), mat.NewVecDense(4, nil)
		for i, c := range held {
			terms := e.terms(c)
			row := mat.NewVecDense(4, append(terms[:], 1))
			information.SymRankOne(information, weight, row)
			score.AddScaledVec(score, weight*(min(math.Abs(residuals[i])/e.spread(c), limit)-1), row)
		}
		for k := range priorMeans {
			information.SetSym(k, k, information.At(k, k)+1/(priorStdDev*priorStdDev))
			score.SetVec(k, score.AtVec(k)-(e.Slopes[k]-priorMeans[k])/(priorStdDev*priorStdDev))
			if e.Slopes[k] == 0 && score.AtVec(k) < 0 {
				information.SetSym(k, k, 1e12) // held at its bound
			}
		}
		var step mat.VecDense
		if err := step.SolveVec(information, score); err != nil {
			return
		}
		for k := range priorMeans {
			e.Slopes[k] = max(0, e.Slopes[k]+damping*step.AtVec(k))
		}
		e.Typical *= math.Exp(damping * step.AtVec(3))
	}
}

// persistence is the autocorrelation of the standardised residuals, pooled over lags of half a minute to two
// minutes. They are winsorised at three times their root mean square, and no pair spans a long gap.
func persistence(residuals []float64, data *examples) float64 {
	limit := 3 * floats.Norm(residuals, 2) / math.Sqrt(float64(len(residuals)))
	winsorised := func(i int) float64 { return min(max(residuals[i], -limit), limit) }
	var covariance, variance float64
	for seconds := 30.0; seconds <= 120; seconds += 10 {
		lag := max(1, int(seconds/data.layout.Period.Seconds()))
		for i := lag; i < len(residuals); i++ {
			if data.clock[i]-data.clock[i-lag] <= 2*lag {
				covariance += winsorised(i) * winsorised(i-lag)
				variance += winsorised(i) * winsorised(i)
			}
		}
	}
	if !(covariance > 0) {
		return 0
	}
	const most = 0.9 // empirical: some of the error is always left to the noise
	return min(covariance/variance, most)
}
