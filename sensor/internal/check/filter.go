package check

import (
	"math"
	"time"

	"gonum.org/v1/gonum/floats"
)

// The filter's model of a healthy engine is
//
//	y = m + α + (γ + season + day + wander)·m + κ·(lagged m − m) + δ·(earlier m − m) + J·b + σ·(φ·w + slow + dwell + white)
//
// where y is the reading, m the nominal model's NOx, σ that model's spread at this window, J its slopes in the input
// offsets b, and φ the window's place among the training data. α, γ and κ are the sensor's offset, gain error and lag.
// δ is a delay of a second or two, as another logger or a longer pipe brings, which would otherwise pass for a gain.
// The other terms are what differs between a healthy engine and the model. These are their places in the state.
const (
	offsetAt = iota
	gainAt
	lagAt
	delayAt
	seasonAt // the weather of months
	dayAt    // and of a day
	wanderAt // the engine's thermal state
	slowAt   // the model's error over minutes
	dwellAt  // its error at the present operating point, which lasts until the engine moves on
	inputsAt // an offset for each measured input, and then the weights w
)

// places is how many of the model's basis functions are used. The later ones add little.
const places = 16

// How the variance of the model's held-out error is shared, until an engine's own errors say otherwise. The shares
// come to more than 1, since another engine is further from the model than held-out data is. They, the times below
// and dwellReach were chosen on the measured engines of docs/check.md, and are the same for every engine.
const (
	whiteShare = 0.4
	dwellShare = 0.5
	slowShare  = 0.05
	localShare = 0.5
)

// How long each term lasts.
const (
	seasonTime = 90 * 24 * time.Hour
	dayTime    = 12 * time.Hour
	wanderTime = 10 * time.Minute
	slowTime   = 2 * time.Minute
	dwellTime  = 100 * time.Second
	inputTime  = 500 * time.Hour // of running, in which an input's offset may cross its prior
)

// dwellReach turns the squared distance between two places into the loss of correlation between their errors.
// The places' basis is smooth, and the model's error varies about five times as fast.
const dwellReach = 15

// outlier is the standard score beyond which a reading's weight grows only as the logarithm of its square, as under
// Student's t. With it no one operating point can raise an alarm, however wrong the model is there.
const outlier = 2.0

// sample is one judged reading, with what the model says of it.
type sample struct {
	time, ran time.Duration
	measured  float64
	nominal   float64 // m, less J times the offsets at which J was taken
	spread    float64
	row       []float64 // how the reading depends on each part of the state
	moved     float64   // the squared distance from the last sample's place
}

// expected returns what a healthy sensor reads under a state, leaving out the errors that soon pass.
func (s *sample) expected(state []float64) float64 {
	return s.nominal + floats.Dot(s.row, state) - s.spread*(state[slowAt]+state[dwellAt])
}

// filter is the Kalman filter of that model.
type filter struct {
	Mean       packed  `json:"mean"`
	Covariance packed  `json:"covariance"` // row by row
	Noise      noise   `json:"noise"`
	Visits     float64 `json:"visits"` // to operating points with errors of their own, since it last started
	Samples    int     `json:"samples"`

	prior []float64 // the variance of each part
	decay []float64 // of each part, in the last step
	gain  []float64 // the Kalman gain of the last step
}

// noise is this engine's errors as multiples of the variance that the model's held-out errors had.
type noise struct {
	White scale `json:"white"`
	Dwell scale `json:"dwell"` // it scales the slow error too
}

// scale is a running estimate of one variance, by Fisher scoring: each innovation counts by the square of the share
// that this variance has in it.
type scale struct {
	Sum    float64 `json:"sum"`
	Weight float64 `json:"weight"`
}

const (
	scalePrior  = 10.0  // innovations that the held-out errors count as
	scaleMemory = 200.0 // innovations, which give a variance to 10 %
	leastScale  = 0.5   // a calm stretch does not make the model much better than it was in training
	mostSquare  = 9.0   // of an innovation's standard score
)

func (s scale) value() float64 { return max(leastScale, (s.Sum+scalePrior)/(s.Weight+scalePrior)) }

func (s *scale) add(share, square float64) {
	weight, value := share*share, s.value()
	keep := 1 - weight/scaleMemory
	s.Sum, s.Weight = keep*s.Sum+weight*value*min(square, mostSquare), keep*s.Weight+weight
}

// priorVariances takes the standard deviations of NOx and of the day's gain, and the variance of each input's offset.
// The sensor's own terms are left free, so that the data alone say what they are.
func priorVariances(noxPPM, dayToDay float64, inputs []float64) []float64 {
	prior := make([]float64, inputsAt, inputsAt+len(inputs)+places)
	prior[offsetAt], prior[gainAt], prior[lagAt], prior[delayAt] = 100*noxPPM*noxPPM, 1, 0.1, 0.1
	// Two days differ by their weather and by their season. Within a day the gain wanders by a third as much.
	day := dayToDay * dayToDay
	prior[seasonAt], prior[dayAt], prior[wanderAt] = day/3, day, day/9
	prior[slowAt], prior[dwellAt] = slowShare, dwellShare
	prior = append(prior, inputs...)
	for range places {
		prior = append(prior, localShare)
	}
	return prior
}

