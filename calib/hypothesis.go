package calib

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// The unknowns of abc-smc are, in this order: α and the offsets, as in the prior; a gain on NOx; the weights of a
// local correction; and one shift that lasts only for the segment. θ is the first two groups, which are sampled.
// The others enter linearly, and are integrated out.
type layout struct{ biases, places int }

func (l layout) gain() int     { return l.biases }
func (l layout) theta() int    { return l.biases + 1 }
func (l layout) passing() int  { return l.theta() + l.places }
func (l layout) unknowns() int { return l.passing() + 1 }

// hypothesis is a uniform prior on θ, with its probability. The config's prior says how large offsets can be, not
// that they are: most engines are nearly nominal, and fitting eight offsets to such a one would only add noise.
type hypothesis struct {
	box   []Bias
	share float64
}

// mostGain is the largest error of a NOx sensor's gain that is put down to calibration.
const mostGain = 0.2

func hypotheses(prior Prior) []hypothesis {
	var all []hypothesis
	for _, h := range []struct{ offsets, gain, share float64 }{
		{0, 0, 0.1}, {0.3, 0, 0.15}, {1, 0, 0.55}, {1, 1, 0.2},
	} {
		var box []Bias
		for _, bias := range prior {
			nearest := min(max(0, bias.Min), bias.Max)
			box = append(box, Bias{bias.Signal, nearest + h.offsets*(bias.Min-nearest), nearest + h.offsets*(bias.Max-nearest)})
		}
		all = append(all, hypothesis{append(box, Bias{"", -h.gain * mostGain, h.gain * mostGain}), h.share})
	}
	return all
}

func (b Bias) middle() float64 { return (b.Min + b.Max) / 2 }

func (b Bias) variance() float64 { return (b.Max - b.Min) * (b.Max - b.Min) / 12 }

// approximate solves a quadratic under the Gaussian that has the hypothesis's means and variances.
func (h hypothesis) approximate(q quadratic) gaussian {
	q = q.clone()
	for i, bias := range h.box {
		q.believe(i, bias.middle(), max(bias.variance(), 1e-9*bias.Min*bias.Min, 1e-30))
	}
	g := q.solve()
	g.cost -= 2 * math.Log(h.share)
	return g
}

// blend returns the mean of the unknowns over all the hypotheses, each approximated.
func blend(all []hypothesis, q quadratic) []float64 {
	means, costs := make([][]float64, len(all)), make([]float64, len(all))
	for i, h := range all {
		g := h.approximate(q)
		means[i], costs[i] = g.mean, g.cost
	}
	mean := make([]float64, q.unknowns())
	for i, share := range shares(costs) {
		floats.AddScaled(mean, share, means[i])
	}
	return mean
}
