package sim

import "math/rand/v2"

// Cycle is a kind of driving.
type Cycle int

// The cycles.
const (
	Transient Cycle = iota // a new demand every few seconds, with idles and overruns
	Steady                 // each operating point held for a minute or two
	Idle
)

type cycle struct {
	kind                    Cycle
	rng                     *rand.Rand
	speed, load             float64
	wantedSpeed, wantedLoad float64
	hold                    float64 // seconds until the next demand
}

const idleRPM, idleLoad = 650, 0.06

func newCycle(kind Cycle, seed uint64) *cycle {
	return &cycle{kind: kind, rng: rand.New(rand.NewPCG(seed, 1)), speed: idleRPM, load: idleLoad}
}

// next returns the speed in rpm and the load from 0 to 1.
func (c *cycle) next() (speed, load float64) {
	if c.hold -= Step.Seconds(); c.hold <= 0 {
		c.demand()
	}
	approach(&c.speed, c.wantedSpeed, 2.5)
	approach(&c.load, c.wantedLoad, 0.9)
	return c.speed, c.load
}

func (c *cycle) demand() {
	c.wantedSpeed, c.wantedLoad = 900+1050*c.rng.Float64(), 0.1+0.9*c.rng.Float64()
	c.hold = 2 + 10*c.rng.Float64()
	if c.kind == Steady {
		c.hold *= 12
	}
	switch luck := c.rng.Float64(); {
	case c.kind == Idle || luck < 0.12:
		c.wantedSpeed, c.wantedLoad = idleRPM, idleLoad
	case c.kind == Transient && luck < 0.24:
		c.wantedLoad = 0
	}
}
