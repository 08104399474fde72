package calib

import (
	"slices"

	"gonum.org/v1/gonum/stat"
)

// Posterior is the result of a calibration.
type Posterior struct {
	Method    string      `json:"method"`
	Prior     Prior       `json:"prior"`
	NoisePPM  float64     `json:"noise_ppm"`
	Tolerance float64     `json:"tolerance"` // the KS distance within which a draw was kept
	Draws     [][]float64 `json:"draws"`     // of equal weight, each with a value for each bias of the prior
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
		// The prior has a tenth of its draws in its outer tenth. Four times that is a pile.
		const pile = 0.4
		edge := (bias.Max - bias.Min) / 10
		if at(pile) < bias.Min+edge {
			estimates[i].AtBound = "min"
		} else if at(1-pile) > bias.Max-edge {
			estimates[i].AtBound = "max"
		}
	}
	return estimates
}
