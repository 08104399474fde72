package config

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/ingest/table"
	"github.com/noxd-project/noxd/predictor"
)

func (f *file) resolve() (*Config, error) {
	c := &Config{Engine: f.Engine, Channel: f.Channel, Table: table.Options(f.Table)}
	if err := c.Table.Validate(); err != nil {
		return nil, within("[table]", err)
	}
	for _, step := range []func(*Config) error{
		f.resolveSensors, f.resolveGates, f.resolveMass, f.resolveCheck, f.resolveWork, f.resolveSignals, f.resolveWindow, f.resolveModel,
		f.resolveCalibration, f.resolveSources, f.resolveDaemon, f.resolveMQTT,
	} {
		if err := step(c); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func (f *file) resolveWindow(c *Config) error {
	rate := f.Window.RateHz
	micros := 1e6 / rate
	if !(rate >= 0.01 && rate <= 100) || !isWhole(micros) {
		return fmt.Errorf("[window]: rate_hz is %g; use 0.01 to 100 with a period of whole microseconds, such as 1, 2, 5 or 10", rate)
	}
	ticks := f.Window.Seconds * rate
	if !(ticks > 0.5 && ticks <= 1000) || !isWhole(ticks) {
		return fmt.Errorf("[window]: seconds × rate_hz is %g; it must be a whole number of ticks, from 1 to 1000", ticks)
	}
	c.Layout.Ticks, c.Layout.Period = int(math.Round(ticks)), time.Duration(math.Round(micros))*time.Microsecond
	return nil
}

func isWhole(x float64) bool { return math.Abs(x-math.Round(x)) < 1e-6 }

// positive returns an optional key's value, or 0 if it is absent. A 0 that is written out would pass for absent.
func positive[T int | float64](key string, value *T, problem *error) T {
	if value == nil {
		return 0
	}
	if *value == 0 {
		*problem = fmt.Errorf("%s is 0; use a number above 0, or leave it out", key)
	}
	return *value
}

func (f *file) resolveModel(c *Config) error {
	var err error
	c.Training = predictor.Options{InputTransform: f.Model.InputTransform, OutputTransform: f.Model.OutputTransform,
		Delay: f.Model.Delay.optional(), Lag: f.Model.Lag.optional(), Centres: positive("centres", f.Model.Centres, &err),
		Average: f.Model.Average}
	return within("[model]", cmp.Or(err, c.Training.Validate()))
}

func (f *file) resolveCalibration(c *Config) error {
	const fewestTicks, mostTicks = 2, 100_000
	var err error
	s := f.Calibration
	c.Schedule = calib.Schedule{Warmup: s.Warmup.value, Segment: s.Segment.value, Every: s.Every.value}
	c.Calibration = calib.Options{
		Method: s.Method, Seed: s.Seed, Particles: positive("particles", s.Particles, &err),
		Pilot: positive("pilot", s.Pilot, &err), Main: positive("main", s.Main, &err), Keep: positive("keep", s.Keep, &err),
		Quantile: positive("quantile", s.Quantile, &err), NoisePPM: positive("noise_ppm", s.NoisePPM, &err),
	}
	if ticks := c.Schedule.Segment / c.Layout.Period; ticks < fewestTicks || ticks > mostTicks {
		err = fmt.Errorf("segment is %d ticks long; use %d to %d", ticks, fewestTicks, mostTicks)
	}
	if c.Schedule.Every == 0 {
		err = errors.New(`every is 0; use a time such as "300s"`)
	}
	return within("[calibration]", cmp.Or(err, c.Calibration.Validate()))
}

func within(place string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", place, err)
}