func newFilter(prior []float64) filter {
	n := len(prior)
	f := filter{Mean: make(packed, n), Covariance: make(packed, n*n), prior: prior, decay: make([]float64, n), gain: make([]float64, n)}
	for i, variance := range prior {
		f.Covariance[i*n+i] = variance
	}
	return f
}

func (f *filter) row(i int) []float64 { return f.Covariance[i*len(f.Mean):][:len(f.Mean)] }

// innovation is what a sample has told the filter.
type innovation struct {
	value    float64 // ppm
	variance float64 // with an outlier's allowance
	square   float64 // its squared standard score, without that
}

// step takes a sample that comes so long after the last on the clock, and in running time.
func (f *filter) step(s *sample, elapsed, ran time.Duration) innovation {
	fresh := f.predict(s.moved, elapsed, ran) * s.spread * s.spread
	f.Visits, f.Samples = f.Visits+f.visit(), f.Samples+1
	for i := range f.gain {
		f.gain[i] = floats.Dot(f.row(i), s.row)
	}
	white := f.Noise.White.value() * whiteShare * s.spread * s.spread
	in := innovation{value: s.measured - s.nominal - floats.Dot(s.row, f.Mean), variance: floats.Dot(s.row, f.gain) + white}
	in.square = in.value * in.value / in.variance
	f.Noise.White.add(white/in.variance, in.square)
	f.Noise.Dwell.add(fresh/in.variance, in.square)

	// An outlier is put down to a larger error at this operating point, so that staying there does not repeat it.
	if ratio := in.square / (outlier * outlier); ratio > 1 {
		extra := in.variance * (ratio/(1+math.Log(ratio)) - 1)
		f.row(dwellAt)[dwellAt] += extra / (s.spread * s.spread)
		f.gain[dwellAt] += extra / s.spread
		in.variance += extra
	}
	for i, cross := range f.gain {
		row := f.row(i)
		for j, other := range f.gain {
			row[j] -= cross * other / in.variance // in this order the matrix stays symmetric to the last bit
		}
	}
	floats.Scale(1/in.variance, f.gain)
	floats.AddScaled(f.Mean, in.value, f.gain)
	return in
}

// jumps reports whether a sample, which it has not yet taken, is an outlier by twice the usual limit. A step is best
// tested from the very sample that brings it: one healthy reading after an onset speaks strongly against that onset.
func (f *filter) jumps(s *sample) bool {
	return math.Abs(s.measured-s.nominal-floats.Dot(s.row, f.Mean)) > 2*outlier*s.spread*math.Sqrt(f.Noise.White.value())
}

// predict lets each term relax toward its prior, as a first-order autoregression. It returns the variance that the
// dwell has gained.
func (f *filter) predict(moved float64, elapsed, ran time.Duration) float64 {
	d := f.decay
	d[offsetAt], d[gainAt], d[lagAt], d[delayAt] = 1, 1, 1, 1
	d[seasonAt], d[dayAt], d[wanderAt] = fade(elapsed, seasonTime), fade(elapsed, dayTime), fade(elapsed, wanderTime)
	d[slowAt], d[dwellAt] = fade(elapsed, slowTime), dwellDecay(moved, elapsed)
	lasting := fade(ran, inputTime)
	for i := inputsAt; i < len(d); i++ {
		d[i] = lasting
	}
	floats.Mul(f.Mean, d)
	var fresh float64
	for i, own := range d {
		row := f.row(i)
		for j, other := range d {
			row[j] *= own * other
		}
		gained := f.prior[i] * (1 - own*own)
		if i == slowAt || i == dwellAt {
			gained *= f.Noise.Dwell.value()
			fresh = gained
		}
		row[i] += gained
	}
	return fresh
}

func fade(by, lasts time.Duration) float64 { return math.Exp(-by.Seconds() / lasts.Seconds()) }

// dwellDecay is the correlation between the model's errors at two samples.
func dwellDecay(moved float64, elapsed time.Duration) float64 {
	return fade(elapsed, dwellTime) * math.Exp(-dwellReach*moved)
}

// visit returns the share of a new operating point that the last step has brought.
func (f *filter) visit() float64 { return 1 - f.decay[dwellAt]*f.decay[dwellAt] }

// restart goes back to a mean and its variances. It forgets their correlations, which only makes it less sure.
func (f *filter) restart(mean, variances []float64, n noise) {
	copy(f.Mean, mean)
	clear(f.Covariance)
	for i, variance := range variances {
		f.row(i)[i] = variance
	}
	f.Noise, f.Visits, f.Samples = n, 0, 0
}

// loosen makes a part of the state as uncertain again as at the start, and more by the given variance.
func (f *filter) loosen(i int, more float64) { f.row(i)[i] += f.prior[i] + more }
