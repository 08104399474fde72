package sensor

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/clock"
	"github.com/noxd-project/noxd/predictor"
	"github.com/noxd-project/noxd/sensor/internal/check"
	"github.com/noxd-project/noxd/sensor/internal/ledger"
	"github.com/noxd-project/noxd/sensor/internal/mass"
	"github.com/noxd-project/noxd/sensor/verdict"
	"github.com/noxd-project/noxd/window"
)

// Sensor follows one engine. It is not safe for concurrent use.
type Sensor struct {
	config *config.Config
	model  *predictor.Model
	biases calib.Prior // against the model

	nominal     *predictor.Ensemble
	nominalNOx  [1]float64
	prior       *calib.Predictive
	priorDraws  *calib.Posterior
	heldOutRMSE float64 // the model's, in ppm
	territory   territory
	standIns    standIns

	// What is known, by how long it lasts.
	life   life
	judge  *check.Judge
	learnt learnt
	trip   trip

	detour trip // through ticks that are not new, so that they leave the trip as it stands
	begun  bool // this run has had a new tick

	record      Record
	weighed     mass.Tick // the record, as the meter takes it
	obstacles   obstacles
	clockOffset time.Duration
	unrecorded  bool // no one reads its records, so those have only what the mass and the verdict need
	muted       bool // it is wanted only for its first calibration, and predicts nothing
}

// New returns a sensor with no past. It fails if the model is for other inputs or another window than the config.
func New(c *config.Config, model *predictor.Model) (*Sensor, error) {
	model, err := model.For(c.Layout)
	if err != nil {
		return nil, err
	}
	biases := biasesAgainst(model, c.Prior)
	draws := biases.Uncalibrated(model, c.Calibration)
	prior, err := calib.NewPredictive(model, draws)
	if err != nil {
		return nil, err
	}
	return &Sensor{
		config: c, model: model, biases: biases, nominal: model.Ensemble([][]float64{nil}, nil), prior: prior, priorDraws: draws,
		heldOutRMSE: model.Summary().HeldOutRMSE,
		judge:       newJudge(c, model), learnt: newLearnt(c),
		trip: newTrip(model), detour: newTrip(model), standIns: newStandIns(model, c.Optional),
		territory: newTerritory(c, model), obstacles: newObstacles(c),
	}, nil
}

// biasesAgainst returns the offsets that an engine may have against a model. The config's are against a perfect engine.
// The model of a fleet has that fleet's mean offsets in it, so each range is widened by two standard errors of a mean.
func biasesAgainst(model *predictor.Model, prior calib.Prior) calib.Prior {
	engines := model.Conditions().Engines
	if engines < 1 {
		return prior
	}
	widened := slices.Clone(prior)
	for i, bias := range prior {
		slack := 2 * (bias.Max - bias.Min) / math.Sqrt(12*float64(engines))
		widened[i].Min, widened[i].Max = bias.Min-slack, bias.Max+slack
	}
	return widened
}

func newJudge(c *config.Config, model *predictor.Model) *check.Judge {
	return check.New(check.Options{Enabled: c.Check.Enabled, Prior: biasesAgainst(model, c.Prior), Tolerance: c.Check.Tolerance, FalseAlarm: c.Check.FalseAlarm}, model)
}

// Load returns a sensor for a config file and a model file.
func Load(configPath, modelPath string) (*Sensor, error) {
	var (
		c         *config.Config
		configErr error
		reading   sync.WaitGroup
	)
	reading.Go(func() { c, configErr = config.Load(configPath) })
	model, err := loadModel(modelPath)
	reading.Wait()
	if err := cmp.Or(configErr, err); err != nil {
		return nil, err
	}
	s, err := New(c, model)
	if err != nil {
		return nil, fmt.Errorf("%s does not fit %s: %w", modelPath, configPath, err)
	}
	return s, nil
}

func loadModel(path string) (*predictor.Model, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf(`%w; "noxd train" makes a model`, err)
	}
	defer file.Close()
	model, err := predictor.Load(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return model, nil
}

// Config returns the sensor's config, which must not be changed.
func (s *Sensor) Config() *config.Config { return s.config }

