package sensor

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/sensor/internal/check"
	"github.com/noxd-project/noxd/sensor/internal/ledger"
	"github.com/noxd-project/noxd/sensor/internal/mass"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// State is all that a sensor has learnt and counted. It is a copy, which any goroutine may store. Its three parts
// have different lives:
//
//   - The engine's: its running time, its mass, its latest trips, and which seconds have been counted. They last until a reset.
//   - The physical NOx sensor's: its finding, and its usual gaps. They last until another sensor is configured.
//   - The calibrations, and the segment that is being gathered. They last until the model or an input changes.
//
// The zero value is the state of an engine with no past.
type State struct {
	parts parts

	// These are kept from one sensor to the next within a process, and are not stored.
	inherited *totals
	earlier   []*Calibration
	begun     bool
}

// parts is the stored form of a State.
type parts struct {
	Engine      engineState       `json:"engine"`
	Sensor      *physicalState    `json:"nox_sensor"`
	Calibration *calibrationState `json:"calibration"`
}

type engineState struct {
	Name  string        `json:"name"`
	Began time.Duration `json:"began_ns"`
	totals
	Counted ledger.Ledger `json:"counted"`
	Trip    *tripState    `json:"trip,omitempty"`
	Logbook logbookState  `json:"logbook,omitzero"`

	ReferenceNm float64 `json:"reference_torque_nm,omitzero"`
}

type totals struct {
	Ran  time.Duration `json:"ran_ns"`
	Mass mass.Totals   `json:"mass"`
}

type physicalState struct {
	Origin string `json:"origin"` // empty in a state that does not say
	check.Memory
	Verdict verdict.Verdict `json:"verdict"` // as it stood, for a reader that has no model
}

type calibrationState struct {
	Key       key             `json:"key"`
	Current   *Calibration    `json:"current"`
	Reference *Calibration    `json:"reference"`
	Previous  *Calibration    `json:"previous"`    // the one before the current, in case a fault turns out to have spoilt that
	Prior     calib.Prior     `json:"input_prior"` // that the evidence was weighed under
	Evidence  *check.Evidence `json:"evidence"`
	FirstRan  time.Duration   `json:"first_ran_ns"`
	History   []Summary       `json:"history"`
	Segment   segmentState    `json:"segment"`
}

// State returns a copy of what the sensor has learnt and counted.
func (s *Sensor) State() *State {
	l := &s.learnt
	engine := s.engineState(s.life.ledger.Clone(), s.life.logbook.state(storedTrips))
	engine.Trip = new(s.trip.state())
	return &State{
		parts: parts{
			Engine: engine,
			Sensor: &physicalState{origin(s.config.Signals[s.config.NOx]), s.judge.Memory(), s.Verdict()},
			Calibration: &calibrationState{
				Key: s.key(), Current: l.current, Reference: l.reference, Previous: l.previous(), Prior: s.biases[1:], Evidence: s.judge.Evidence(),
				FirstRan: l.firstRan, History: slices.Clip(l.history),
				Segment: segmentState{s.config.Layout.Inputs, s.trip.window.Shape().MeanValues(), l.selector.Gathered()},
			},
		},
		inherited: new(s.life.inherited), earlier: slices.Clone(l.earlier), begun: s.begun,
	}
}

func (s *Sensor) engineState(counted ledger.Ledger, trips logbookState) engineState {
	l := &s.life
	return engineState{Name: s.config.Engine, Began: l.began, totals: totals{l.ran, l.meter.Totals()}, Counted: counted, Logbook: trips, ReferenceNm: l.referenceNm}
}

// ErrOtherEngine is wrapped by the error for a state that belongs to an engine of another name.
var ErrOtherEngine = errors.New("the state is another engine's")

// Restore replaces all that the sensor knows by a state. It leaves out the parts of the state that the sensor's config
// and model have outlived, and says why in a sentence for each. On an error it changes nothing.
func (s *Sensor) Restore(state *State) (dropped []string, err error) {
	p := state.parts
	if !p.Engine.blank() && p.Engine.Name != s.config.Engine {
		return nil, fmt.Errorf("%w: it is for engine %q, and the config is for %q", ErrOtherEngine, p.Engine.Name, s.config.Engine)
	}
	sameWindow := p.Calibration != nil && s.readsAs(p.Calibration)
	dropped = s.dropOutlived(&p)
	judge, learnt := newJudge(s.config, s.model), newLearnt(s.config)
	var (
		memory   check.Memory
		evidence *check.Evidence
	)
	if p.Sensor != nil {
		memory = p.Sensor.Memory
	}
	if c := p.Calibration; c != nil {
		err = s.restoreLearnt(&learnt, judge, c, state.earlier)
		if slices.Equal(c.Segment.Inputs, s.config.Layout.Inputs) && slices.Equal(c.Prior, s.biases[1:]) {
			evidence = c.Evidence
		}
	}
	if err = cmp.Or(err, judge.Restore(memory, evidence)); err != nil {
		return nil, fmt.Errorf("the state is not valid: %w", err)
	}
	s.judge, s.learnt, s.begun = judge, learnt, state.begun
	s.life = life{
		began: p.Engine.Began, ran: p.Engine.Ran, ledger: p.Engine.Counted.Clone(), logbook: p.Engine.Logbook.restore(),
		referenceNm: p.Engine.ReferenceNm, inherited: p.Engine.totals,
	}
	s.life.meter.Restore(p.Engine.Mass)
	if state.inherited != nil {
		s.life.inherited = *state.inherited
	}
	var trip tripState
	if p.Engine.Trip != nil {
		trip = *p.Engine.Trip
	}
	s.trip.restore(trip, sameWindow)
	return dropped, nil
}

