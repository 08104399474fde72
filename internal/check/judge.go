package check

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/predictor"
)

// Tick is a warmed-up tick whose window is full and whose gates hold.
type Tick struct {
	Time, Ran time.Duration // on the records' clock, and in the engine's running time
	Window    []float64
	Measured  float64 // NaN with no reading
}

// Bounds on the evidence that is kept.
const (
	longestEvidence = 2 * time.Hour
	mostEntries     = 20_000
	mostWindows     = 600
)

const (
	suspicion = 0.75             // of an alarm's threshold
	calm      = 60 * time.Second // without which suspicion does not end
	enough    = 2 * time.Minute  // of judged ticks, to say ok
)

// Judge follows one sensor. It is not safe for concurrent use.
type Judge struct {
	model  *predictor.Model
	period time.Duration
	tests  tests

	posterior *calib.Posterior // the reference, or nil
	reference *calib.Predictive

	entries  []entry
	windows  [][]float64 // a ring: entry number n has its window at n % mostWindows
	count    int         // entries ever
	lagged   [len(lags)]float64
	lastRan  time.Duration
	dropouts dropouts
	errors   moments
	outside  time.Duration

	alarmed    bool
	suspectFor time.Duration
	inquiryAt  int // the count from which the next inquiry is due
	inquiries  int
	latch      Latch
}

// Latch is what outlives a restart.
type Latch struct {
	Fault   bool          `json:"fault"` // of the NOx sensor
	Finding *Finding      `json:"finding"`
	Judged  time.Duration `json:"judged_ns"`
}

// New returns a judge with no reference.
func New(settings config.Check, model *predictor.Model) *Judge {
	period := model.Layout().Period
	j := &Judge{model: model, period: period,
		tests: tests{period: period.Seconds(), tolerance: settings.Tolerance, floorPPM: model.Summary().NOxStdDev}}
	j.tests.setThresholds(settings.FalseAlarm)
	j.entries = make([]entry, 0, min(int(longestEvidence/period)+mostWindows, mostEntries))
	return j
}

// NoiseSeconds is how long a posterior's noise stays correlated, or a usual time if it does not say.
func NoiseSeconds(p *calib.Posterior) float64 { return cmp.Or(p.NoiseSeconds, 8) }

// SetReference changes the calibration that judges.
func (j *Judge) SetReference(posterior *calib.Posterior) error {
	reference, err := calib.NewPredictive(j.model, posterior)
	if err == nil {
		j.posterior, j.reference, j.tests.noiseSeconds = posterior, reference, NoiseSeconds(posterior)
	}
	return err
}

// Latch returns what is to be stored, and Restore takes it up.
func (j *Judge) Latch() Latch { return j.latch }

// Restore takes up a stored latch.
func (j *Judge) Restore(latch Latch) { j.latch = latch }

// Restart says that the engine has stopped, so that the sensor will be blind for a while.
func (j *Judge) Restart() { j.dropouts.read, j.dropouts.open = false, loss{} }

// Observe takes a tick, and reports whether it has raised a fault.
func (j *Judge) Observe(t Tick) (raised bool) {
	lost := math.IsNaN(t.Measured)
	if j.reference != nil {
		p := j.reference.At(t.Window, 0) // with no allowance for age, which would excuse a drift
		j.follow(p.Median, t.Ran)
		// A reading that falls to nothing is a dropout too, and an input that is outside the data can explain none.
		lost = lost || !p.Outside && math.Abs(t.Measured) < 0.05*p.Median && t.Measured < p.Median-2*(p.Hi-p.Median)
		if p.Outside {
			j.outside += j.period
		} else if !math.IsNaN(t.Measured) {
			j.add(newEntry(t, p, j.lagged), t.Window)
		}
	}
	j.dropouts.observe(t, lost, j.reference == nil, j.period)
	if finding := j.dropouts.finding(t, j.period); finding != nil && (!j.latch.Fault || j.latch.Finding.Kind == Erratic) {
		j.latch.Fault, j.latch.Finding = true, finding
		return true
	}
	return false
}

