package report

import (
	"cmp"
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/internal/clock"
	"github.com/noxd-project/noxd/internal/decimal"
	"github.com/noxd-project/noxd/sensor"
)

// Signed writes a number for a person, with its sign.
func Signed(value float64) string {
	if value > 0 {
		return "+" + decimal.Text(value)
	}
	return decimal.Text(value)
}

const ownUnit = "its own unit"

// correction is the calibration in force as a table. units has those of the inputs that are known.
func correction(c *sensor.Calibration, units map[string]string) *captioned {
	rows := table{{"correction", "median", "95 % interval", "allowed"}}
	for i, e := range c.Offsets {
		name, unit, allowed := "offset of "+e.Signal, units[e.Signal], none
		if i == 0 {
			name, unit = "α, the offset of "+e.Signal, "ppm"
		}
		if prior := c.Posterior.Prior; i < len(prior) {
			allowed = Signed(prior[i].Min) + " to " + Signed(prior[i].Max)
		}
		rows = append(rows, []string{name, Signed(e.Median) + " " + cmp.Or(unit, "in "+ownUnit), Signed(e.Lo) + " to " + Signed(e.Hi), allowed})
	}
	if g := c.Gain; g != nil {
		rows = append(rows, []string{"gain on the model's NOx", fmt.Sprintf("× %.2f", g.Value), fmt.Sprintf("%.2f to %.2f", g.Lo, g.Hi), none})
	}
	if c.LocalPPM != nil {
		rows = append(rows, []string{"part that depends on the operating point", decimal.Text(*c.LocalPPM) + " ppm (RMS)", none, none})
	}
	return &captioned{fmt.Sprintf("The calibration in force, by %s on the segment from %s", c.Method, clock.Span(c.From, c.To)), rows}
}

// segment is a calibration as the charts have it.
type segment struct {
	From    int                `json:"from"` // places on the timeline
	To      int                `json:"to"`
	Used    bool               `json:"used"` // it was neither rejected, nor undone by a fault
	Offsets map[string]float64 `json:"offsets"`
	End     float64            `json:"end"` // on the records' clock
}

// segmentOf takes a calibration that has ended no later than a place. One from before the timeline has a negative To.
func segmentOf(s *sensor.Summary, t *timeline, latest int) segment {
	to := t.locate(s.To, latest)
	shown := segment{From: t.locate(s.From, to), To: to, Used: s.Rejected == "", Offsets: map[string]float64{}, End: s.To}
	for _, e := range s.Offsets {
		shown.Offsets[e.Signal] = e.Median
	}
	return shown
}

// markUndone takes Used from the segments after that of the calibration in force, which may be nil.
func markUndone(segments []segment, inForce *sensor.Calibration) {
	for i := len(segments) - 1; i >= 0 && (inForce == nil || segments[i].End != inForce.To); i-- {
		segments[i].Used = false
	}
}

// posterior is the density of one offset over its prior's range, where the prior's is 1.
type posterior struct {
	calib.Bias
	Unit    string    `json:"unit"`
	IsAlpha bool      `json:"isAlpha"`
	Density []float64 `json:"density"`
}

func posteriors(p *calib.Posterior, units map[string]string) []posterior {
	const bins = 40
	var all []posterior
	for i, bias := range p.Prior {
		if bias.Max == bias.Min {
			continue
		}
		// A Gaussian kernel of Silverman's width, not much under a bin, and mirrored at the prior's bounds.
		density, places := make([]float64, bins), make([]float64, len(p.Draws))
		for s, draw := range p.Draws {
			places[s] = bins * (draw[i] - bias.Min) / (bias.Max - bias.Min)
		}
		kernel := distuv.Normal{Sigma: max(0.6, 1.06*stat.PopStdDev(places, nil)*math.Pow(float64(len(places)), -0.2))}
		for bin := range density {
			at, sum := float64(bin)+0.5, 0.0
			for _, place := range places {
				sum += kernel.Prob(at-place) + kernel.Prob(at+place) + kernel.Prob(2*bins-at-place)
			}
			if !math.IsNaN(sum) { // a gateway's message may have anything
				density[bin] = decimal.Round(sum*bins/float64(len(places)), 4)
			}
		}
		unit := cmp.Or(units[bias.Signal], ownUnit)
		if i == 0 {
			unit = "ppm"
		}
		all = append(all, posterior{bias, unit, i == 0, density})
	}
	return all
}
