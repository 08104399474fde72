package pipeline

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/internal/check"
	"github.com/noxd-project/noxd/internal/mass"
)

// Key says what a State was learnt for. Under another key its numbers would be silently wrong.
type Key struct {
	Engine string   `json:"engine"`
	Model  string   `json:"model"`
	Inputs []string `json:"inputs"`  // with NOx, sorted
	Biased []string `json:"offsets"` // NOx, then the measured inputs, sorted
}

// Mismatch says how another key differs, or returns "" if it is the same.
func (k Key) Mismatch(other Key) string {
	switch {
	case k.Engine != other.Engine:
		return fmt.Sprintf("it is for engine %q, not %q", other.Engine, k.Engine)
	case k.Model != other.Model:
		return fmt.Sprintf("it is for model %s, not %s", other.Model, k.Model)
	case !slices.Equal(k.Inputs, other.Inputs):
		return "it is for the inputs " + strings.Join(other.Inputs, ", ")
	case !slices.Equal(k.Biased, other.Biased):
		return "it has offsets for " + strings.Join(other.Biased, ", ")
	}
	return ""
}

// State is what a pipeline has learnt, and keeps across restarts. Nothing that it points to ever changes.
type State struct {
	Key         Key           `json:"key"`
	Calibration *Calibration  `json:"calibration"`
	Reference   *Calibration  `json:"reference"`
	Ran         time.Duration `json:"ran_ns"`
	FirstRan    time.Duration `json:"first_calibration_ran_ns"`
	Check       check.Latch   `json:"check"`
	Mass        mass.Totals   `json:"mass"`
}

// Key identifies the pipeline's engine, model and inputs.
func (p *Pipeline) Key() Key {
	key := Key{Engine: p.config.Engine, Model: p.model.ID()}
	for _, s := range p.config.Signals[:p.config.NOx+1] {
		if s.Scale != 0 || s.Offset != 0 { // offsets learnt in one unit are wrong in another
			s.Name += fmt.Sprintf(" (scale %g, offset %g)", cmp.Or(s.Scale, 1), s.Offset)
		}
		key.Inputs = append(key.Inputs, s.Name)
	}
	slices.Sort(key.Inputs)
	for _, bias := range p.config.Prior {
		key.Biased = append(key.Biased, bias.Signal)
	}
	slices.Sort(key.Biased[1:])
	return key
}

// State returns what the pipeline has learnt.
func (p *Pipeline) State() State {
	return State{p.Key(), p.current, p.reference, p.ran, p.firstRan, p.judge.Latch(), p.meter.Totals()}
}

// Restore takes up a state, or says why it cannot and changes nothing.
func (p *Pipeline) Restore(state State) error {
	if mismatch := p.Key().Mismatch(state.Key); mismatch != "" {
		return fmt.Errorf("foreign state: %s", mismatch)
	}
	if (state.Calibration == nil) != (state.Reference == nil) || state.Check.Fault && state.Check.Finding == nil {
		return errors.New("invalid state: its parts do not belong together")
	}
	if state.Calibration != nil {
		predictive, err := calib.NewPredictive(p.model, state.Calibration.Posterior)
		if err == nil {
			err = p.judge.SetReference(state.Reference.Posterior)
		}
		if err != nil {
			return fmt.Errorf("invalid state: %w", err)
		}
		p.learnt = learnt{state.Calibration, predictive, state.Reference, state.FirstRan, []*Calibration{state.Calibration}}
	}
	p.ran = state.Ran
	p.judge.Restore(state.Check)
	p.meter.Restore(state.Mass)
	return nil
}

// Succeed takes over from the pipeline of an earlier config or model, which must not be used again. The window
// and the segment carry over if they have the same shape. It says why, if what was learnt does not.
func (p *Pipeline) Succeed(old *Pipeline) error {
	p.clockOffset = old.clockOffset
	was, is := old.config, p.config
	if slices.Equal(was.Layout.Inputs, is.Layout.Inputs) && old.window.Shape() == p.window.Shape() {
		p.window, p.next, p.started, p.silence = old.window, old.next, old.started, old.silence
		if was.Schedule == is.Schedule && p.Key().Mismatch(old.Key()) == "" {
			p.selector = old.selector
		}
	}
	if err := p.Restore(old.State()); err != nil {
		return err
	}
	if p.meter.TripGrams = old.meter.TripGrams; was.Check == is.Check && slices.Equal(was.Layout.Inputs, is.Layout.Inputs) {
		p.judge, p.earlier = old.judge, old.earlier
	}
	return nil
}