// Model returns the sensor's model, with its inputs in the config's order.
func (s *Sensor) Model() *predictor.Model { return s.model }

// SetClockOffset sets what is added to a tick's time wherever one is reported or stored. With it, ticks can be on a
// steady clock while the records follow a wall clock that steps.
func (s *Sensor) SetClockOffset(offset time.Duration) { s.clockOffset = offset }

// Step takes the next live tick, which has a value for each of the config's Signals. The record is valid until the
// next Step. A tick that does not follow the last one begins a new trip. Call [Sensor.Due] after each.
//
// A live tick always counts, whatever its time says, because a gateway's clock cannot be trusted.
func (s *Sensor) Step(tick *window.Tick) *Record {
	if at := tick.Time + s.clockOffset; clock.IsDate(at) && !s.config.Silent(tick) {
		s.life.ledger.Latest = at + s.config.Layout.Period
		s.life.ledger.Count(ledger.Span{at, s.life.ledger.Latest})
	}
	return s.step(tick, ledger.New)
}

// step predicts for any tick. It counts the tick unless that is repeated, and learns from it only if it is new.
func (s *Sensor) step(tick *window.Tick, standing ledger.Standing) *Record {
	r, on := s.blankRecord(tick), s.tripOf(tick, standing)
	holds := s.config.Running.Holds(tick)
	filled := tick
	if holds {
		filled = s.fillIn(tick)
	}
	inputs, stopped := on.follow(tick, filled, holds, s.config.Silent(tick), s.config.Layout.Period)
	if stopped && standing == ledger.New {
		s.learnt.selector.Stop()
		s.judge.Restart()
	}
	switch {
	case !holds:
		r.Status = EngineOff
	case len(r.Missing) > 0 && filled == tick:
		r.Status = NoInput
	case inputs == nil:
		r.Status = Filling
	default:
		s.predict(r, inputs, on)
	}
	s.weigh(r, on, standing != ledger.Repeated)
	if standing == ledger.New {
		s.learnFrom(r, inputs)
	} else {
		r.Unjudged = "it is older than what had been counted, or repeats it"
	}
	r.Check = s.judge.State()
	if r.Check != verdict.Fault && math.IsNaN(r.Measured) {
		r.Check = verdict.NoSensor
	}
	return r
}

// tripOf returns the trip that a tick belongs to.
func (s *Sensor) tripOf(tick *window.Tick, standing ledger.Standing) *trip {
	if standing != ledger.New {
		return &s.detour
	}
	if tick.Time != s.trip.next && tick.Time == s.detour.next && s.detour.running {
		// A log that began by repeating an earlier one goes on. Its window is full, but its warm-up was not counted.
		s.trip, s.detour = s.detour, s.trip
		s.learnt.selector.Stop()
		s.judge.Restart()
	}
	return &s.trip
}

func (s *Sensor) blankRecord(tick *window.Tick) *Record {
	r, unknown := &s.record, math.NaN()
	*r = Record{
		Time: tick.Time + s.clockOffset, Engine: s.config.Engine, Tick: tick,
		NOx: unknown, Lo: unknown, Hi: unknown, Uncalibrated: unknown, Measured: tick.Measured(s.config.NOx),
		TripGrams: unknown, TotalGrams: unknown, TotalLo: unknown, TotalHi: unknown,
		OffsetFree: unknown, OffsetFreeLo: unknown, OffsetFreeHi: unknown,
		OffsetFreeGrams: unknown, OffsetFreeLoGrams: unknown, OffsetFreeHiGrams: unknown,
		Missing: r.Missing[:0], Held: r.Held[:0], Beyond: r.Beyond[:0], StoodIn: r.StoodIn[:0],
	}
	for i, name := range s.config.Layout.Inputs {
		if math.IsNaN(tick.Values[i]) {
			r.Missing = append(r.Missing, name)
		} else if tick.Held[i] {
			r.Held = append(r.Held, name)
		}
	}
	return r
}

