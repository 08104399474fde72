package calib

import (
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
)

// memory is what one calibration hands to the next. It is the state of an information filter, in which θ and w
// follow a random walk and each segment is one observation.
type memory struct {
	// Evidence is the linearised likelihood of every segment so far. It leaves out the priors of θ and w, so that
	// they count once however many segments there have been.
	Evidence quadratic `json:"evidence"`

	Ticks    float64 `json:"ticks"` // the discounted number of visits to operating points behind Variance
	Variance float64 `json:"noise"` // of the residuals, in squared spreads
	Pace     float64 `json:"pace"`  // the multiple of driftPerHour, smoothed
	hours    float64 // of running between its segment's end and that of the new one
}

// driftPerHour is the process noise at a pace of 1: the variance that each unknown gains in an hour of running, as
// a share of its prior's. That is a standard deviation of 3 % of a bias's half-width in the first hour. It is an
// assumption and no measurement, which is why each segment chooses its own multiple of it.
const driftPerHour = 0.003

// memoryOf returns the memory of a posterior, if that has one which fits this problem.
func (p problem) memoryOf(inForce *Posterior) *memory {
	sameSignal := func(a, b Bias) bool { return a.Signal == b.Signal }
	if inForce == nil || inForce.Sequential == nil || !slices.EqualFunc(inForce.Prior, p.prior, sameSignal) {
		return nil
	}
	past := inForce.Sequential.Memory
	past.hours = max(p.segment.Age, time.Second).Hours()
	return &past
}

// carry is the filter's prediction step. It returns the likelihood of earlier segments after each unknown has
// taken process noise of the variance pace·driftPerHour·hours·(its prior variance).
func (f *fit) carry(pace float64) quadratic {
	if f.past == nil {
		return newQuadratic(f.unknowns())
	}
	// An earlier release's evidence has fewer weights. It says nothing of the rest, nor of the passing shift.
	q, share := f.past.Evidence.widened(f.unknowns()), pace*driftPerHour*f.past.hours
	for i, bias := range f.widest().box {
		q.addProcessNoise(i, share*bias.variance())
	}
	for i := f.theta(); i < f.passing(); i++ {
		q.addProcessNoise(i, share*f.localVariance)
	}
	q[f.unknowns()][f.unknowns()] = 0 // a constant, which would only grow
	return q
}

// nextMemory is the filter's update step. It adds this segment's likelihood, with its passing shift
// marginalised. The noise's variance and the logarithm of the pace are exponentially weighted means over segments.
func (f *fit) nextMemory() memory {
	const (
		discount      = 0.8  // of the past at each segment, so that about five count; empirical
		heldOutVisits = 30   // at first the held-out error stands in for the past, with this weight; empirical
		heldOutNoise  = 0.85 // its share that is noise; the rest is counted as lasting. Empirical
		spikeLimit    = 3    // standard deviations: intervals must allow for heavy tails, though not for spikes
	)
	segment := sumOfSquares(f.whitened)
	segment.addPrior(f.passing(), 0, f.tuning.passing)
	segment.marginalise(f.passing())
	for i := range segment { // exact zeros, where rounding has left a trace
		segment[i][f.passing()], segment[f.passing()][i] = 0, 0
	}
	next := memory{Evidence: f.carried.plus(1, segment), Ticks: heldOutVisits, Variance: heldOutNoise, Pace: 1}
	if f.past != nil {
		next.Ticks, next.Variance = discount*f.past.Ticks, f.past.Variance
		next.Pace = math.Exp(discount*math.Log(f.past.Pace) + (1-discount)*math.Log(f.pace))
	}
	// A tick counts by how new its operating point is. The fit takes up the error of a point that is held, and a
	// steady segment would otherwise claim that there is none at any other.
	r := residuals(f.rows, f.mean)
	most, squares := spikeLimit*spikeLimit*winsorisedVariance(r, spikeLimit), next.Ticks*next.Variance
	for t, residual := range r {
		visit := 1 - f.decays[t]*f.decays[t]
		next.Ticks, squares = next.Ticks+visit, squares+visit*min(residual*residual, most)
	}
	next.Variance = squares / next.Ticks
	return next
}

// ageing is the variance, in squared spreads, that an hour's process noise in α and b adds to a prediction at a pace
// of 1. It is driftPerHour·Σᵢ aₜᵢ²·(prior variance of unknown i), averaged over the linearisation's rows aₜ.
func (f *fit) ageing() float64 {
	byTick := make([]float64, f.rows.Rows)
	for t := range byTick {
		for i, bias := range f.widest().box[:f.gain()] {
			byTick[t] += f.rows.At(t, i) * f.rows.At(t, i) * bias.variance()
		}
	}
	return driftPerHour * floats.Sum(byTick) / float64(len(byTick))
}
