// Package pipeline is the core that replay and the daemon share: a tick goes in and a record comes out.
// It has no clock, file, socket or logger.
package pipeline

import (
	"math"
	"slices"
	"time"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/check"
	"github.com/noxd-project/noxd/internal/mass"
	"github.com/noxd-project/noxd/predictor"
	"github.com/noxd-project/noxd/window"
)

// keyOff is how long every signal must be silent before the engine is taken to have stopped.
const keyOff = time.Minute

// Pipeline follows one engine. It is not safe for concurrent use.
type Pipeline struct {
	config *config.Config
	model  *predictor.Model
	engine *Name
	inputs []*Name

	window     *window.Window
	selector   *calib.Selector
	nominal    *predictor.Ensemble
	nominalNOx [1]float64
	prior      *calib.Posterior
	judge      *check.Judge
	meter      mass.Meter
	learnt

	ran     time.Duration // the engine's running time, over all its trips
	next    time.Duration // the time of the tick that follows the last
	started bool          // something has been heard since the engine last stopped
	silence time.Duration
	record  Record

	clockOffset time.Duration
	muted       bool

	obstacle obstacle // of the last tick
	tally    []int    // ticks so far, by obstacle
}

// New returns a pipeline with no calibration. It fails if the model is for other inputs or another window.
func New(c *config.Config, model *predictor.Model) (*Pipeline, error) {
	model, err := model.For(c.Layout)
	if err != nil {
		return nil, err
	}
	p := &Pipeline{
		config: c, model: model, engine: newName(c.Engine),
		window:   model.Window(),
		selector: calib.NewSelector(c.Schedule, c.Layout.Period),
		nominal:  model.Ensemble([][]float64{nil}, nil),
		prior:    c.Prior.Uncalibrated(model, c.Calibration), judge: check.New(c.Check, model),
		obstacle: windowFilling, tally: make([]int, int(firstGate)+len(c.Gates)),
	}
	for _, name := range c.Layout.Inputs {
		p.inputs = append(p.inputs, newName(name))
	}
	p.predictive, err = calib.NewPredictive(model, p.prior)
	return p, err
}

// Step takes the next tick. The record is valid until the next Step. A tick that does not follow the last one
// begins a new trip.
func (p *Pipeline) Step(tick *window.Tick) *Record {
	r := p.blankRecord(tick)
	p.followTrip(tick)
	var prediction calib.Prediction
	inputs := p.window.Push(tick)
	switch {
	case !p.config.Running.Holds(tick):
		r.Status = EngineOff
		p.stop()
	case len(r.Missing) > 0:
		r.Status = NoInput
	case inputs == nil:
		r.Status = Filling
	default:
		prediction = p.predict(r, inputs)
	}
	if p.running(r) {
		p.ran += p.config.Layout.Period
	}
	p.weigh(r, tick, prediction)
	p.learnFrom(r, tick, inputs)
	if r.Check = p.judge.State(); r.Check != check.Fault && math.IsNaN(r.Measured) {
		r.Check = check.NoSensor
	}
	return r
}

// running reports whether the engine is taken to run in a record's tick. A short silence is not a stop.
func (p *Pipeline) running(r *Record) bool { return r.Status != EngineOff && p.started }

// learnFrom has the tick judged, and offers it to the next calibration.
func (p *Pipeline) learnFrom(r *Record, tick *window.Tick, inputs []float64) {
	p.obstacle = p.findObstacle(r, tick)
	if p.config.Check.Enabled && p.selector.Warm() && (p.obstacle == noObstacle || p.obstacle == sensorBlind) {
		if p.judge.Observe(check.Tick{Time: r.Time, Ran: p.ran, Window: inputs, Measured: r.Measured}) {
			p.rollBack()
		}
	}
	if !p.judge.Trusts() {
		if p.selector.Discard(); p.obstacle == noObstacle {
			p.obstacle = distrusted
		}
	}
	if p.tally[p.obstacle]++; p.obstacle == noObstacle {
		p.selector.Add(tick.Time, inputs, r.Measured)
	} else if p.started {
		p.selector.Skip()
	}
}

func (p *Pipeline) blankRecord(tick *window.Tick) *Record {
	r, unknown := &p.record, math.NaN()
	*r = Record{
		Time: tick.Time + p.clockOffset, Engine: p.engine, NOx: unknown, Lo: unknown, Hi: unknown, Uncalibrated: unknown,
		Measured: tick.Measured(p.config.NOx), Missing: r.Missing[:0], Held: r.Held[:0],
		TripGrams: unknown, TotalGrams: unknown, TotalLo: unknown, TotalHi: unknown,
	}
	for i, name := range p.inputs {
		if math.IsNaN(tick.Values[i]) {
			r.Missing = append(r.Missing, name)
		} else if tick.Held[i] {
			r.Held = append(r.Held, name)
		}
	}
	return r
}

// followTrip ends the trip at a jump in time or after a long silence.
func (p *Pipeline) followTrip(tick *window.Tick) {
	period := p.config.Layout.Period
	if tick.Time != p.next {
		p.stop()
	}
	p.next = tick.Time + period
	if slices.ContainsFunc(tick.Values, func(v float64) bool { return !math.IsNaN(v) }) {
		if !p.started && p.config.Running.Holds(tick) {
			p.meter.TripGrams = 0
		}
		p.started, p.silence = true, 0
	} else if p.silence += period; p.silence >= keyOff {
		p.stop()
	}
}

func (p *Pipeline) stop() {
	p.started = false
	p.window.Reset()
	p.selector.Restart()
	p.judge.Restart()
}

// Mute stops the predictions of a pipeline that is wanted only for its first calibration. They stay unknown.
func (p *Pipeline) Mute() { p.muted = true }

func (p *Pipeline) predict(r *Record, inputs []float64) calib.Prediction {
	if r.Status = Uncalibrated; p.muted {
		return calib.Prediction{}
	}
	p.nominal.Predict(p.nominalNOx[:], inputs)
	var age time.Duration
	if p.current != nil {
		r.Status, age = Calibrated, p.ran-p.current.Ran
	}
	prediction := p.predictive.At(inputs, age)
	r.Uncalibrated, r.NOx, r.Outside = p.nominalNOx[0], prediction.Median, prediction.Outside
	if p.current == nil {
		r.NOx = r.Uncalibrated
	}
	r.Lo, r.Hi = min(prediction.Lo, r.NOx), max(prediction.Hi, r.NOx) // a prior need not hold 0
	return prediction
}

// Fresh returns a pipeline with the same config and model, and no past.
func (p *Pipeline) Fresh() *Pipeline {
	fresh, _ := New(p.config, p.model) // it took them before
	return fresh
}

// SetClockOffset sets what is added to a tick's time wherever one is reported. The daemon's ticks are on a steady
// clock, and this follows the wall clock's steps.
func (p *Pipeline) SetClockOffset(offset time.Duration) { p.clockOffset = offset }

// Config returns the pipeline's config.
func (p *Pipeline) Config() *config.Config { return p.config }

// Model returns the pipeline's model.
func (p *Pipeline) Model() *predictor.Model { return p.model }