func (e *engineState) blank() bool { return e.Name == "" && e.Ran == 0 }

// readsAs reports whether stored windows mean what this sensor's do.
func (s *Sensor) readsAs(stored *calibrationState) bool {
	now := s.key()
	return slices.Equal(stored.Segment.Inputs, s.config.Layout.Inputs) &&
		slices.Equal(stored.Key.Inputs, now.Inputs) && slices.Equal(stored.Key.Origins, now.Origins)
}

func (s *Sensor) dropOutlived(p *parts) (dropped []string) {
	if now := origin(s.config.Signals[s.config.NOx]); p.Sensor != nil && p.Sensor.Origin != "" && p.Sensor.Origin != now {
		dropped = append(dropped, fmt.Sprintf("the NOx sensor was %s, and is now %s; "+
			"its verdict and the calibration start afresh, and the mass and the running time are kept", p.Sensor.Origin, now))
		p.Sensor, p.Calibration = nil, nil
	}
	if p.Calibration == nil {
		return dropped
	}
	if mismatch := s.key().mismatch(p.Calibration.Key); mismatch != "" {
		dropped = append(dropped, "the calibration starts afresh, because "+mismatch+
			"; the mass, the running time and any finding are kept")
		p.Calibration = nil
	}
	return dropped
}

func (s *Sensor) restoreLearnt(l *learnt, judge *check.Judge, stored *calibrationState, earlier []*Calibration) (err error) {
	l.history = slices.Clip(stored.History)
	gathered, err := stored.Segment.inOrderOf(s.config.Layout, s.trip.window.Shape().MeanValues())
	if err != nil {
		return err
	}
	l.selector.Resume(gathered)
	if stored.Current == nil {
		return nil
	}
	l.current, l.reference, l.firstRan, l.earlier = stored.Current, stored.Reference, stored.FirstRan, slices.Clone(earlier)
	if earlier == nil {
		l.earlier = slices.DeleteFunc([]*Calibration{stored.Previous, l.current}, func(c *Calibration) bool { return c == nil })
	}
	for _, c := range l.earlier {
		if _, err := calib.NewPredictive(s.model, c.Posterior); err != nil {
			return err
		}
	}
	reference, err := calib.NewPredictive(s.model, l.reference.Posterior)
	if err != nil {
		return err
	}
	judge.SetReference(reference)
	l.predictive, err = calib.NewPredictive(s.model, l.current.Posterior)
	return err
}

// After returns the state as it would be had its sensor started from an earlier one, which could not be read at the
// time. The totals of this run are added to the earlier ones. The earlier calibrations and verdict stand, as they rest
// on more evidence, but a finding of this run is kept too.
func (state *State) After(earlier *State) *State {
	now, joined := state.parts, earlier.parts
	if joined.Engine.blank() {
		return state
	}
	var inherited totals
	if state.inherited != nil {
		inherited = *state.inherited
	}
	e := &joined.Engine
	if e.Ran == 0 {
		e.Began = now.Engine.Began
	}
	shift := e.Ran - inherited.Ran
	e.totals = totals{now.Engine.Ran + shift, e.Mass.Plus(now.Engine.Mass, inherited.Mass)}
	e.Logbook, e.ReferenceNm = e.Logbook.followedBy(now.Engine.Logbook), cmp.Or(now.Engine.ReferenceNm, e.ReferenceNm)
	e.Counted, e.Trip = e.Counted.Join(now.Engine.Counted), nil
	if now.Sensor != nil && now.Sensor.Graver(joined.Sensor.latch()) {
		joined.Sensor = &physicalState{now.Sensor.Origin, now.Sensor.Since(shift), now.Sensor.Verdict}
	}
	if now.Engine.Trip != nil {
		e.Trip = new(*now.Engine.Trip)
		e.Trip.Window.Values = nil // the earlier state's key cannot vouch for them
	}
	return &State{parts: joined, inherited: new(earlier.parts.Engine.totals), begun: state.begun}
}

func (p *physicalState) latch() check.Latch {
	if p == nil {
		return check.Latch{}
	}
	return p.Latch
}

// WithoutSensor returns the state with the engine's totals alone, for when its NOx sensor has been replaced.
func (state *State) WithoutSensor() *State {
	engine := state.parts.Engine
	engine.Trip = nil
	return &State{parts: parts{Engine: engine}}
}

// Engine returns the name of the state's engine.
func (state *State) Engine() string { return state.parts.Engine.Name }

// Mass returns nil if the mass is not known.
func (state *State) Mass() *Mass { return massOf(state.parts.Engine.Mass) }

// WhyNoMass is as [Sensor.WhyNoMass].
func (state *State) WhyNoMass() string { return whyNoMass(state.parts.Engine.Mass) }

// Trips returns the latest trips, oldest first.
func (state *State) Trips() []Trip { return state.parts.Engine.Logbook.trips() }

// Verdict returns the verdict as it stood.
func (state *State) Verdict() verdict.Verdict {
	if state.parts.Sensor == nil {
		return verdict.Verdict{State: verdict.Learning, Reason: verdict.TooShort}
	}
	return state.parts.Sensor.Verdict
}

// Calibrations returns the one in force, or nil, and the summaries of the last few hundred, oldest first and rejected
// ones included. Neither must be changed.
func (state *State) Calibrations() (inForce *Calibration, history []Summary) {
	if c := state.parts.Calibration; c != nil {
		return c.Current, c.History
	}
	return nil, nil
}