// follow passes the reference's NOx through each slow sensor.
func (j *Judge) follow(nox float64, ran time.Duration) {
	for k, seconds := range lags {
		j.lagged[k] = nox + (j.lagged[k]-nox)*math.Exp(-j.period.Seconds()/seconds)
		if ran != j.lastRan+j.period {
			j.lagged[k] = nox
		}
	}
	j.lastRan = ran
}

func (j *Judge) add(e entry, window []float64) {
	if len(j.entries) == cap(j.entries) {
		j.entries = slices.Delete(j.entries, 0, len(j.entries)/12)
	}
	if j.windows == nil {
		j.windows = slices.Collect(slices.Chunk(make([]float64, mostWindows*len(window)), len(window)))
	}
	j.entries = append(j.entries, e)
	copy(j.windows[j.count%mostWindows], window)
	j.count++
	j.latch.Judged += j.period
	j.errors.add(e.measured - e.expected)
	if j.count%max(1, int(time.Second/j.period)) != 0 {
		return
	}
	evidence := j.tests.strongest(j.entries)
	j.alarmed, j.suspectFor = evidence >= 1, max(0, j.suspectFor-max(j.period, time.Second))
	if evidence >= suspicion {
		j.suspectFor = calm
	}
}

// Trusts reports whether a calibration may learn from the sensor.
func (j *Judge) Trusts() bool { return !j.latch.Fault && (j.suspectFor == 0 || j.latch.Finding != nil) }

// State is the judge's view, whether or not the sensor reads just now.
func (j *Judge) State() State {
	switch {
	case j.latch.Fault:
		return Fault
	case j.suspectFor > 0 || j.latch.Finding != nil:
		return Suspect
	case j.latch.Judged < enough:
		return Learning
	}
	return OK
}

// Verdict sums up. ReferenceFixed is for the caller to fill in.
func (j *Judge) Verdict() Verdict {
	v := Verdict{State: j.State(), Finding: j.latch.Finding, JudgedSeconds: j.errors.n * j.period.Seconds(), OutsideSeconds: j.outside.Seconds()}
	if j.errors.n > 0 {
		v.MeanErrorPPM, v.RMSEPPM = new(j.errors.sum/j.errors.n), new(math.Sqrt(j.errors.squares/j.errors.n))
	}
	return v
}

// OfThisRun withdraws an "ok" that rests only on earlier runs: a recording in which the sensor was hardly judged
// says nothing for it.
func (v Verdict) OfThisRun() Verdict {
	if v.State == OK && v.JudgedSeconds < enough.Seconds() {
		v.State = Learning
	}
	return v
}

// Due returns the inquiry that is due, or nil. An alarm opens the first, and later ones refine it at growing
// intervals, for as long as the evidence still reaches back to the onset.
func (j *Judge) Due() *Inquiry {
	if f := j.latch.Finding; !j.alarmed || j.count < j.inquiryAt ||
		j.latch.Fault && (f.Kind == Dropouts || f.OnsetRan < j.entries[0].ran && f.Input == "") {
		return nil
	}
	wait := min(20*time.Second<<min(j.inquiries, 10), 15*time.Minute)
	j.inquiries, j.inquiryAt = j.inquiries+1, j.count+int(wait/j.period)
	q := &Inquiry{model: j.model, reference: j.posterior, tests: j.tests, entries: slices.Clone(j.entries)}
	for n := j.count - min(len(j.entries), mostWindows); n < j.count; n++ {
		q.windows = append(q.windows, slices.Clone(j.windows[n%mostWindows]))
	}
	return q
}

// Conclude takes an inquiry's finding, which is nil if it was too early to tell.
func (j *Judge) Conclude(finding *Finding) {
	if finding == nil {
		j.inquiries = 0
		return
	}
	blamesInput := func(e Explanation) bool { return e.Input != "" }
	switch old := j.latch.Finding; {
	case old == nil:
	case old.Kind == Dropouts:
		return
	case !j.latch.Fault && finding.Input == "" && slices.ContainsFunc(finding.Alternatives, blamesInput):
		return // an input has been blamed, and still may be
	case j.latch.Fault || finding.Input != "":
		finding.Raised = old.Raised
	}
	j.latch.Fault, j.latch.Finding = j.latch.Fault || finding.Input == "", finding
}
