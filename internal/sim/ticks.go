package sim

import (
	"math"
	"time"
)

// Value returns a reading by its built-in J1939 name, or NaN.
func (r *Reading) Value(name string) float64 {
	switch name {
	case "engine_speed":
		return r.Speed
	case "torque_percent":
		return r.Torque
	case "friction_torque":
		return r.Friction
	case "reference_torque":
		return ReferenceTorque
	case "vehicle_speed":
		return r.VehicleSpeed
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

// Second runs the engine for a second, and returns the time at its start. It sets each of the means to that of the
// signal with that name, without the trip through frames. Long studies use it.
func (e *Engine) Second(names []string, means []float64) time.Duration {
	const steps = float64(time.Second / Step)
	start := e.elapsed
	clear(means)
	for range int(steps) {
		r := e.Next()
		for i, name := range names {
			means[i] += r.Value(name) / steps
		}
	}
	return start
}
