package calib

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/noxd-project/noxd/predictor"
)

// Bias is the uniform prior of one sensor's offset, in the sensor's unit.
type Bias struct {
	Signal string  `json:"signal"`
	Min    float64 `json:"min"`
	Max    float64 `json:"max"`
}

// mean and variance are those of the uniform distribution.
func (b Bias) mean() float64     { return (b.Min + b.Max) / 2 }
func (b Bias) variance() float64 { return (b.Max - b.Min) * (b.Max - b.Min) / 12 }

// clamp returns the value in the range that is nearest to v.
func (b Bias) clamp(v float64) float64 { return min(max(v, b.Min), b.Max) }

// Prior has the bias of the NOx sensor, α, and then that of each measured input. Control inputs are left out.
type Prior []Bias

// inputs returns where the model has each measured input.
func (p Prior) inputs(model *predictor.Model) ([]int, error) {
	if len(p) == 0 {
		return nil, errors.New("the prior needs a bias for NOx")
	}
	var inputs []int
	for i, bias := range p {
		if notFinite(bias.Max-bias.Min) || bias.Min > bias.Max {
			return nil, fmt.Errorf("the bias of %q is not a finite range from low to high", bias.Signal)
		}
		if i == 0 {
			continue
		}
		input := slices.Index(model.Layout().Inputs, bias.Signal)
		if input < 0 || slices.Contains(inputs, input) {
			return nil, fmt.Errorf("the prior has a bias for %q, which is not an input of the model, or has two",
				bias.Signal)
		}
		inputs = append(inputs, input)
	}
	return inputs, nil
}

func (p Prior) draw(dst []float64, rng *rand.Rand) {
	for i, bias := range p {
		dst[i] = bias.Min + (bias.Max-bias.Min)*rng.Float64()
	}
}

func (p Prior) contains(theta []float64) bool {
	for i, bias := range p {
		if !(theta[i] >= bias.Min && theta[i] <= bias.Max) {
			return false
		}
	}
	return true
}

// Uncalibrated returns the prior in the form of a posterior, for the time before the first calibration.
func (p Prior) Uncalibrated(model *predictor.Model, options Options) *Posterior {
	const draws = 128 // enough for three to lie beyond each end of a 95 % interval
	rng := rand.New(rand.NewPCG(options.Seed, 0))
	posterior := &Posterior{
		Prior:    p,
		Draws:    newTable(draws, len(p)),
		NoisePPM: cmp.Or(options.NoisePPM, model.Summary().HeldOutRMSE),
	}
	// A Latin hypercube covers the prior as evenly as several times as many independent draws.
	for i, bias := range p {
		for s, stratum := range rng.Perm(draws) {
			posterior.Draws[s][i] = bias.Min + (bias.Max-bias.Min)*(float64(stratum)+0.5)/draws
		}
	}
	return posterior
}

func newTable(rows, cols int) [][]float64 {
	return slices.AppendSeq(make([][]float64, 0, rows), slices.Chunk(make([]float64, rows*cols), cols))
}

// The phases, each with its own random streams.
const (
	pilotPhase = iota + 1
	mainPhase
	temperingPhase
)

// stream seeds the random stream of one draw, so that a draw is the same whichever core makes it.
func stream(source *rand.PCG, seed uint64, phase, index int) {
	source.Seed(mix(seed+mix(uint64(phase))), mix(uint64(index)))
}

// mix is SplitMix64's finaliser: neighbouring numbers give unrelated seeds.
func mix(x uint64) uint64 {
	x += 0x9E3779B97F4A7C15
	x = (x ^ x>>30) * 0xBF58476D1CE4E5B9
	x = (x ^ x>>27) * 0x94D049BB133111EB
	return x ^ x>>31
}
