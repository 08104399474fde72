package predictor

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

var (
	inputTransforms  = []string{linear, quantile}
	outputTransforms = []string{root, linear, logarithm, quantile}
)

// defaultCentres is an empirical balance: the cost of a prediction and of a calibration is proportional to it.
const defaultCentres = 512

// Options are the choices in training. What is left at zero is chosen by held-out error.
type Options struct {
	InputTransform  string // "linear" or "quantile"
	OutputTransform string // those, "sqrt" or "log"
	Delay, Lag      *time.Duration
	Centres         int // the most inducing points; 0 is 512

	// Average lets further processes join the main one, if the held-out error favours them. Left at nil it is true,
	// unless both transforms are given: such options describe one process, as the paper's do.
	Average *bool

	// Progress, if not nil, is called after each stage of the work, one call at a time.
	Progress func(done, total int)
}

// Validate names the first option that is out of range, by its key in a config file.
func (o Options) Validate() error {
	switch {
	case o.InputTransform != "" && !slices.Contains(inputTransforms, o.InputTransform):
		return fmt.Errorf("input_transform is %q; use one of %s",
			o.InputTransform, strings.Join(inputTransforms, ", "))
	case o.OutputTransform != "" && !slices.Contains(outputTransforms, o.OutputTransform):
		return fmt.Errorf("output_transform is %q; use one of %s",
			o.OutputTransform, strings.Join(outputTransforms, ", "))
	case o.Centres < 0 || o.Centres > maxCentres:
		return fmt.Errorf("centres is %d; use 1 to %d", o.Centres, maxCentres)
	}
	return o.sensor().validate()
}

func (o Options) averages() bool {
	if o.Average != nil {
		return *o.Average
	}
	return o.InputTransform == "" || o.OutputTransform == ""
}

// sensor is what the options fix, with zero for the rest.
func (o Options) sensor() Sensor {
	var s Sensor
	if o.Delay != nil {
		s.Delay = *o.Delay
	}
	if o.Lag != nil {
		s.Lag = *o.Lag
	}
	return s
}

func (s Sensor) validate() error {
	if s.Delay < 0 || s.Delay > 2*time.Minute || s.Lag < 0 || s.Lag > 10*time.Minute {
		return errors.New("delay takes up to 2 minutes, and lag up to 10")
	}
	return nil
}
