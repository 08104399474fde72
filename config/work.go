package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/noxd-project/noxd/window"
)

// Measure is a signal with the factor that turns it into noxd's unit. The zero value is no signal.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
type Measure struct {
	Signal int
	Factor float64
}

// In returns its value in a tick, or NaN.
func (m Measure) In(tick *window.Tick) float64 {
	if m.Factor == 0 {
		return math.NaN()
	}
	return m.Factor * tick.Values[m.Signal]
}

// Work says where the engine's work and the vehicle's distance come from.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
type Work struct {
	VehicleSpeed Measure // km/h
	Reference    Measure // Nm; if it is a signal, the torques are shares of it

	power            Measure // kW; if it is a signal, it takes the place of the rest
	engineSpeed      Measure // rpm
	torque, friction Measure // Nm
	fraction         Measure // the finer part of the torque, which not every engine sends
}

// PowerKW returns the power at the crankshaft in a tick, or NaN. referenceNm is the last Reference, or 0 for none.
func (w *Work) PowerKW(tick *window.Tick, referenceNm float64) float64 {
	if w.power.Factor != 0 {
		return w.power.In(tick)
	}
	torque := w.torque.In(tick)
	if fraction := w.fraction.In(tick); !math.IsNaN(fraction) {
		torque += fraction
	}
	if w.friction.Factor != 0 {
		torque -= w.friction.In(tick)
	}
	if w.Reference.Factor != 0 {
		torque *= cmp.Or(referenceNm, math.NaN())
	}
	const kWPerNmRPM = 2 * math.Pi / 60 / 1000
	return kWPerNmRPM * torque * max(0, w.engineSpeed.In(tick))
}

// workKeys are part of [mass].
type workKeys struct {
	EngineSpeed      string   `toml:"engine_speed"`
	Torque           string   `toml:"torque"`
	TorqueUnit       string   `toml:"torque_unit"`
	Friction         string   `toml:"friction"`
	ReferenceTorque  *float64 `toml:"reference_torque"`
	Power            string   `toml:"power"`
	PowerUnit        string   `toml:"power_unit"`
	VehicleSpeed     string   `toml:"vehicle_speed"`
	VehicleSpeedUnit string   `toml:"vehicle_speed_unit"`
}

func (k *workKeys) validate() error {
	switch reference := k.ReferenceTorque; {
	case (k.Torque == "") != (k.EngineSpeed == "") || k.Torque == "" && k.Friction != "":
		return errors.New("work needs torque and engine_speed together; name both, or power")
	case k.Power != "" && (k.Torque != "" || reference != nil):
		return errors.New("it has both power and a torque; remove one")
	case k.Torque == "" && k.TorqueUnit != "", k.Power == "" && k.PowerUnit != "", k.VehicleSpeed == "" && k.VehicleSpeedUnit != "":
		return errors.New("it has a unit with no signal; name torque, power or vehicle_speed beside its unit")
	case reference != nil && !(*reference > 0 && *reference <= 1e7):
		return fmt.Errorf("reference_torque is %g; give the engine's in Nm, such as 2300", *reference)
	case k.Torque != "" && (k.TorqueUnit == "%") != (reference != nil):
		return errors.New(`torque_unit = "%" and reference_torque go together; give the Nm that 100 % stands for, or remove it`)
	}
	return nil
}

func (f *file) resolveWork(c *Config) error {
	var k workKeys
	if f.Mass != nil {
		k = f.Mass.workKeys
	}
	errs := []error{k.validate()}
	builtin := func(name string, factor float64) Measure { return Measure{c.want(name, true), factor} }
	named := func(key, signal, unit string, factors map[string]float64) Measure {
		if _, known := factors[unit]; !known {
			errs = append(errs, fmt.Errorf("%s_unit is %q; give the unit of %q, one of %s",
				key, unit, signal, strings.Join(slices.Sorted(maps.Keys(factors)), ", ")))
		}
		return Measure{c.want(signal, false), factors[unit]}
	}
	c.vital = len(c.Signals)
	w, perPercent := &c.Work, 0.01
	if k.ReferenceTorque != nil {
		perPercent *= *k.ReferenceTorque
	}
	switch {
	case k.Power != "":
		w.power = named("power", k.Power, k.PowerUnit, map[string]float64{"kW": 1, "W": 0.001, "hp": 0.74569987, "PS": 0.73549875})
	case k.Torque != "":
		w.engineSpeed = Measure{c.want(k.EngineSpeed, false), 1}
		w.torque = named("torque", k.Torque, k.TorqueUnit, map[string]float64{"Nm": 1, "lb-ft": 1.35581795, "%": perPercent})
		if k.Friction != "" {
			w.friction = Measure{c.want(k.Friction, false), w.torque.Factor}
		}
	default:
		w.engineSpeed, w.torque, w.friction = builtin("engine_speed", 1), builtin("torque_percent", perPercent), builtin("friction_torque", perPercent)
		w.fraction = builtin("torque_fraction", perPercent)
		if k.ReferenceTorque == nil {
			w.Reference = builtin("reference_torque", 1)
		}
	}
	if k.VehicleSpeed == "" {
		w.VehicleSpeed = builtin("vehicle_speed", 1)
	} else {
		w.VehicleSpeed = named("vehicle_speed", k.VehicleSpeed, k.VehicleSpeedUnit, map[string]float64{"km/h": 1, "mph": 1.609344, "m/s": 3.6})
	}
	return within("[mass]", errors.Join(errs...))
}

// Silent reports whether a tick has no sign of the engine. Signals that only serve the work and the distance do not
// count, as a cab or a brake controller may send the vehicle's speed long after the engine has stopped.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (c *Config) Silent(tick *window.Tick) bool {
	return !slices.ContainsFunc(tick.Values[:cmp.Or(c.vital, len(tick.Values))], func(v float64) bool { return !math.IsNaN(v) })
}
