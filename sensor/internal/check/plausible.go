package check

import (
	"math"

	"github.com/noxd-project/noxd/internal/gauss"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// line is an estimate of the sensor against the model: it reads offset + gain·m. Its errors are jointly Gaussian, and
// include what the day's weather and the input offsets leave open.
type line struct {
	offset, gain                 float64
	offsetVariance, gainVariance float64
	covariance                   float64
}

// line returns the sensor's, over all that the filter has seen.
func (f *filter) line() line {
	return line{f.Mean[offsetAt], 1 + f.Mean[gainAt], f.row(offsetAt)[offsetAt], f.row(gainAt)[gainAt], f.row(offsetAt)[gainAt]}
}

// lineSince returns the sensor's line from an onset on, if its offset and its gain may both have stepped there, or
// drifted for so many hours. It takes back what the filter has taken up of that change, and adds the change whole.
func (f *filter) lineSince(o *onset, hours float64) line {
	l, n, k, reach := f.line(), len(f.Mean), stepOffset, 1.0
	if hours > 0 {
		k, reach = rampOffset, hours
	}
	a := o.Information[k*signatures+k] + reach*reach/f.prior[offsetAt]
	b := o.Information[k*signatures+k+1]
	c := o.Information[(k+1)*signatures+k+1] + reach*reach/f.prior[gainAt]
	det := a*c - b*b
	inverse := func(u, v [2]float64) float64 { return (u[0]*(c*v[0]-b*v[1]) + u[1]*(a*v[1]-b*v[0])) / det }
	score := [2]float64{o.Score[k], o.Score[k+1]}
	toOffset := [2]float64{reach - o.Taken[k*n+offsetAt], -o.Taken[(k+1)*n+offsetAt]}
	toGain := [2]float64{-o.Taken[k*n+gainAt], reach - o.Taken[(k+1)*n+gainAt]}
	return line{
		l.offset + inverse(toOffset, score), l.gain + inverse(toGain, score),
		l.offsetVariance + inverse(toOffset, toOffset), l.gainVariance + inverse(toGain, toGain), l.covariance + inverse(toOffset, toGain),
	}
}

// box is a set of lines.
type box struct{ offset, gain [2]float64 }

func clamp(v float64, r [2]float64) float64 { return min(max(v, r[0]), r[1]) }

// distance returns the least Mahalanobis distance to a box. Outside the box that is reached on one of its edges.
func (l line) distance(b box) float64 {
	if l.offset == clamp(l.offset, b.offset) && l.gain == clamp(l.gain, b.gain) {
		return 0
	}
	det := max(l.offsetVariance*l.gainVariance-l.covariance*l.covariance, 1e-300)
	squared := func(offset, gain float64) float64 {
		x, y := offset-l.offset, gain-l.gain
		return (x*x*l.gainVariance - 2*x*y*l.covariance + y*y*l.offsetVariance) / det
	}
	least := math.Inf(1)
	for side := range 2 {
		offset, gain := b.offset[side], b.gain[side]
		least = min(least,
			squared(offset, clamp(l.gain+l.covariance/l.offsetVariance*(offset-l.offset), b.gain)),
			squared(clamp(l.offset+l.covariance/l.gainVariance*(gain-l.gain), b.offset), gain))
	}
	return math.Sqrt(max(0, least))
}

// healthy is the lines of a sensor that is within the config's prior, give or take the tolerance.
func (l *limits) healthy() box {
	alpha, slack := l.Prior[0], l.tolerancePPM(0)
	return box{[2]float64{alpha.Min - slack, alpha.Max + slack}, [2]float64{1 - l.Tolerance, 1 + l.Tolerance}}
}

// plausibleThreshold is the distance that chance alone would pass once in the time between false alarms. It has a
// fresh chance each working day, at each of the box's four sides, early in the day and late.
func (l *limits) plausibleThreshold() float64 {
	const chances = 8
	return studentsQuantile(workingDay.Seconds()/l.FalseAlarm.Seconds()/chances, math.Inf(1))
}

// implausibility returns the evidence against a line, as a share of its threshold.
func (l *limits) implausibility(estimate line) float64 {
	return estimate.distance(l.healthy()) / l.plausibleThreshold()
}

// grossGain is the gain error, as a factor either way, that the evidence must rule out before a sensor is called ok.
// Readings at one load cannot tell a gain from an offset.
const grossGain = 2.0

// decisive reports whether a line is known well enough to rule out a gross error.
func (l *limits) decisive(estimate line) bool {
	offsets := l.healthy().offset
	return estimate.distance(box{offsets, [2]float64{-10, 1 / grossGain}}) > gauss.Z95 && estimate.distance(box{offsets, [2]float64{grossGain, 100}}) > gauss.Z95
}

// smallestFromStart returns the least gain error and offset that would have been found implausible on this evidence,
// in the direction in which that is harder. A size that no fault reaches is nil.
func (l *limits) smallestFromStart(estimate line) verdict.Sizes {
	found := func(offset, gain float64) bool {
		estimate.offset, estimate.gain = offset, gain
		return l.implausibility(estimate) >= 1
	}
	return verdict.Sizes{
		GainPercent: least(100, func(size float64) bool { return found(0, 1+size/100) && found(0, 1-size/100) }),
		OffsetPPM:   least(100*l.floorPPM, func(size float64) bool { return found(size, 1) && found(-size, 1) }),
	}
}

// least finds by bisection where a condition starts to hold, or returns nil if it does not by the limit.
func least(limit float64, holds func(float64) bool) *float64 {
	if !holds(limit) {
		return nil
	}
	low, high := 0.0, limit
	for range 20 {
		if middle := (low + high) / 2; holds(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	return &high
}

// explain names what is wrong with an implausible line.
func (l *limits) explain(estimate line) verdict.Explanation {
	healthy := l.healthy()
	anyOffset, anyGain := box{[2]float64{-1e100, 1e100}, healthy.gain}, box{healthy.offset, [2]float64{-100, 100}}
	switch {
	case estimate.gain < unrelatedGain:
		return verdict.Explanation{Kind: verdict.Unrelated, Size: 100 * (estimate.gain - 1), Unit: "%"}
	case estimate.distance(anyOffset) < estimate.distance(anyGain):
		return verdict.Explanation{Kind: verdict.Offset, Size: estimate.offset, Unit: "ppm"}
	}
	return verdict.Explanation{Kind: verdict.Gain, Size: 100 * (estimate.gain - 1), Unit: "%"}
}

// unrelatedGain is the gain below which a sensor is said not to follow the engine. It only chooses the word.
const unrelatedGain = 0.25

func interval(value, variance float64) *verdict.Interval {
	half := gauss.Z95 * math.Sqrt(max(0, variance))
	return &verdict.Interval{Value: value, Lo: value - half, Hi: value + half}
}
