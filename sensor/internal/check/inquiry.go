package check

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/internal/gauss"
	"github.com/noxd-project/noxd/predictor"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// Inquiry finds what best explains an alarm. It shares nothing that changes, so it can run on any goroutine.
type Inquiry struct {
	model  *predictor.Model
	biases calib.Prior
	track  track

	alarm     verdict.Finding // what the test that raised it makes of it
	onset     onset           // with the filter as it stood then
	fromStart bool
	unproven  bool      // the change is too small or too unsure to blame the sensor for, but an input may be at fault
	entries   []entry   // since the onset
	expected  []float64 // of a healthy sensor, by entry

	still   []stillInput
	jitters bool // the reading scatters far more than it should
	outlet  bool // the tailpipe sensor has seen it too
}

// Conclusion is the result of an Inquiry.
type Conclusion struct {
	finding *verdict.Finding // nil if it is too early to tell
	onset   onset
}

// account is an explanation with how well it does.
type account struct {
	verdict.Explanation
	misfit float64 // the mean squared standard score that it leaves
	rmse   float64 // and that in ppm
}

// assess scores an explanation by what it says that the sensor reads at each entry.
func (q *Inquiry) assess(e verdict.Explanation, reads func(i int) float64) account {
	a, n := account{Explanation: e}, float64(len(q.entries))
	for i := range q.entries {
		left := q.entries[i].measured - reads(i)
		a.misfit += math.Pow(left/q.entries[i].spread, 2) / n
		a.rmse += left * left / n
	}
	a.rmse = math.Sqrt(a.rmse)
	return a
}

// regress returns the weighted least-squares size of a shape in what a base leaves of the readings.
func (q *Inquiry) regress(base, shape func(i int) float64) float64 {
	var along, norm float64
	for i, e := range q.entries {
		weight := 1 / (e.spread * e.spread)
		along, norm = along+weight*shape(i)*(e.measured-base(i)), norm+weight*shape(i)*shape(i)
	}
	return along / (norm + 1e-100)
}

// clearly is the factor by which one account's misfit must be below another's to be preferred to it. Some dozens of
// residuals give their mean square to about a fifth.
const clearly = 1.5

// ofSensor returns the best account that blames the NOx sensor, and those that are nearly as good. The alarm's own has
// seen all the samples since the onset, and stands unless another is clearly better on the recent ones.
func (q *Inquiry) ofSensor() (best account, alternatives []verdict.Explanation) {
	zero, one := func(int) float64 { return 0 }, func(int) float64 { return 1 }
	expected := func(i int) float64 { return q.expected[i] }
	fit := func(kind verdict.Kind, scale float64, unit string, base, shape func(int) float64) account {
		size := q.regress(base, shape)
		return q.assess(verdict.Explanation{Kind: kind, Size: scale * size, Unit: unit}, func(i int) float64 { return base(i) + size*shape(i) })
	}
	all := []account{
		fit(verdict.Offset, 1, "ppm", expected, one), fit(verdict.Gain, 100, "%", expected, expected), fit(verdict.Stuck, 1, "ppm", zero, one),
	}
	slow := account{misfit: math.Inf(1)}
	for k, seconds := range lags {
		a := q.assess(verdict.Explanation{Kind: verdict.Slow, Size: seconds, Unit: "s"}, func(i int) float64 {
			e := &q.entries[i]
			return q.expected[i] + (1+q.onset.Mean[gainAt])*(e.lagged[k]-e.row[gainAt]) - q.onset.Mean[lagAt]*e.row[lagAt] - q.onset.Mean[delayAt]*e.row[delayAt]
		})
		if a.misfit < slow.misfit {
			slow = a
		}
	}
	if all[2].misfit > 1 { // a reading that scatters as much as the model errs is not stuck, though it may follow nothing
		all[2].Explanation = verdict.Explanation{Kind: verdict.Unrelated, Size: -100, Unit: "%"}
	}
	all = append(all, slow)

	base, shape := expected, q.shape()
	size := q.regress(base, shape)
	best = q.assess(q.alarm.Explanation, func(i int) float64 { return base(i) + size*shape(i) })
	switch q.alarm.Kind {
	case verdict.Unrelated:
		best = all[2]
	case verdict.Slow:
		best = slow
	}
	own := best
	for _, a := range all {
		// With no healthy stretch to compare with, only the filter can tell a gain from an offset.
		level := a.Kind == verdict.Offset || a.Kind == verdict.Gain
		if clearly*a.misfit < own.misfit && a.misfit < best.misfit && !(q.fromStart && level) {
			best = a
		}
	}
	if q.jitters && best.misfit > erraticSpreads*erraticSpreads && best.Kind != verdict.Unrelated {
		best.Explanation = verdict.Explanation{Kind: verdict.Erratic, Size: best.rmse, Unit: "ppm"}
		return best, nil
	}
	for _, a := range all {
		if a.Kind != best.Kind && best.Kind != verdict.Drift && a.misfit < math.Sqrt(clearly)*best.misfit {
			alternatives = append(alternatives, a.Explanation)
		}
	}
	return best, alternatives
}

