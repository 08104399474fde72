package check

import (
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/noxd-project/noxd/sensor/verdict"
)

// A fault adds its size times a signature to the reading, from its onset on. These are the signatures.
const (
	stepOffset = iota // 1
	stepGain          // m
	rampOffset        // hours of running since the onset
	rampGain          // those times m
	stepLag           // lagged m − m
	signatures
)

// onset gathers the evidence for a fault that began at one moment. The filter takes up part of any fault, so each
// signature is passed through the filter too, and what is left of it is compared with the innovations. That is the
// generalised likelihood ratio test of Willsky and Jones.
type onset struct {
	Time     time.Duration `json:"time_ns"`
	Ran      time.Duration `json:"ran_ns"`    // of the last sample before it
	AfterGap bool          `json:"after_gap"` // nothing was judged just before it

	// The filter as it stood, which has seen none of the fault.
	Mean      packed  `json:"mean"`
	Variances packed  `json:"variances"`
	Before    float64 `json:"before"` // the visits that it had had
	Noise     noise   `json:"noise"`
	Level     float64 `json:"level_ppm"` // what the sensor usually read above m
	Outlet    outlet  `json:"outlet"`

	Taken       packed `json:"taken"`       // by signature: how far a unit of it has moved the filter's state
	Information packed `json:"information"` // Σ g·gᵀ/S, for the signatures' innovations g and their variance S
	Score       packed `json:"score"`       // Σ g·ν/S, for the innovations ν

	Misfit float64 `json:"misfit"` // Σ ν²/S

	// Over the samples since, for the size of a fault's effect in ppm.
	Count      float64 `json:"count"`
	Sum        float64 `json:"sum"` // of m
	Squares    float64 `json:"squares"`
	Visits     float64 `json:"visits"` // to operating points with errors of their own
	LagSquares float64 `json:"lag_squares"`
}

// follow takes a sample that the filter has just taken.
func (o *onset) follow(s *sample, f *filter, in innovation) {
	m, hours, n := s.row[gainAt], (s.ran - o.Ran).Hours(), len(f.Mean)
	left := [signatures]float64{1, m, hours, hours * m, s.row[lagAt]}
	for k := range left {
		taken := o.Taken[k*n:][:n]
		floats.Mul(taken, f.decay)
		left[k] -= floats.Dot(s.row, taken)
		floats.AddScaled(taken, left[k], f.gain)
	}
	for k, g := range left {
		o.Score[k] += g * in.value / in.variance
		for l, other := range left {
			o.Information[k*signatures+l] += g * other / in.variance
		}
	}
	o.Misfit += in.value * in.value / in.variance
	o.Visits += f.visit()
	o.Count, o.Sum, o.Squares, o.LagSquares = o.Count+1, o.Sum+m, o.Squares+m*m, o.LagSquares+s.row[lagAt]*s.row[lagAt]
}

// fit returns the size of the fault whose signature is a times number k plus b times the next, and its standard error.
func (o *onset) fit(k int, a, b float64) (size, standardError float64) {
	info, score := a*a*o.Information[k*signatures+k], a*o.Score[k]
	if b != 0 {
		info += 2*a*b*o.Information[k*signatures+k+1] + b*b*o.Information[(k+1)*signatures+k+1]
		score += b * o.Score[k+1]
	}
	if !(info > 0) {
		return 0, math.Inf(1)
	}
	return score / info, 1 / math.Sqrt(info)
}

// rms returns the root mean square of a + m since the onset.
func (o *onset) rms(a float64) float64 {
	return math.Sqrt(max(0, a*a+(2*a*o.Sum+o.Squares)/o.Count))
}

// change is one account of a change in the sensor, with its evidence.
type change struct {
	verdict.Explanation
	onset    int
	score    float64 // its size in standard errors
	sure     bool    // the score has passed its threshold
	share    float64 // its effect over the tolerance
	own      float64 // the lesser of that, and of its score over its threshold
	evidence float64 // the most of that which any account has
}

// limits turns the options into thresholds.
type limits struct {
	Options
	floorPPM float64 // the tolerance is a share of the mean NOx, or of this where that is less
}

