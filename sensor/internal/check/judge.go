package check

import (
	"math"
	"slices"
	"time"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/internal/clock"
	"github.com/noxd-project/noxd/internal/gauss"
	"github.com/noxd-project/noxd/internal/stillness"
	"github.com/noxd-project/noxd/predictor"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// Options are the choices in a check.
type Options struct {
	Enabled    bool
	Prior      calib.Prior   // what the offsets of a healthy engine's sensors may be
	Tolerance  float64       // the share of NOx by which the sensor may disagree without being at fault
	FalseAlarm time.Duration // the running time in which chance alone may raise one alarm
}

// Tick is a tick in which the engine runs.
type Tick struct {
	Time, Ran time.Duration // on the records' clock, and in the engine's running time
	Window    []float64     // nil unless warm-up is over, the window is full and the gates hold
	Measured  float64       // NaN with no reading
	Outlet    float64       // the tailpipe sensor's reading, or NaN

	Outside    bool // it lies outside the model's training data
	Excursions []verdict.Beyond
}

// Judge follows one sensor. It is not safe for concurrent use.
type Judge struct {
	limits       limits
	period, step time.Duration // of the ticks, and the least between two samples
	nominal      *nominal
	ranges       []stillness.Range
	newest       int // where a window has its newest row
	topPPM       float64
	reference    *calib.Predictive // nil before the first calibration

	memory   Memory
	evidence Evidence
	found    findings // follows from the evidence
	recent   ring

	withdrawable bool // the finding is of a sensor that has not woken since this start
	wasOutside   bool
}

// findings is where the tests stand, each as a share of its threshold.
type findings struct {
	change                      change
	implausible, stuck, scatter float64
	decisive                    bool
}

func (f *findings) alarm() float64 { return max(f.change.evidence, f.implausible, f.scatter) }

// New returns a judge with no past.
func New(options Options, model *predictor.Model) *Judge {
	period, summary := model.Layout().Period, model.Summary()
	j := &Judge{
		limits: limits{options, summary.NOxStdDev}, period: period, step: (time.Second + period - 1) / period * period,
		nominal: newNominal(model, options.Prior[1:]), topPPM: summary.NOx.Max, newest: (model.Layout().Ticks - 1) * len(summary.Inputs),
	}
	for _, r := range summary.Inputs {
		j.ranges = append(j.ranges, stillness.Range(r))
	}
	uniform := slices.Repeat([]float64{1. / 3}, len(options.Prior)-1) // the variance over −1 to 1
	j.evidence.Filter = newFilter(priorVariances(summary.NOxStdDev, model.DayToDay(), uniform))
	return j
}

// SetReference sets the calibration that the sensor's error is reported against, or nil. It decides nothing, except
// that there is no "ok" without one.
func (j *Judge) SetReference(reference *calib.Predictive) { j.reference = reference }

// BeginRun starts the tally of a new run.
func (j *Judge) BeginRun() { j.memory.Run = tally{} }

// Restart says that the engine has stopped, so that the sensor will be blind for a while.
func (j *Judge) Restart() {
	j.memory.Dropouts.Read, j.memory.Dropouts.Open = false, loss{}
	j.evidence.Plateau.Stopped, j.evidence.Stopped, j.withdrawable = true, true, false
}

// Hear says that the sensor has given a reading, whether or not the engine runs.
func (j *Judge) Hear() { j.memory.Run.Read, j.memory.Silence = true, 0 }

// Observe takes a tick, and reports whether that has changed the finding.
func (j *Judge) Observe(t Tick) (changed bool) {
	if !j.limits.Enabled {
		return false
	}
	before := j.memory.Finding
	if t.Window != nil {
		lost := j.examine(t)
		if j.memory.Dropouts.observe(t, lost, j.period) {
			j.raise(j.memory.Dropouts.finding(t, &j.limits))
		}
	}
	kept := fade(j.period, recentTime)
	j.evidence.Recent, j.evidence.Outside = kept*j.evidence.Recent, kept*j.evidence.Outside
	return j.memory.Finding != before
}

// WasOutside reports whether the last sample was passed over for lying outside the model's training data.
func (j *Judge) WasOutside() bool { return j.wasOutside }

// examine judges a warmed-up tick if it can, and reports whether its reading is lost.
func (j *Judge) examine(t Tick) (lost bool) {
	e, run := &j.evidence, &j.memory.Run
	if t.Ran-e.Stayed >= j.step {
		e.Stayed = t.Ran
		e.Stays.Add(t.Window[j.newest:][:len(j.ranges)], j.ranges, t.Time, t.Ran, j.step)
	}
	if math.IsNaN(t.Measured) {
		j.memory.Silence += j.period
		run.Blind += j.period
		return true
	}
	if t.Ran-e.Looked < j.step {
		return j.memory.Dropouts.Open.Length > 0 && j.recent.lastLost // as at the last sample
	}
	j.nominal.relinearise(&e.Track, &e.Filter)
	point := j.nominal.look(&e.Track, t.Window, t.Ran-e.Looked)
	covers := min(t.Ran-e.Looked, j.longestStep())
	e.Looked, j.recent.lastLost = t.Ran, false
	j.watchPlateau(t, point, covers)
	// The record goes by the calibration's offsets. Were they alone to decide, a wrong one could put every tick
	// outside, where nothing would be learnt to put it right.
	j.wasOutside = t.Outside && point.Outside
	if j.wasOutside {
		run.noteOutside(t.Excursions, covers)
		e.Outside += covers.Seconds()
		return false
	}
	j.tally(t, point.NOx, covers)
	if !e.Plateau.Woken && e.Plateau.Reading.Squares == 0 {
		return false // one number from the start is no measurement
	}
	if t.Measured == e.LastPPM && t.Ran-e.Last.Ran <= longestHold {
		return j.memory.Dropouts.Open.Length > 0 // the logger has had no new reading
	}
	e.LastPPM = t.Measured
	entry := j.recent.next(t.Window)
	s := &entry.sample
	s.time, s.ran, s.measured = t.Time, t.Ran, t.Measured
	j.nominal.describe(s, &e.Track, point)
	entry.lagged = e.Track.Lagged
	expected := s.expected(e.Filter.Mean)
	j.judge(s, t.Outlet, covers)
	// A reading that falls to nothing is a dropout too.
	j.recent.lastLost = math.Abs(t.Measured) < 0.05*expected && t.Measured < expected-2*gauss.Z95*s.spread
	return j.recent.lastLost
}

// longestHold is the time for which a logger may repeat a reading, as a scan tool does while it polls others.
const longestHold = 3 * time.Second

// longestStep is the most running that one sample can speak for.
func (j *Judge) longestStep() time.Duration { return j.step + 2*j.memory.Dropouts.usualGap() }

// watchPlateau asks whether the sensor is alive. That holds outside the training data too, where the spread is wider.
func (j *Judge) watchPlateau(t Tick, point *predictor.Point, covers time.Duration) {
	p := &j.evidence.Plateau
	p.observe(t, point, covers, t.Measured >= j.topPPM && point.NOx > t.Measured/2)
	j.found.stuck = p.evidence(&j.limits)
	switch {
	case j.withdrawable && p.Woken:
		j.memory.Fault, j.memory.Finding, j.withdrawable = false, nil, false
	case j.found.stuck >= 1 && !p.heating() && !j.memory.Fault:
		j.withdrawable = !p.Woken && j.memory.Finding == nil
		j.raise(p.finding(t.Time))
	}
}

// tally counts a judged sample, at which the nominal model has the given NOx.
func (j *Judge) tally(t Tick, nox float64, covers time.Duration) {
	e := &j.evidence
	j.memory.Judged += covers
	j.memory.Run.Judged += covers
	e.Recent += covers.Seconds()
	if j.reference == nil {
		j.memory.Run.Errors.add(t.Measured - nox)
		return
	}
	if e.Calibrated == 0 {
		j.memory.Run.Errors = moments{} // those so far are against the nominal model
	}
	// The error against the reference is only reported, and neighbouring samples err alike, so a few of them serve.
	const every = 5 * time.Second
	if j.memory.Run.Errors.Count == 0 || (e.Calibrated+covers)/every > e.Calibrated/every {
		j.memory.Run.Errors.add(t.Measured - j.reference.Centre(t.Window))
	}
	e.Calibrated += covers
}

func (j *Judge) judge(s *sample, outletPPM float64, covers time.Duration) {
	j.filter(s, outletPPM, covers)
	j.weigh()
	j.evidence.Doubt = max(0, j.evidence.Doubt-covers)
	if j.found.alarm() >= suspicion {
		j.evidence.Doubt = calm
	}
}

const (
	suspicion = 0.75             // of an alarm's threshold
	calm      = 20 * time.Second // without which a suspicion does not end
)

// filter passes a sample through the filter and the onsets.
func (j *Judge) filter(s *sample, outletPPM float64, covers time.Duration) {
	e := &j.evidence
	if e.Level.Count == 0 {
		e.First, e.Last = moment{s.time, s.ran}, moment{s.time - j.step, s.ran - j.step}
	}
	elapsed, ran := s.time-e.Last.Time, s.ran-e.Last.Ran
	if elapsed <= 0 || e.Stopped && !clock.IsDate(s.time) {
		elapsed = max(elapsed, 2*dayTime) // the clock does not say, so it is taken to be another day
	}
	due := len(e.Onsets) == 0 || e.Last.Ran-e.Onsets[len(e.Onsets)-1].Ran >= onsetEvery
	if e.Filter.Samples >= 2*fewestSamples && (due || ran > covers || e.Filter.jumps(s)) {
		fresh := onset{Time: s.time, Ran: e.Last.Ran, AfterGap: ran > covers+onsetEvery, Level: e.Level.Mean, Outlet: e.Outlet}
		e.Onsets.open(fresh, &e.Filter, j.found.change.onset)
	}
	in := e.Filter.step(s, elapsed, ran)
	for i := range e.Onsets {
		e.Onsets[i].follow(s, &e.Filter, in)
	}
	e.Precision += 1 / (s.spread * s.spread)
	e.Level.add(s.measured - s.row[gainAt])
	e.Outlet.add(outletPPM, s, e.Level.Mean, covers)
	e.Jitter.add(s)
	e.Last, e.Stopped = moment{s.time, s.ran}, false
}

// weigh brings the tests up to the evidence.
func (j *Judge) weigh() {
	e, l := &j.evidence, &j.limits
	estimate := e.Filter.line()
	j.found = findings{stuck: e.Plateau.evidence(l), decisive: l.decisive(estimate)}
	if e.Level.Count < 2*fewestSamples || e.Last.Ran-e.First.Ran < enough {
		return // how far this engine is from the model is not yet known
	}
	j.found.change = e.Onsets.best(l, e.Last.Ran)
	if !j.engineChanged() { // or else it is no longer of the model's type
		j.found.implausible, j.found.scatter = l.implausibility(estimate), e.Jitter.evidence(l)
	}
}

func (j *Judge) engineChanged() bool {
	f := j.memory.Finding
	return f != nil && (f.Kind == verdict.Engine || f.Kind == verdict.Still)
}

// raise latches a fault that needs no inquiry. It may be nil. It replaces only a vaguer one.
func (j *Judge) raise(finding *verdict.Finding) {
	if finding != nil && (!j.memory.Fault || j.memory.Finding.Kind == verdict.Erratic) {
		j.memory.Fault, j.memory.Finding, j.evidence.Refinements = true, finding, 0
	}
}

// Vouches reports whether the sensor has been judged up to a running time, give or take some slack.
func (j *Judge) Vouches(ran, slack time.Duration) bool {
	e := &j.evidence
	return !j.limits.Enabled || e.Level.Count > 0 && ran-e.Last.Ran <= j.longestStep()+onsetEvery+slack
}

// Trusts reports whether a calibration may learn from the sensor. The first is held up only by an alarm, since until
// there is one the predictions have no correction at all.
func (j *Judge) Trusts() bool {
	switch {
	case !j.limits.Enabled:
		return true
	case j.memory.Fault:
		return false
	case j.reference == nil:
		return j.found.alarm() < 1
	}
	return j.evidence.Doubt == 0 && j.found.stuck < 1
}

// Latch returns what has been found, or nothing while the check is off.
func (j *Judge) Latch() Latch {
	if !j.limits.Enabled {
		return Latch{}
	}
	return j.memory.Latch
}

// State is the verdict's state alone.
func (j *Judge) State() verdict.State {
	state, _ := j.facts().state()
	return state
}
