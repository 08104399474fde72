package config

import (
	"errors"
	"fmt"

	"github.com/noxd-project/noxd/internal/diesel"
)

// Flow is a signal that is part of the exhaust's mass flow.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
type Flow struct {
	Signal int
	ToKgH  float64
}

type massSection struct {
	Exhaust     string `toml:"exhaust"`
	ExhaustUnit string `toml:"exhaust_unit"`
	Air         string `toml:"air"`
	AirUnit     string `toml:"air_unit"`
	Fuel        string `toml:"fuel"`
	FuelUnit    string `toml:"fuel_unit"`
	workKeys
}

var toKgH = map[string]float64{"kg/h": 1, "kg/min": 60, "kg/s": 3600, "g/s": 3.6, "lb/min": 27.2155422, "l/h": diesel.KgPerLitre}

func (f *file) resolveMass(c *Config) error {
	if m := f.Mass; m == nil || m.workKeys != (workKeys{}) && *m == (massSection{workKeys: m.workKeys}) { // only the built-in signals have a known unit
		c.Flows = [][]Flow{
			{{c.want("exhaust_flow", true), 1}},
			{{c.want("air_flow", true), 1}, {c.want("fuel_rate", true), diesel.KgPerLitre}},
		}
		return nil
	}
	var errs []error
	flow := func(key, signal, unit string) Flow {
		if toKgH[unit] == 0 || unit == "l/h" && key != "fuel" {
			errs = append(errs, fmt.Errorf("%s_unit is %q; give the unit of %q: kg/h, kg/min, kg/s, g/s or lb/min, or l/h for diesel", key, unit, signal))
		}
		return Flow{c.want(signal, false), toKgH[unit]}
	}
	m := f.Mass
	if m.Exhaust != "" {
		c.Flows = append(c.Flows, []Flow{flow("exhaust", m.Exhaust, m.ExhaustUnit)})
	}
	if m.Air != "" && m.Fuel != "" {
		c.Flows = append(c.Flows, []Flow{flow("air", m.Air, m.AirUnit), flow("fuel", m.Fuel, m.FuelUnit)})
	}
	if c.Flows == nil || (m.Air == "") != (m.Fuel == "") {
		errs = append(errs, errors.New("it needs exhaust, or air and fuel together"))
	}
	return within("[mass]", errors.Join(errs...))
}