// fewestSamples is how many a change must have lasted for.
const fewestSamples = 8

const (
	// changeChances is how many tests are made of one stretch: each sign of four kinds of change and one sign of two
	// more, at two onsets.
	changeChances = 20

	// priorVisits is the degrees of freedom that a stretch has before the engine has moved at all.
	priorVisits = 6

	// caution multiplies each threshold for a change. The filter's model of the errors is never quite right, and on
	// healthy measured engines the largest scores have come to 1.1 times what it allows.
	caution = 1.2
)

// threshold returns the standard score that chance alone would pass once in the time between false alarms. A stretch
// of this length has a fresh chance each time that it goes by. The model may be wrong at any one operating point, so
// Student's t stands in for the Gaussian, with a degree of freedom for each that has been visited, before the
// onset or since, whichever are fewer.
func (o *onset) threshold(l *limits, now time.Duration) float64 {
	chance := min(now-o.Ran, workingDay).Seconds() / l.FalseAlarm.Seconds() / changeChances
	return caution * studentsQuantile(chance, priorVisits+min(o.Before, o.Visits))
}

// workingDay is the running after which the weather is drawn afresh, and with it the chance of any longer test.
const workingDay = 8 * time.Hour

// studentsQuantile returns the score that is passed with the given chance, by the Cornish-Fisher expansion
// (Abramowitz and Stegun, 26.7.5). The exact one would take longer than the rest of the check.
func studentsQuantile(chance, nu float64) float64 {
	z := -distuv.UnitNormal.Quantile(min(chance, 0.025))
	z2 := z * z
	return z * (1 + (z2+1)/(4*nu) + ((5*z2+16)*z2+3)/(96*nu*nu) + (((3*z2+19)*z2+17)*z2-15)/(384*nu*nu*nu))
}

// tolerancePPM is the disagreement that is no fault at a mean NOx.
func (l *limits) tolerancePPM(nox float64) float64 {
	return l.Tolerance*max(math.Abs(nox), l.floorPPM) + 1e-100
}

// best returns the likeliest change at an onset, with the strongest evidence that any has.
func (o *onset) best(l *limits, now time.Duration) (best change) {
	if o.Count < fewestSamples {
		return best
	}
	mean, hours := o.Sum/o.Count, (now - o.Ran).Hours()
	threshold, tolerance := o.threshold(l, now), l.tolerancePPM(mean+o.Level)
	account := func(kind verdict.Kind, size, standardError, effect, scale float64, unit string) change {
		score := math.Abs(size) / standardError
		// If the account leaves far more scatter than the filter expects, it is not the whole story, and counts for less.
		score /= math.Sqrt(max(1, (o.Misfit-score*score)/o.Count/usualMisfit))
		return change{Explanation: verdict.Explanation{Kind: kind, Size: size * scale, Unit: unit}, score: score, share: math.Abs(size) * effect / tolerance}
	}
	var accounts [6]change
	// A gain error multiplies all that the sensor read before, its offset too.
	size, se := o.fit(stepOffset, 1, 0)
	accounts[0] = account(verdict.Offset, size, se, 1, 1, "ppm")
	size, se = o.fit(stepOffset, o.Level, 1)
	accounts[1] = account(verdict.Gain, size, se, o.rms(o.Level), 100, "%")
	size, se = o.fit(rampOffset, 1, 0)
	accounts[2] = account(verdict.Drift, size*hours, se*hours, 1, 1, "ppm")
	size, se = o.fit(rampOffset, o.Level, 1)
	accounts[3] = account(verdict.Drift, size*hours, se*hours, o.rms(o.Level), 100, "%")
	// A sensor that keeps its mean and no longer follows the engine, as when an emulator has taken its place.
	size, se = o.fit(stepOffset, -mean, 1)
	accounts[4] = account(verdict.Unrelated, min(size, 0), se, o.rms(-mean)/unrelatedShare, 100, "%")
	size, se = o.fit(stepLag, 1, 0)
	accounts[5] = account(verdict.Slow, max(size, 0), se, math.Sqrt(o.LagSquares/o.Count), lagSeconds, "s")

	// A change that is sure but harmless also lends its score to large accounts that fit worse.
	harmless := 0.0
	for _, c := range accounts {
		if c.share < noticeable {
			harmless = max(harmless, c.score)
		}
	}
	evidence := 0.0
	for _, c := range accounts {
		if c.score < harmless {
			continue
		}
		c.own = min(c.score/threshold, c.share)
		evidence = max(evidence, c.own)
		if c.Kind == verdict.Drift {
			c.score = math.Sqrt(max(0, driftShare*c.score*c.score-driftCost))
		}
		if c.sure = c.score >= threshold; c.score > best.score && c.share >= noticeable && (c.Kind != verdict.Drift || now-o.Ran >= shortestDrift) {
			best = c
		}
	}
	best.evidence = evidence
	return best
}

