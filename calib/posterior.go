package calib

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// Posterior is the result of a calibration. It can be stored as JSON, and must not be changed.
type Posterior struct {
	Method        string      `json:"method"`
	Prior         Prior       `json:"prior"`
	Draws         [][]float64 `json:"draws"` // of equal weight, each with a value for each bias of the prior
	EffectiveSize float64     `json:"effective_sample_size"`
	NoisePPM      float64     `json:"noise_ppm"`               // abc-smc's varies from tick to tick about this
	NoiseSeconds  float64     `json:"noise_seconds,omitempty"` // how long it stays correlated; 0 if that is not known
	Tolerance     float64     `json:"tolerance,omitempty"`     // abc-ks: the KS distance within which a draw was kept
	Note          string      `json:"note,omitempty"`          // what a user should know of it

	// Sequential is the rest of what abc-smc has learnt. Its content is no part of this package's interface.
	//
	// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
	Sequential *sequential `json:"sequential,omitempty"`
}

// sequential has its variances in squared spreads, and its symbols from [layout].
type sequential struct {
	Gains []float64 `json:"gains"` // γ, by draw

	// The posterior of w given θ, in square-root form: see setLocalCorrection. With v = LocalRoot·φ, the local
	// correction φᵀ·w has the mean [−θ 1]·LocalPulls·v and the variance |v|².
	LocalRoot  [][]float64 `json:"local_root"`
	LocalPulls [][]float64 `json:"local_pulls"`
	Local      float64     `json:"local"` // τ², the prior variance of w

	Passing float64 `json:"passing"` // κ², the variance of errors that last for minutes
	Ageing  float64 `json:"ageing"`  // what an hour of process noise adds, at a pace of 1
	Memory  memory  `json:"memory"`
	Trial   trial   `json:"trial"`
}

// validate checks all that a prediction or a later calibration relies on.
func (p *Posterior) validate(inputs, places int) error {
	if s := p.Sequential; s != nil {
		places = min(places, len(s.LocalRoot)) // an earlier release's has fewer
	}
	l := layout{inputs + 1, places}
	ok := len(p.Draws) > 0 && isTable(p.Draws, len(p.Draws), l.biases) && p.NoisePPM > 0
	if s := p.Sequential; s != nil {
		ok = ok && isTable([][]float64{s.Gains}, 1, len(p.Draws)) &&
			isTable(s.LocalRoot, places, places) &&
			isTable(s.LocalPulls, l.theta()+1, places) &&
			isTable(s.Memory.Evidence, l.unknowns()+1, l.unknowns()+1) &&
			s.Memory.Variance > 0 && s.Memory.Pace > 0 &&
			min(s.Local, s.Passing, s.Ageing, s.Memory.Ticks) >= 0
	}
	if !ok {
		return errors.New("the posterior does not match its prior and the model, or has a value that is out of range")
	}
	return nil
}

func isTable(table [][]float64, rows, cols int) bool {
	isBad := func(row []float64) bool { return len(row) != cols || slices.ContainsFunc(row, notFinite) }
	return len(table) == rows && !slices.ContainsFunc(table, isBad)
}

// meanTheta is the posterior mean of θ: that of the draws, and then that of the gains.
func (p *Posterior) meanTheta() []float64 {
	mean := make([]float64, len(p.Prior)+1)
	for _, draw := range p.Draws {
		floats.AddScaled(mean[:len(draw)], 1/float64(len(p.Draws)), draw)
	}
	if p.Sequential != nil {
		mean[len(p.Prior)] = stat.Mean(p.Sequential.Gains, nil)
	}
	return mean
}

// Estimate sums up one offset. The offsets trade off against each other, so it is no diagnosis of that sensor.
type Estimate struct {
	Signal string  `json:"signal"`
	Median float64 `json:"median"`
	Lo     float64 `json:"lo"` // of the 95 % interval
	Hi     float64 `json:"hi"`

	// AtBound is "min" or "max" if the draws pile up at that end of the prior, which is then too narrow.
	AtBound string `json:"at_bound,omitempty"`
}

// Estimates sums up each offset, α first.
func (p *Posterior) Estimates() []Estimate {
	estimates, values := make([]Estimate, len(p.Prior)), make([]float64, len(p.Draws))
	for i, bias := range p.Prior {
		for s, draw := range p.Draws {
			values[s] = draw[i]
		}
		slices.Sort(values)
		at := func(level float64) float64 { return stat.Quantile(level, stat.Empirical, values, nil) }
		estimates[i] = Estimate{Signal: bias.Signal, Median: at(0.5), Lo: at(0.025), Hi: at(0.975)}
		// The prior has a tenth of its draws in its outer tenth. The inputs' offsets trade off against each other, so one
		// that is only near its bound may have half of them there.
		pile := 0.4
		if i > 0 {
			pile = 0.7
		}
		edge := (bias.Max - bias.Min) / 10
		if at(pile) < bias.Min+edge {
			estimates[i].AtBound = "min"
		} else if at(1-pile) > bias.Max-edge {
			estimates[i].AtBound = "max"
		}
	}
	return estimates
}
