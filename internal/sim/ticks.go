package sim

import (
	"math"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/window"
)

// Value returns a reading by its built-in J1939 name, or NaN.
func (r *Reading) Value(name string) float64 {
	switch name {
	case "engine_speed":
		return r.Speed
	case "torque_percent":
		return r.Torque
	case "fuel_rate":
		return r.Fuel
	case "rail_pressure":
		return r.Rail
	case "air_flow":
		return r.Air
	case "egr_flow":
		return r.EGR
	case "exhaust_flow":
		return r.Exhaust
	case "boost_pressure":
		return r.Boost
	case "intake_manifold_temp":
		return r.Intake
	case "coolant_temp":
		return r.Coolant
	case "nox":
		return r.NOx
	}
	return math.NaN()
}

// Tick runs the engine for a second and returns the signals' means, without the trip through frames. Long studies
// use it. It reuses tick, which may be nil.
func (e *Engine) Tick(tick *window.Tick, signals []ingest.Signal) *window.Tick {
	const steps = float64(time.Second / Step)
	if tick == nil {
		tick = &window.Tick{Values: make([]float64, len(signals)), Held: make([]bool, len(signals))}
	}
	tick.Time = e.elapsed
	clear(tick.Values)
	for range int(steps) {
		r := e.Next()
		for i := range signals {
			tick.Values[i] += r.Value(signals[i].Name) / steps
		}
	}
	return tick
}