// noticeable is the share of the tolerance that a change must come to, to be taken as the account of an alarm.
const noticeable = 0.5

// usualMisfit is the mean squared score that a true account may leave, with a few readings from before its onset.
const usualMisfit = 3

// shortestDrift is the time within which a change is called a step.
const shortestDrift = 3 * time.Minute

// A drift must fit clearly better than a step, which is the commoner: its squared score is cut to driftShare of itself,
// for the model's own error, and then by driftCost, for chance.
const driftShare, driftCost = 0.9, 4

// unrelatedShare is how many tolerances a loss of slope must come to. The model's own slope differs between one kind of
// driving and the next more than its level does.
const unrelatedShare = 2

// onsets is the moments at which a fault may have begun, oldest first. They lie further apart the older they are.
type onsets []onset

const (
	onsetEvery = 4 * time.Second
	mostOnsets = 32 // which spaces them by a factor of 1.6 over 1,000 h
)

// open makes the next sample an onset, with the filter as it stands. It comes in the place of the one that is
// closest to its neighbours. It never replaces the oldest, or the one at keep.
func (all *onsets) open(fresh onset, f *filter, keep int) {
	list, n := *all, len(f.Mean)
	var spare onset
	if len(list) == mostOnsets {
		age := func(i int) float64 { return (fresh.Ran - list[i].Ran + onsetEvery).Seconds() }
		closest, least := 1, math.Inf(1)
		for i := 1; i+1 < len(list); i++ {
			if ratio := age(i-1) / age(i+1); ratio < least && i != keep {
				closest, least = i, ratio
			}
		}
		spare = list[closest]
		list = slices.Delete(list, closest, closest+1)
	}
	zeros := func(reuse packed, size int) packed {
		reuse = slices.Grow(reuse[:0], size)[:size]
		clear(reuse)
		return reuse
	}
	fresh.Mean, fresh.Noise, fresh.Before = append(spare.Mean[:0], f.Mean...), f.Noise, f.Visits
	fresh.Variances = zeros(spare.Variances, n)
	for i := range n {
		fresh.Variances[i] = f.row(i)[i]
	}
	fresh.Taken = zeros(spare.Taken, signatures*n)
	fresh.Information, fresh.Score = zeros(spare.Information, signatures*signatures), zeros(spare.Score, signatures)
	*all = append(list, fresh)
}

// best returns the likeliest change, with the strongest evidence that any has. A young onset has a high threshold, so
// an alarm is often raised at an earlier one than the true.
func (all onsets) best(l *limits, now time.Duration) (best change) {
	evidence := 0.0
	for i := range all {
		c := all[i].best(l, now)
		c.onset, evidence = i, max(evidence, c.evidence)
		if c.score > best.score {
			best = c
		}
	}
	best.evidence = min(evidence, best.share) // a ramp through a small step ends higher than the step is
	return best
}

func (o onset) clone() onset {
	o.Mean, o.Variances, o.Taken = slices.Clone(o.Mean), slices.Clone(o.Variances), slices.Clone(o.Taken)
	o.Information, o.Score = slices.Clone(o.Information), slices.Clone(o.Score)
	return o
}

func (o *onset) fits(n int) bool {
	return len(o.Mean) == n && len(o.Variances) == n && len(o.Taken) == signatures*n && len(o.Information) == signatures*signatures && len(o.Score) == signatures
}
