package calib

import (
	"context"
	"math"

	"github.com/noxd-project/noxd/predictor"
)

// Ablations turns off each part of abc-smc, by its name in docs/accuracy.md.
var Ablations = []struct {
	Part string
	off  func(*tuning)
}{
	{"nothing", func(*tuning) {}},
	{"the prior's part with no offsets", func(t *tuning) { t.noOffsets = 1e-300 }},
	{"the gain", func(t *tuning) { t.withGain = 1e-300 }},
	{"the dwell", func(t *tuning) { t.dwell = 0 }},
	{"the passing shift", func(t *tuning) { t.passing = 1e-9 }},
	{"the added white noise", func(t *tuning) { t.rough = 0 }},
	{"muting outliers", func(t *tuning) { t.outlier = math.Sqrt(math.MaxFloat32) }},
	{"the local correction by place", func(t *tuning) { t.place = 0 }},
	{"the local correction by input", func(t *tuning) { t.trend = 0 }},
	{"the local correction by level", func(t *tuning) { t.level = 0 }},
}

// RunWithout is Run and NewPredictive with one of the Ablations.
func RunWithout(ctx context.Context, ablation int, model *predictor.Model, prior Prior, segment Segment, inForce *Posterior) (*Posterior, *Predictive, error) {
	inputs, err := prior.inputs(model)
	if err != nil {
		return nil, nil, err
	}
	p := problem{model, prior, inputs, segment, Options{}.withDefaults(), tuningFor(model)}
	Ablations[ablation].off(&p.tuning)
	posterior, err := p.sequential(ctx, inForce)
	if err != nil {
		return nil, nil, err
	}
	predictive, err := NewPredictive(model, posterior)
	if err == nil {
		predictive.basis.tuning = p.tuning
	}
	return posterior, predictive, err
}