// shape returns the signature of the alarm's own account, by entry.
func (q *Inquiry) shape() func(int) float64 {
	return func(i int) float64 {
		shape := 1.0
		if q.alarm.Unit == "%" {
			shape = q.expected[i]
		}
		if q.alarm.Kind == verdict.Drift {
			shape *= (q.entries[i].ran - q.onset.Ran).Hours()
		}
		return shape
	}
}

// sharpenOnset leaves out the first entries if they are from before a step. The onsets lie some seconds apart, and a
// few healthy readings would count against every true account.
func (q *Inquiry) sharpenOnset() {
	if q.fromStart || q.alarm.Kind != verdict.Offset && q.alarm.Kind != verdict.Gain {
		return
	}
	shape := q.shape()
	size := q.regress(func(i int) float64 { return q.expected[i] }, shape)
	first, gained, most := 0, 0.0, 0.0
	for i, e := range q.entries[:len(q.entries)/3] {
		left := e.measured - q.expected[i]
		gained += (math.Pow(left-size*shape(i), 2) - left*left) / (e.spread * e.spread)
		if gained > most {
			first, most = i+1, gained
		}
	}
	if first > 0 {
		q.entries, q.expected = q.entries[first:], q.expected[first:]
		q.alarm.Onset, q.alarm.OnsetUnknown = q.entries[0].time.Seconds(), false
	}
}

// Run does the inquiry.
func (q *Inquiry) Run(ctx context.Context) Conclusion {
	q.sharpenOnset()
	finding := q.alarm
	finding.Disagreement = q.assess(finding.Explanation, func(i int) float64 { return q.expected[i] }).rmse
	sensor, alternatives := q.ofSensor()
	inputs := q.ofInputs(ctx)
	early := q.entries[len(q.entries)-1].ran-q.onset.Ran < enough
	undecided := Conclusion{onset: q.onset}
	if sensor.rmse < finding.Disagreement/explainsAll && sensor.misfit < gauss.Z95*gauss.Z95 {
		q.still = nil // a changed engine would not be so simple
	}
	switch {
	case ctx.Err() != nil:
		return undecided
	case len(q.still) > 0 && q.still[0].evidence >= 1:
		q.blameStillInputs(&finding)
	case len(inputs) > 0 && needed(early)*inputs[0].misfit < sensor.misfit && sensor.Kind != verdict.Stuck && q.beyondPrior(inputs[0]):
		finding.Explanation, finding.Unexplained = inputs[0].Explanation, inputs[0].rmse
		for _, other := range inputs[1:] {
			if other.misfit < clearly*inputs[0].misfit {
				finding.Alternatives = append(finding.Alternatives, other.Explanation)
			}
		}
	case q.unproven:
		return undecided
	case q.outlet:
		finding.Explanation = verdict.Explanation{Kind: verdict.Engine, Size: q.change(), Unit: "%"}
	case len(q.still) > 0 && q.still[0].evidence >= unusualStay:
		return undecided
	case len(inputs) > 0 && sensor.Kind != verdict.Stuck && (clearly*inputs[0].misfit < sensor.misfit || early && inputs[0].misfit < clearly*sensor.misfit):
		return undecided
	default:
		finding.Explanation, finding.Unexplained, finding.Alternatives = sensor.Explanation, sensor.rmse, alternatives
		if len(inputs) > 0 && inputs[0].misfit < clearly*sensor.misfit {
			finding.Alternatives = append(finding.Alternatives, inputs[0].Explanation)
		}
	}
	finding.OutletAgrees = q.outlet
	return Conclusion{&finding, q.onset}
}

