package testsensor

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testrig"
)

// TableConfig is the simulator's config for a Story's table.
const TableConfig = sim.Config + `
[[gate]]
signal = "coolant_temp"
min = 60.0

[check]
outlet = "tailpipe"

[mass]
exhaust = "exhaust_flow"
exhaust_unit = "kg/h"
engine_speed = "engine_speed"
torque = "torque_percent"
friction = "friction_torque"
torque_unit = "%"
reference_torque = 1600
vehicle_speed = "vehicle_speed"
vehicle_speed_unit = "km/h"
`

// Story is some running of a simulated engine with offsets, from 2026-01-01 09:00 UTC.
type Story struct {
	Name    string
	Seconds int

	TripSeconds int // if not 0, the engine stands for five hours after each trip of so many
	FaultAt     int // if not 0, the NOx sensor reads 30 % low from this second
	Cold        bool
}

// Stories are what a page has to show well.
var Stories = []Story{
	{Name: "healthy", Seconds: 1800},
	{Name: "faulty", Seconds: 1800, FaultAt: 1400},
	{Name: "cold", Seconds: 500, Cold: true},
	{Name: "long", Seconds: 36_000, TripSeconds: 9000},
}

// Table returns the story as CSV, a row a second. The tailpipe has a tenth of the NOx, and "ecu" is a rival that reads
// a tenth too much.
func (s Story) Table() string {
	const start, coolant, nox = 1_767_258_000, 0, 1
	names := strings.Fields("coolant_temp nox engine_speed torque_percent rail_pressure air_flow egr_flow boost_pressure intake_manifold_temp " +
		"exhaust_flow friction_torque vehicle_speed")
	table := []byte("time," + strings.Join(names, ",") + ",tailpipe,ecu\ns,°C,ppm,rpm,%,MPa,kg/h,kg/h,kPa,°C,kg/h,%,km/h,ppm,ppm\n")
	engine, fault, values := sim.New(sim.Transient, testrig.Biased, 1), testrig.NewFault("gain", -30), make([]float64, len(names))
	for second := range s.Seconds {
		engine.Second(names, values)
		own, at := values[nox]-testrig.Biased.NOxPPM, start+second
		if s.TripSeconds > 0 {
			at += second / s.TripSeconds * int(5*time.Hour/time.Second)
		}
		if s.FaultAt > 0 {
			values[nox] = fault(float64(second-s.FaultAt), values[nox])
		}
		if s.Cold {
			if values[coolant] = 20 + float64(second)/10; second < 200 {
				values[nox] = math.NaN()
			}
		}
		table = strconv.AppendInt(table, int64(at), 10)
		for _, value := range append(values, own/10, 1.1*own) {
			if table = append(table, ','); !math.IsNaN(value) {
				table = strconv.AppendFloat(table, value, 'f', 2, 64)
			}
		}
		table = append(table, '\n')
	}
	return string(table)
}
