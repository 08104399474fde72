// Package sim is a small mean-value diesel engine, for the demo and the tests. Its NOx follows an Arrhenius law
// with turbocharger, EGR and wall-temperature lags, so it is not a Gaussian process of its last five seconds.
// It is no model of any real engine.
package sim

import (
	"math"
	"math/rand/v2"
	"time"
)

// Step is the time between readings.
const Step = 100 * time.Millisecond

// Offsets are what an engine's sensors read too high.
type Offsets struct {
	NOxPPM     float64
	AirKgH     float64
	EGRKgH     float64
	BoostKPa   float64
	IntakeDegC float64
}

// Reading is what the sensors report at one instant, in the units of the built-in J1939 signals.
type Reading struct {
	Speed, Torque, Fuel, Rail      float64
	Friction, VehicleSpeed         float64
	Air, EGR, Boost, Intake        float64
	Exhaust, Coolant, NOx, TrueNOx float64 // NOx is NaN while its sensor heats
}

// ReferenceTorque is the Nm that a torque of 100 % stands for.
const ReferenceTorque = 1600

// Engine is one simulated engine on its cycle.
type Engine struct {
	// These may be changed between readings.
	Offsets      Offsets
	NOxGainError float64

	cycle   *cycle
	rng     *rand.Rand
	elapsed time.Duration

	boost, egrShare, intake, coolant, wall float64
	humidity                               float64    // a slow disturbance that no sensor sees
	pipe                                   [8]float64 // NOx on its way to the sensor
	sensed                                 float64
}

// heating is how long the NOx sensor is blind after the start.
const heating = 30 * time.Second

// New returns a warm engine that has just started. The seed decides its cycle and its noise.
func New(kind Cycle, offsets Offsets, seed uint64) *Engine {
	return &Engine{Offsets: offsets, cycle: newCycle(kind, seed), rng: rand.New(rand.NewPCG(seed, 2)),
		boost: 5, egrShare: 0.25, intake: 40, coolant: 70, wall: 0.3, sensed: 200}
}

// approach moves x toward a target with the given time constant in seconds.
func approach(x *float64, target, seconds float64) {
	*x += (target - *x) * Step.Seconds() / (seconds + Step.Seconds())
}

// Next advances by one Step.
func (e *Engine) Next() Reading {
	speed, load := e.cycle.next()
	pace := (speed - 600) / 1400
	approach(&e.boost, 4+190*load*(0.35+0.65*pace), 1.6)
	approach(&e.egrShare, 0.04+0.26*(1-0.6*load)*math.Exp(-4*max(0, load-0.15-e.boost/170)), 0.7)
	approach(&e.intake, 32+0.09*e.boost+70*e.egrShare, 12)
	approach(&e.coolant, 82+8*load, 150)
	approach(&e.wall, load, 40)
	e.humidity += -e.humidity*Step.Seconds()/120 + 0.0005*e.rng.NormFloat64()

	charge := 0.000305 * speed * (101 + e.boost) * 3480 / (273 + e.intake) * 0.9 // kg/h through 11 litres
	r := Reading{
		Speed: speed, Torque: 100 * load, Fuel: 0.036 * speed * (0.05 + load), Rail: 45 + 75*pace + 70*load,
		Air: charge * (1 - e.egrShare), EGR: charge * e.egrShare, Boost: e.boost, Intake: e.intake, Coolant: e.coolant,
	}
	r.Friction, r.VehicleSpeed = 6, 0.065*max(0, speed-idleRPM)
	r.Exhaust = r.Air + 0.835*r.Fuel
	richness := 14.5 * 0.835 * r.Fuel / r.Air
	flame := 2330 + 330*math.Tanh(2*richness) - 620*e.egrShare + 1.1*(e.intake-50) + 0.35*r.Rail + 18*e.wall // K
	r.TrueNOx = 1250 * math.Pow(richness, 0.55) * math.Exp(26000*(1./2600-1/flame)+e.humidity) * math.Pow(1200/speed, 0.4)
	return e.sense(r)
}

// sense adds what the sensors do: offsets and noise, and for NOx a transport delay and a lag.
func (e *Engine) sense(r Reading) Reading {
	slot := &e.pipe[int(e.elapsed/Step)%len(e.pipe)]
	approach(&e.sensed, *slot, 0.8)
	*slot = r.TrueNOx
	e.elapsed += Step

	noise := e.rng.NormFloat64
	r.Air += e.Offsets.AirKgH + 6*noise()
	r.EGR += e.Offsets.EGRKgH + 3*noise()
	r.Boost += e.Offsets.BoostKPa + noise()
	r.Intake += e.Offsets.IntakeDegC + 0.3*noise()
	r.NOx = (1+e.NOxGainError)*e.sensed + e.Offsets.NOxPPM + (6+0.02*e.sensed)*noise()
	if e.elapsed <= heating {
		r.NOx = math.NaN()
	}
	return r
}

// Sensed returns the NOx at the sensor, without its offset and its noise, whether or not it has heated up.
func (e *Engine) Sensed() float64 { return e.sensed }