// predictive is the calibration in force, or else the prior.
func (s *Sensor) predictive() *calib.Predictive {
	if s.learnt.current == nil {
		return s.prior
	}
	return s.learnt.predictive
}

func (s *Sensor) predict(r *Record, inputs []float64, on *trip) {
	r.Status = Uncalibrated
	for input, left := range on.stoodIn {
		if left > 0 {
			r.StoodIn = append(r.StoodIn, s.config.Layout.Inputs[input])
		}
	}
	if s.muted {
		return
	}
	var age time.Duration
	if current := s.learnt.current; current != nil {
		r.Status, age = Calibrated, s.life.ran-current.Ran
	}
	if r.Status == Uncalibrated || !s.unrecorded {
		s.nominal.Predict(s.nominalNOx[:], inputs)
		r.Uncalibrated = s.nominalNOx[0]
	}
	prediction := s.predictive().At(inputs, age)
	s.placeRecord(r, inputs, &prediction)
	if len(r.StoodIn) > 0 {
		widen(&prediction, s.standIns.variance(inputs, on.stoodIn))
	}
	r.NOx, r.Outside = prediction.Median, prediction.Outside
	if r.Status == Uncalibrated {
		r.NOx = r.Uncalibrated
	}
	r.Lo, r.Hi = min(prediction.Lo, r.NOx), max(prediction.Hi, r.NOx) // a prior need not hold 0
	s.takeOutOffset(r, prediction)
}

// unjudgedSlack is how long after the last judged tick a calibration may still learn. A fault that begins where
// nothing is judged can teach it no more than this, and is undone when it is found.
const unjudgedSlack = 30 * time.Second

// learnFrom has a new tick judged, and offers it to the next calibration.
func (s *Sensor) learnFrom(r *Record, inputs []float64) {
	if !s.begun {
		s.begun = true
		s.judge.BeginRun()
	}
	if !math.IsNaN(r.Measured) {
		s.judge.Hear()
	}
	selector, found := s.learnt.selector, s.obstacles.find(r)
	if s.trip.running && !s.muted {
		s.observe(r, inputs, selector.Warm() && (found == noObstacle || found == sensorBlind))
	}
	r.Unjudged = s.whyUnjudged(found)
	switch {
	case found != noObstacle || !selector.Warm():
	case !s.judge.Trusts():
		found = distrusted
	case r.Outside && s.learnt.current != nil && !s.judge.Vouches(s.life.ran, unjudgedSlack):
		found = unjudged
	}
	s.obstacles.note(found)
	if found == noObstacle {
		selector.Add(r.Time, inputs, r.Measured)
	} else if s.trip.running {
		selector.Skip()
	}
}

// whyUnjudged says why the judge has not weighed the last tick, or returns "".
func (s *Sensor) whyUnjudged(found obstacle) string {
	switch {
	case !s.trip.running:
		return s.obstacles.texts[engineOff]
	case !s.config.Check.Enabled:
		return "the check is switched off"
	case found != noObstacle && found != sensorBlind:
		return s.obstacles.texts[found]
	case !s.learnt.selector.Warm():
		return "the engine is warming up"
	case found == noObstacle && s.judge.WasOutside():
		return s.obstacles.texts[unjudged]
	}
	return s.obstacles.texts[found]
}

// observe shows the judge a tick of running, with its window if it is stabilised.
func (s *Sensor) observe(r *Record, inputs []float64, stabilised bool) {
	t := check.Tick{Time: r.Time, Ran: s.life.ran, Measured: r.Measured, Outlet: s.tailpipe(r.Tick), Outside: r.Outside, Excursions: r.Beyond}
	if stabilised {
		t.Window = inputs
	}
	if s.judge.Observe(t) {
		s.rollBack()
	}
}

// Verdict returns what is known of the physical NOx sensor so far.
func (s *Sensor) Verdict() verdict.Verdict {
	v := s.judge.Verdict()
	v.ReferenceFixed = s.referenceFixed()
	return v
}

// Finding returns the verdict's finding, or nil, at no cost. It is the same pointer until the finding changes, and must
// not be changed.
func (s *Sensor) Finding() *verdict.Finding { return s.judge.Latch().Finding }
