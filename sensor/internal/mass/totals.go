package mass

import "slices"

// Totals are sums over an engine's running.
type Totals struct {
	Grams      float64 `json:"grams"`
	BlindGrams float64 `json:"blind_grams"` // emitted while the physical sensor had no reading

	// MeasuredGrams is the mass by the physical sensor. It compares with Grams less BlindGrams.
	MeasuredGrams float64 `json:"measured_grams"`

	Seconds          float64 `json:"seconds"`
	UncoveredSeconds float64 `json:"uncovered_seconds"`        // of running with no prediction or no flow, and so no mass
	NoFlowSeconds    float64 `json:"no_flow_seconds,omitzero"` // those of them that had a prediction

	Error // of Grams

	OffsetFree Sum      `json:"offset_free,omitzero"`
	Work       Quantity `json:"work,omitzero"`     // kWh
	Distance   Quantity `json:"distance,omitzero"` // km
	Tailpipe   Quantity `json:"tailpipe,omitzero"` // g
}

// Quantity is something that the mass is set against. A ratio of the two takes only the ticks that have both.
type Quantity struct {
	Total   float64 `json:"total"`
	Seconds float64 `json:"seconds"`

	Paired float64 `json:"paired"` // the part of Total that is from ticks with a mass
	Mass   Sum     `json:"mass"`   // of those ticks
}

func (q *Quantity) numbers() []*float64 {
	return append(q.Mass.numbers(), &q.Total, &q.Seconds, &q.Paired)
}

func (t *Totals) numbers() []*float64 {
	t.settle()
	return slices.Concat(
		[]*float64{&t.Grams, &t.BlindGrams, &t.MeasuredGrams, &t.Seconds, &t.UncoveredSeconds, &t.NoFlowSeconds, &t.Systematic, &t.NoiseVariance},
		t.OffsetFree.numbers(), t.Work.numbers(), t.Distance.numbers(), t.Tailpipe.numbers())
}

// Known reports whether any tick has had a mass.
func (t Totals) Known() bool {
	const rounding = 1e-3 // of the difference of two long sums, and far below a tick
	return t.Sum().Seconds > rounding
}

// Sum returns the mass as the sensor would read it.
func (t Totals) Sum() Sum {
	return Sum{t.Seconds - t.UncoveredSeconds, t.Grams, t.Error}
}

// Plus returns the totals with what another meter has gained between two of its readings.
func (t Totals) Plus(now, before Totals) Totals {
	plus, minus := now.numbers(), before.numbers()
	for i, number := range t.numbers() {
		*number += *plus[i] - *minus[i]
	}
	return t
}