// beyondPrior reports whether an input's fault is more than a healthy one may differ by. It is asked only of a change
// that would otherwise pass.
func (q *Inquiry) beyondPrior(a account) bool {
	input := slices.Index(q.model.Layout().Inputs, a.Input)
	bias := q.biases[slices.IndexFunc(q.biases, func(b calib.Bias) bool { return b.Signal == a.Input })]
	if !q.unproven {
		return true
	}
	var window []float64
	moved := 0.0
	for _, e := range q.entries {
		window = undo(window, e.window, q.model.Layout().Inputs, &a.Explanation)
		moved += math.Abs(window[input]-e.window[input]) / float64(len(q.entries))
	}
	return moved > bias.Max-bias.Min
}

// needed is the factor by which an input's account must beat the sensor's. Many are tried, so it is more than clearly,
// and more again on few operating points.
func needed(early bool) float64 {
	if early {
		return clearly * clearly * clearly
	}
	return clearly * clearly
}

// explainsAll is the factor by which the sensor's account must cut the disagreement to outweigh an input's stay.
const explainsAll = 5

// unusualStay is the evidence from which an input's stay is waited out before the sensor is blamed.
const unusualStay = 0.25

func (q *Inquiry) blameStillInputs(finding *verdict.Finding) {
	first := q.still[0]
	finding.Explanation, finding.Unexplained = first.Explanation, finding.Disagreement
	finding.Onset, finding.OnsetRan, finding.OnsetUnknown = first.stay.Since.Seconds(), first.stay.Ran, q.fromStart
	for _, other := range q.still[1:] {
		if other.evidence >= 1 {
			finding.Alternatives = append(finding.Alternatives, other.Explanation)
		}
	}
}

// change returns by how many per cent the readings lie above what was expected.
func (q *Inquiry) change() float64 {
	expected := func(i int) float64 { return q.expected[i] }
	return 100 * q.regress(expected, expected)
}

const (
	// After an inquiry that could not tell, the wait starts at retryEvery, and doubles after each few.
	retryEvery                    = 5 * time.Second
	retriesAtAPace, mostDoublings = 3, 7

	// A fault's kind and size are refined so many times, at intervals that double from firstRefinement.
	refinements     = 6
	firstRefinement = 20 * time.Second
)

// Due returns the inquiry that is due, or nil.
func (j *Judge) Due() *Inquiry {
	e := &j.evidence
	alarmed := j.found.alarm() >= 1
	if alarmed && !e.Alarmed && !j.memory.Fault { // a new alarm does not wait for the inquiries into something less
		e.InquiryAt, e.Retries = 0, 0
	}
	e.Alarmed = alarmed || e.Alarmed && e.Doubt > 0
	if !j.limits.Enabled || e.Last.Ran < e.InquiryAt || j.memory.Fault && e.Refinements == 0 || j.found.alarm() < 1 && !j.witnessed() && !j.found.change.sure {
		return nil
	}
	q := &Inquiry{model: j.nominal.model, biases: j.nominal.biases, track: e.Track.clone(), unproven: j.found.alarm() < 1}
	q.jitters = j.found.scatter >= suspicion
	if c := j.found.change; j.inquiresIntoChange() {
		if c.own < noticeable {
			return nil // the true onset is too young to have an account yet
		}
		q.onset = e.Onsets[c.onset].clone()
		q.alarm = verdict.Finding{Explanation: c.Explanation, OnsetUnknown: q.onset.AfterGap}
	} else {
		j.fromStart(q)
	}
	q.entries = j.recent.since(q.onset.Ran)
	if len(q.entries) < fewestSamples {
		return nil
	}
	q.alarm.Onset, q.alarm.OnsetRan, q.alarm.Raised = q.onset.Time.Seconds(), q.onset.Ran, e.Last.Time.Seconds()
	for i := range q.entries {
		q.expected = append(q.expected, q.entries[i].expected(q.onset.Mean))
	}
	q.still = j.stillInputs(q.onset.Ran)
	q.outlet = e.Outlet.confirms(q.onset.Outlet) || q.fromStart && e.Outlet.exceeds(&j.limits)
	e.InquiryAt = e.Last.Ran + retryEvery<<min(e.Retries/retriesAtAPace, mostDoublings)
	e.Retries++
	return q
}

