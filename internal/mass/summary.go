package mass

import "fmt"

// Summary is Totals as they are shown.
type Summary struct {
	Grams            float64 `json:"total_g"`
	Lo               float64 `json:"total_lo_g"`
	Hi               float64 `json:"total_hi_g"`
	BlindGrams       float64 `json:"blind_g"` // while the physical sensor had no reading
	MeasuredGrams    float64 `json:"measured_g"`
	Seconds          float64 `json:"running_s"`
	UncoveredSeconds float64 `json:"uncovered_s"`
}

// Summary returns nil if no tick has had a mass.
func (t Totals) Summary() *Summary {
	if t.Seconds == t.UncoveredSeconds {
		return nil
	}
	lo, hi := t.Interval()
	return &Summary{t.Grams, lo, hi, t.BlindGrams, t.MeasuredGrams, t.Seconds, t.UncoveredSeconds}
}

func (m *Summary) String() string {
	if m == nil {
		return "not known; name the exhaust flow and its unit under [mass]"
	}
	return fmt.Sprintf("%.1f g (95 %%: %.1f to %.1f), %.0f %% of it while the sensor was blind; %.0f s of %.0f s are not covered",
		m.Grams, m.Lo, m.Hi, 100*m.BlindGrams/max(m.Grams, 1e-100), m.UncoveredSeconds, m.Seconds)
}
