// Package predictor is the nominal model: a Gaussian process from a window of inputs to engine-out NOx.
//
// A window is a slice of Layout.Ticks rows of len(Layout.Inputs) finite values, oldest row first, as
// [Model.Window] makes it. For some models that adds rows of running means; a window without them is taken to be the
// first after a start. An offset is what an input's sensor reads too high, in its own unit, and is
// subtracted from every row.
//
// A program that wants a NOx sensor uses package sensor, and needs only [Load] from this one. To make a model, fill
// a [Dataset] and call [Train], or call [Import]; then [Model.Save] stores it, and [Model.Predict] gives the NOx of
// the nominal engine. Names that are marked "Plumbing" only connect noxd's own packages.
//
// docs/method.md describes the model. "Rasmussen and Williams" is their Gaussian Processes for Machine Learning
// (2006). A constant that is called empirical has no derivation: it was chosen on the development cases of
// docs/accuracy.md.
package predictor

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/noxd-project/noxd/window"
)

// Layout is the shape of a window.
type Layout struct {
	Inputs []string      `json:"inputs"`
	Ticks  int           `json:"ticks"`
	Period time.Duration `json:"period_ns"`
}

// features is the number of values in a window.
func (l Layout) features() int { return len(l.Inputs) * l.Ticks }

// Sensor is how late and how slowly the NOx sensor follows the engine, beyond what a plain window covers.
type Sensor struct {
	Delay time.Duration `json:"delay_ns"`
	Lag   time.Duration `json:"lag_ns"` // a time constant
}

func (l Layout) shape(sensor Sensor, means []time.Duration) window.Shape {
	shape := window.Shape{Inputs: len(l.Inputs), Ticks: l.Ticks, Period: l.Period,
		Delay: int(sensor.Delay.Round(l.Period) / l.Period), Lag: float64(sensor.Lag) / float64(l.Period)}
	copy(shape.Means[:], means)
	return shape
}

func (l Layout) span() string {
	return fmt.Sprintf("seconds = %g, rate_hz = %g", float64(l.Ticks)*l.Period.Seconds(), 1/l.Period.Seconds())
}

// differences lists how a wanted layout departs from the model's, apart from the order of its inputs.
func (l Layout) differences(wanted Layout) []string {
	var found []string
	if lacking := notIn(wanted.Inputs, l.Inputs); len(lacking) > 0 {
		found = append(found, "the model needs "+strings.Join(lacking, ", ")+", which the config lacks")
	}
	if extra := notIn(l.Inputs, wanted.Inputs); len(extra) > 0 {
		found = append(found, "the config has "+strings.Join(extra, ", ")+", which the model lacks")
	}
	if len(found) == 0 && len(l.Inputs) != len(wanted.Inputs) {
		found = append(found, "the config repeats an input")
	}
	if l.Ticks != wanted.Ticks || l.Period != wanted.Period {
		found = append(found,
			fmt.Sprintf("the model's window has %s, and the config's has %s", l.span(), wanted.span()))
	}
	return found
}

func notIn(set, names []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return slices.Contains(set, name) })
}
