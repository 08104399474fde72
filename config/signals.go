package config

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/window"
)

// maxInputs keeps a window within what a Gaussian process can learn from.
const maxInputs = 256

// index returns where a signal is in c.Signals, or −1.
func (c *Config) index(name string, builtinOnly bool) int {
	return slices.IndexFunc(c.Signals, func(s ingest.Signal) bool { return s.Name == name && s.BuiltinOnly == builtinOnly })
}

// want returns where a signal is in c.Signals, and adds it if it is new.
func (c *Config) want(name string, builtinOnly bool) int {
	if i := c.index(name, builtinOnly); i >= 0 {
		return i
	}
	c.Signals = append(c.Signals, ingest.Signal{Name: name, BuiltinOnly: builtinOnly})
	return len(c.Signals) - 1
}

func (f *file) resolveSensors(c *Config) error {
	if f.NOx.Signal == "" {
		return errors.New(`[nox]: no signal; name the engine-out NOx sensor, as signal = "nox"`)
	}
	if len(f.Inputs) == 0 || len(f.Inputs) > maxInputs {
		return fmt.Errorf("%d [[input]] sections; add one for each signal that the model reads, up to %d", len(f.Inputs), maxInputs)
	}
	if f.NOx.Bias == nil {
		f.NOx.Bias = []float64{-100, 100}
	}
	if err := c.addBias(f.NOx); err != nil {
		return within("[nox]", err)
	}
	for i, input := range f.Inputs {
		if err := c.addInput(input, f.NOx.Signal); err != nil {
			return within(fmt.Sprintf("[[input]] %d", i+1), err)
		}
	}
	c.NOx = c.want(f.NOx.Signal, false)
	return nil
}

func (c *Config) addInput(input inputSection, nox string) error {
	switch {
	case input.Signal == "":
		return errors.New(`no signal; add one, as signal = "engine_speed"`)
	case input.Signal == nox:
		return fmt.Errorf("%q is the NOx signal, which the model must not read; remove this input", nox)
	case c.index(input.Signal, false) >= 0:
		return fmt.Errorf("%q is already an input; remove one", input.Signal)
	}
	c.want(input.Signal, false)
	c.Layout.Inputs = append(c.Layout.Inputs, input.Signal)
	if input.Optional {
		c.Optional = append(c.Optional, input.Signal)
	}
	if input.Bias == nil {
		return nil
	}
	return c.addBias(sensorSection{input.Signal, input.Bias})
}

func (c *Config) addBias(sensor sensorSection) error {
	b := sensor.Bias
	if len(b) != 2 || !(b[0] <= b[1]) || max(-b[0], b[1]) > 1e15 {
		return fmt.Errorf("the bias of %q is %v; write two finite numbers, the lower first, as [-10.0, 10.0]", sensor.Signal, b)
	}
	c.Prior = append(c.Prior, calib.Bias{Signal: sensor.Signal, Min: b[0], Max: b[1]})
	return nil
}

// What noxd assumes of a J1939 engine, where the config does not say and the bus has the signal.
const (
	runningRPM = 400 // above cranking and below any idle
	warmDegC   = 60
)

func (f *file) resolveGates(c *Config) error {
	for i, section := range f.Gates {
		gate, err := c.gate(section)
		if err != nil {
			return within(fmt.Sprintf("[[gate]] %d", i+1), err)
		}
		c.Gates = append(c.Gates, gate)
	}
	byDefault := func(name string, lowest, highest float64) {
		if !slices.ContainsFunc(f.Gates, func(g gateSection) bool { return g.Signal == name }) {
			c.Gates = append(c.Gates, window.Gate{Signal: c.want(name, true), Min: lowest, Max: highest, Optional: true})
		}
	}
	byDefault("coolant_temp", warmDegC, math.Inf(1))
	byDefault("dpf_active_regeneration", 0, 0)
	if f.Running == nil {
		c.Running = window.Gate{Signal: c.want("engine_speed", true), Min: runningRPM, Max: math.Inf(1), Optional: true}
		return nil
	}
	var err error
	c.Running, err = c.gate(*f.Running)
	c.Running.Optional = true
	return within("[running]", err)
}

func (c *Config) gate(section gateSection) (window.Gate, error) {
	if section.Signal == "" || section.Min == nil && section.Max == nil {
		return window.Gate{}, errors.New("it needs a signal, and min or max or both")
	}
	lowest, highest, err := bounds(section.Min, section.Max)
	return window.Gate{Signal: c.want(section.Signal, false), Min: lowest, Max: highest}, err
}

func bounds(minimum, maximum *float64) (lowest, highest float64, err error) {
	lowest, highest = math.Inf(-1), math.Inf(1)
	if minimum != nil {
		lowest = *minimum
	}
	if maximum != nil {
		highest = *maximum
	}
	if !(lowest <= highest) {
		err = errors.New("min and max must be numbers, with min the lower")
	}
	return lowest, highest, err
}

func (f *file) resolveSignals(c *Config) error {
	for _, name := range slices.Sorted(maps.Keys(f.Signals)) {
		if err := c.describe(name, f.Signals[name]); err != nil {
			return within("[signal."+name+"]", err)
		}
	}
	return nil
}

func (c *Config) describe(name string, section signalSection) error {
	if c.index(name, false) < 0 && c.index(name, true) < 0 {
		return errors.New("no input, gate or [nox] uses this signal; check its spelling")
	}
	if _, _, err := bounds(section.Min, section.Max); err != nil {
		return err
	}
	if section.Stale != nil && section.Stale.value == 0 {
		return errors.New(`stale is 0; use a time such as "3s"`)
	}
	conversion, err := section.conversion()
	if err != nil {
		return err
	}
	for i := range c.Signals {
		s := &c.Signals[i]
		if s.Name != name || s.BuiltinOnly && section.From != "" {
			continue
		}
		if !s.BuiltinOnly { // noxd's own use of a built-in signal needs it in its own unit
			conversion.Name = name
			*s = conversion
		}
		if s.Source, s.Address = section.Source, section.Address; section.Stale != nil {
			s.Stale = section.Stale.value
		}
	}
	return nil
}

func (section signalSection) conversion() (s ingest.Signal, err error) {
	s = ingest.Signal{From: section.From, NoReading: section.NoReading, Offset: section.Offset, Min: section.Min, Max: section.Max}
	if s.Scale = positive("scale", section.Scale, &err); err != nil || math.IsNaN(s.Scale+s.Offset) || math.IsInf(s.Scale+s.Offset, 0) {
		return s, errors.New("scale and offset must be finite, and scale must not be 0")
	}
	if section.Pattern != "" {
		if s.Pattern, err = regexp.Compile(section.Pattern); err != nil || s.Pattern.NumSubexp() != 1 {
			return s, errors.New(`pattern must be a regular expression with one group for the number, as 'NOx:(\d+)'`)
		}
	}
	return s, nil
}