// inquiresIntoChange reports whether the alarm is best taken for a change. It is not if the sensor is implausible or
// erratic, and was never seen to be right for long.
func (j *Judge) inquiresIntoChange() bool {
	e, c := &j.evidence, j.found.change
	if max(j.found.implausible, j.found.scatter) < 1 {
		return true
	}
	if c.evidence < suspicion {
		return false
	}
	onset := e.Onsets[c.onset].Ran
	if j.memory.Fault {
		onset = min(onset, j.memory.Finding.OnsetRan)
	}
	return onset-e.First.Ran >= enough
}

// fromStart prepares the inquiry into a sensor that is implausible or erratic, with no change to be seen. A healthy
// one would be within the priors.
func (j *Judge) fromStart(q *Inquiry) {
	e, l := &j.evidence, &j.limits
	healthy := slices.Clone(e.Filter.Mean)
	q.onset, q.fromStart = onset{Time: e.First.Time, Ran: e.First.Ran - j.step, Mean: healthy, Variances: e.Filter.prior}, true
	q.alarm = verdict.Finding{OnsetUnknown: true}
	if j.found.implausible < 1 {
		if ran := e.Last.Ran - jitterMemory*j.step; ran > q.onset.Ran+enough {
			q.onset.Time, q.onset.Ran = e.Last.Time, ran
		}
		q.alarm.Explanation = verdict.Explanation{Kind: verdict.Erratic, Size: e.Jitter.ppm(), Unit: "ppm"}
		return
	}
	q.alarm.Explanation = l.explain(e.Filter.line())
	healthy[gainAt] = 0
	healthy[offsetAt] = clamp(healthy[offsetAt], [2]float64{l.Prior[0].Min, l.Prior[0].Max})
	if q.alarm.Kind != verdict.Gain {
		healthy[offsetAt] = clamp(0, [2]float64{l.Prior[0].Min, l.Prior[0].Max})
	}
}

// Conclude takes an inquiry's result.
func (j *Judge) Conclude(c Conclusion) {
	m, e, finding := &j.memory, &j.evidence, c.finding
	switch {
	case finding == nil || m.Fault && e.Refinements == 0:
	case m.Fault:
		e.Refinements--
		e.InquiryAt = e.Last.Ran + firstRefinement<<(refinements-e.Refinements)
		if finding.BlamesSensor() {
			finding.Raised, m.Finding = m.Finding.Raised, finding
		}
	case finding.BlamesSensor():
		m.Fault, m.Finding = true, finding
		e.Refinements, e.InquiryAt = refinements, e.Last.Ran+firstRefinement
	default:
		if old := m.Finding; old != nil && old.Input == finding.Input {
			finding.Onset, finding.OnsetRan, finding.OnsetUnknown, finding.Raised = old.Onset, old.OnsetRan, old.OnsetUnknown, old.Raised
		}
		m.Finding = finding
		j.goOnFrom(c.onset, finding)
	}
}

// goOnFrom takes an input's or the engine's change into the filter, so that the NOx sensor is judged as sharply after
// it as before. The filter goes back to the onset, and what the change leaves open is made uncertain again.
func (j *Judge) goOnFrom(o onset, finding *verdict.Finding) {
	e, f := &j.evidence, &j.evidence.Filter
	f.restart(o.Mean, o.Variances, o.Noise)
	e.Onsets, e.Jitter, e.Doubt, e.Retries, j.recent.count = e.Onsets[:0], jitter{}, 0, 0, 0
	if j.engineChanged() {
		f.loosen(offsetAt, 0)
		f.loosen(gainAt, 0)
		for i := len(f.Mean) - places; i < len(f.Mean); i++ {
			f.loosen(i, changedLocal)
		}
	} else {
		e.Track.Correction = &finding.Explanation
		for input := range j.nominal.biases {
			f.loosen(inputsAt+input, 0)
		}
	}
	j.weigh()
}

// changedLocal is the variance, in squared spreads, that a change in the engine adds to the model's local error.
const changedLocal = 4
