package predictor

import (
	"iter"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/simd"
)

// Point is what a model knows of one window.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
type Point struct {
	NOx     float64 // ppm
	Plain   float64 // the NOx of the main process alone
	Spread  float64 // the standard deviation of its error, in ppm, as held-out data showed it at such windows
	Outside bool    // the window lies outside the training data

	// Place locates the window among a few operating points that are spread over the training data. The dot
	// product of two places is near 1 for like windows, and near 0 for unlike or unknown ones.
	//
	// It is the Nyström feature map φ(u) = L⁻¹·k(u) of a wide RBF kernel, where k(u) holds the kernel between u and
	// each of those landmarks, and L·Lᵀ is the kernel matrix among them.
	Place []float64

	// Trends has the mean of each input over the window, from its mean in training. In a window of several ticks it
	// then has how fast each moves. All are in dispersions, so an input counts by how much it matters.
	Trends []float64
}

// Probe describes windows one at a time. It allocates nothing per window, and is not safe for concurrent use.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
type Probe struct {
	model      *Model
	inputs     []int
	tolerance  []float64 // by input
	evaluation evaluation
	relevance  []float64 // by input: the sum of its squared scales

	geometry
	toLandmarks []float64 // k(u)
	point       Point
}

// Probe prepares for offsets on the given inputs, which are indices into Layout.Inputs.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (m *Model) Probe(inputs []int) *Probe {
	count := min(landmarks, m.spec.centres.Rows)
	p := &Probe{
		model:       m,
		inputs:      inputs,
		tolerance:   make([]float64, len(m.spec.Shape.Inputs)),
		evaluation:  evaluation{spec: &m.spec},
		relevance:   make([]float64, len(m.spec.Shape.Inputs)),
		geometry:    m.spec.geometry(),
		toLandmarks: make([]float64, count),
		point:       Point{Place: make([]float64, count)},
	}
	p.point.Trends = make([]float64, min(2, m.spec.Shape.Ticks)*len(p.relevance))
	for f, scale := range m.spec.Scales {
		p.relevance[f%len(p.relevance)] += scale * scale
	}
	return p
}

// Allow says by how much each offset may be wrong. A value that is no further out than that does not make a point
// Outside, though it still widens its Spread.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (p *Probe) Allow(slack []float64) {
	for j, input := range p.inputs {
		p.tolerance[input] = slack[j]
	}
}

// At describes a window under offsets on the probe's inputs. The result is valid until the next call.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (p *Probe) At(window, offsets []float64) *Point {
	p.evaluation.load([][]float64{window}, p.inputs, offsets)
	p.evaluation.predict()
	return p.describe(0)
}

// All yields the point at each of many windows, which it evaluates in batches. Each is valid until the next.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (p *Probe) All(windows [][]float64, offsets []float64) iter.Seq2[int, *Point] {
	return func(yield func(int, *Point) bool) {
		for t := range windows {
			if t%windowsAtOnce == 0 {
				p.evaluation.load(windows[t:min(t+windowsAtOnce, len(windows))], p.inputs, offsets)
				p.evaluation.predict()
			}
			if !yield(t, p.describe(t%windowsAtOnce)) {
				return
			}
		}
	}
}

// describe takes one of the windows that have been evaluated.
func (p *Probe) describe(i int) *Point {
	c, errors := p.covariatesOf(i), &p.model.spec.Errors
	p.point.NOx, p.point.Plain, p.point.Spread = c.nox, p.evaluation.plain(i), errors.spread(c)
	p.point.Outside = c.beyond || c.novelty > errors.MostNovelty
	floats.ScaleTo(p.toLandmarks, 2/(placeWidth*p.dispersion), p.evaluation.main.kernel.Row(i)[:len(p.toLandmarks)])
	simd.Exp(p.toLandmarks)
	for n := range p.toLandmarks {
		p.point.Place[n] = floats.Dot(p.inverseFactor.Row(n)[:n+1], p.toLandmarks[:n+1])
	}
	p.describeTrends(i)
	return &p.point
}

// describeTrends fits a line to each input's scores. Its slope is scaled to be the same at any rate of ticks.
func (p *Probe) describeTrends(i int) {
	z, ticks, inputs := p.evaluation.z.Row(i), p.model.spec.Shape.Ticks, len(p.relevance)
	clear(p.point.Trends)
	for input, relevance := range p.relevance {
		scale := math.Sqrt(relevance/p.dispersion) / float64(ticks)
		for tick := range ticks {
			score := scale * z[tick*inputs+input]
			p.point.Trends[input] += score
			if ticks > 1 {
				p.point.Trends[inputs+input] += score * (4*float64(tick)/float64(ticks-1) - 2)
			}
		}
	}
}

// covariates are a prediction and what else the size of its error depends on.
type covariates struct {
	nox      float64
	activity float64 // the sum of squared changes from tick to tick within the window, in dispersions
	novelty  float64 // the squared distance to the nearest centre, in dispersions
	excess   float64 // the furthest that an input is clamped, in training ranges, less if it matters little
	beyond   bool    // and by more than its offset may be wrong
}

func (p *Probe) covariatesOf(i int) covariates {
	d, e := &p.model.spec, &p.evaluation
	c := covariates{nox: e.nox[i], novelty: max(0, -2*floats.Max(e.main.kernel.Row(i))) / p.dispersion}
	x, inputs := e.corrected.Row(i)[:d.Shape.features()], len(p.relevance)
	for input, relevance := range p.relevance {
		admissible := d.admissible(input)
		for f := input; f < len(x); f += inputs {
			if x[f] < admissible.Min || x[f] > admissible.Max {
				p.noteExcess(&c, input, x[f], admissible)
			}
			if f >= inputs {
				change := e.z.At(i, f) - e.z.At(i, f-inputs)
				c.activity += relevance * change * change / p.dispersion
			}
		}
	}
	return c
}

// noteExcess takes a value that is held at the end of its input's admissible range.
func (p *Probe) noteExcess(c *covariates, input int, value float64, admissible Range) {
	held, r := min(max(value, admissible.Min), admissible.Max), p.model.spec.Facts.Inputs[input]
	if beyond := math.Abs(value - held); beyond > 1e-6*math.Abs(held) { // by more than rounding
		c.beyond = c.beyond || beyond > p.tolerance[input]
		weight := min(1, math.Sqrt(p.relevance[input]/floats.Max(p.relevance)))
		c.excess = max(c.excess, weight*min(beyond/(r.Max-r.Min), 1))
	}
}
