package calib

import (
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
)

// memory is what one calibration hands to the next: the evidence of every segment so far, without the prior, so
// that the prior is counted once however many there have been.
type memory struct {
	Evidence quadratic `json:"evidence"`
	Ticks    float64   `json:"ticks"` // behind Variance, faded
	Variance float64   `json:"noise"` // of the residuals, in squared spreads
	Pace     float64   `json:"pace"`  // of drift, smoothed
	hours    float64   // of running between its segment's end and that of the new one
}

// driftPerHour is the variance that each unknown gains in an hour of running, as a share of its prior's, at a
// pace of 1. It is 3 % of a bias's half-width in the first hour.
const driftPerHour = 0.003

// remembered returns the memory of a posterior, if that has one which fits this problem.
func (p problem) remembered(inForce *Posterior) *memory {
	if inForce == nil || inForce.Sequential == nil ||
		!slices.EqualFunc(inForce.Prior, p.prior, func(a, b Bias) bool { return a.Signal == b.Signal }) {
		return nil
	}
	past := inForce.Sequential.Memory
	past.hours = max(p.segment.Age, time.Second).Hours()
	return &past
}

// recall returns the past's evidence, faded by drift at the given pace.
func (f *fit) recall(pace float64) quadratic {
	if f.past == nil {
		return newQuadratic(f.unknowns())
	}
	q, share := f.past.Evidence.clone(), pace*driftPerHour*f.past.hours
	for i, bias := range f.widest().box {
		q.blur(i, share*bias.variance())
	}
	for i := f.theta(); i < f.passing(); i++ {
		q.blur(i, share*f.local)
	}
	q[f.unknowns()][f.unknowns()] = 0 // a constant, which would only grow
	return q
}

// remember returns the memory after this segment, whose residuals had the given variance.
func (f *fit) remember(variance float64) memory {
	fresh := newQuadratic(f.unknowns()).plus(1/caution, squares(f.white))
	fresh.believe(f.passing(), 0, f.passingVariance())
	fresh.integrate(f.passing())
	for i := range fresh {
		fresh[i][f.passing()], fresh[f.passing()][i] = 0, 0
	}
	const heldOutSeconds = 40 // at first the held-out error stands in for the past, with this weight
	next := memory{Evidence: f.recalled.plus(1, fresh), Ticks: heldOutSeconds / f.model.Layout().Period.Seconds(), Variance: 1, Pace: 1}
	if f.past != nil {
		const keep = 0.8
		next.Ticks, next.Variance = keep*f.past.Ticks, f.past.Variance
		next.Pace = math.Exp(keep*math.Log(f.past.Pace) + (1-keep)*math.Log(f.pace))
	}
	ticks := float64(len(f.spreads))
	next.Variance = (next.Ticks*next.Variance + ticks*variance) / (next.Ticks + ticks)
	next.Ticks += ticks
	return next
}

// ageing is the variance that a prediction gains in an hour of drift at a pace of 1, in squared spreads.
func (f *fit) ageing() float64 {
	byTick := make([]float64, f.rows.Rows)
	for t := range byTick {
		for i, bias := range f.widest().box[:f.gain()] {
			byTick[t] += f.rows.At(t, i) * f.rows.At(t, i) * bias.variance()
		}
	}
	return driftPerHour * floats.Sum(byTick) / float64(len(byTick))
}
