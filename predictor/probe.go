package predictor

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/simd"
)

// Point is what a model knows of one window.
type Point struct {
	NOx     float64 // ppm
	Spread  float64 // the standard deviation of its error, in ppm, as held-out data showed it at such windows
	Outside bool    // the window lies outside the training data

	// Place locates the window among a few operating points that are spread over the training data. The dot
	// product of two places is near 1 for like windows, and near 0 for unlike or unknown ones.
	Place []float64
}

// Probe describes windows one at a time. It allocates nothing per window, and is not safe for concurrent use.
type Probe struct {
	model     *Model
	inputs    []int
	slack     []float64 // by input
	corrected []float64
	nox       [1]float64
	u, kernel simd.Matrix // one row each
	relevance []float64   // by input: the sum of its squared scales
	breadth   float64     // the mean squared distance of a centre from their mean

	unmix      simd.Matrix // L⁻¹, where L·Lᵀ is the landmarks' covariance
	similarity []float64
	point      Point
}

// A stored calibration depends on both of these.
const (
	landmarks  = 32  // how many of the centres a Place refers to
	placeWidth = 1.5 // in breadths: a few hundred ticks can only show a smooth correction
)

// Probe prepares for offsets on the given inputs, which are indices into Layout.Inputs.
func (m *Model) Probe(inputs []int) *Probe {
	features, count := m.centres.Cols, min(landmarks, m.centres.Rows)
	p := &Probe{
		model: m, inputs: inputs, slack: make([]float64, len(m.spec.Shape.Inputs)), corrected: make([]float64, features), relevance: make([]float64, len(m.spec.Shape.Inputs)),
		u: simd.NewMatrix(1, features), kernel: simd.NewMatrix(1, m.centres.Rows),
		unmix: simd.NewMatrix(count, count), similarity: make([]float64, count), point: Point{Place: make([]float64, count)},
	}
	for f, scale := range m.spec.Scales {
		p.relevance[f%len(p.relevance)] += scale * scale
	}
	mean := make([]float64, features)
	for n := range m.centres.Rows {
		floats.AddScaled(mean, 1/float64(m.centres.Rows), m.centres.Row(n))
	}
	p.breadth = max(1e-9, -2*floats.Sum(m.halfNorms)/float64(m.centres.Rows)-floats.Dot(mean, mean))
	for i := range count {
		for j := range count {
			apart := floats.Distance(m.centres.Row(i), m.centres.Row(j), 2)
			p.unmix.Row(i)[j] = p.resemblance(apart * apart)
		}
		p.unmix.Row(i)[i] += 1e-3
	}
	new(simd.Solver).InvertFactor(p.unmix) // positive definite, with that on its diagonal
	return p
}

func (p *Probe) resemblance(squaredDistance float64) float64 {
	return math.Exp(-squaredDistance / (placeWidth * p.breadth))
}

// Allow says by how much each offset may be wrong. A value that is no further out than that does not make a point
// Outside, though it still widens its Spread.
func (p *Probe) Allow(slack []float64) {
	for j, input := range p.inputs {
		p.slack[input] = slack[j]
	}
}

// At describes a window under offsets on the probe's inputs. The result is valid until the next call.
func (p *Probe) At(window, offsets []float64) *Point {
	c := p.look(window, offsets)
	errors := &p.model.spec.Errors
	p.point.NOx, p.point.Spread, p.point.Outside = c.nox, errors.spread(c), c.beyond || c.novelty > errors.MostNovelty
	for n := range p.similarity {
		p.similarity[n] = p.resemblance(-2 * p.kernel.At(0, n))
		p.point.Place[n] = floats.Dot(p.unmix.Row(n)[:n+1], p.similarity[:n+1])
	}
	return &p.point
}

// circumstance is a prediction with what its error depends on.
type circumstance struct {
	nox      float64
	activity float64 // how much the inputs move within the window
	novelty  float64 // the squared distance to the nearest centre
	excess   float64 // the furthest that an input passes its reach, in training ranges, less if it matters little
	beyond   bool    // and by more than its offset may be wrong
}

func (p *Probe) look(window, offsets []float64) circumstance {
	m, inputs, u := p.model, len(p.relevance), p.u.Row(0)
	var c circumstance
	copy(p.corrected, window)
	for j, input := range p.inputs {
		if r := m.spec.Facts.Inputs[input]; isConstant(r.Min, r.Max) {
			continue // nothing can be learnt of its offset
		}
		for f := input; f < len(window); f += inputs {
			p.corrected[f] -= offsets[j]
		}
	}
	copy(u, p.corrected)
	m.spec.confine(p.corrected, nil)
	for f, x := range p.corrected {
		r, t := m.spec.Facts.Inputs[f%inputs], m.spec.transform(f)
		if beyond := math.Abs(u[f] - x); beyond > 1e-6*math.Abs(x) {
			c.beyond = c.beyond || beyond > p.slack[f%inputs]
			weight := min(1, math.Sqrt(p.relevance[f%inputs]/floats.Max(p.relevance)))
			c.excess = max(c.excess, weight*min(beyond/(r.Max-r.Min), 1))
		}
		if f >= inputs {
			change := t.apply(x) - t.apply(p.corrected[f-inputs])
			c.activity += p.relevance[f%inputs] * change * change / p.breadth
		}
	}
	m.spec.scale(u, p.corrected)
	m.predictScaled(p.nox[:], p.u, &p.kernel)
	c.nox, c.novelty = p.nox[0], max(0, -2*floats.Max(p.kernel.Row(0)))/p.breadth
	return c
}
