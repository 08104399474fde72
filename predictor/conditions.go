package predictor

import (
	"math"
	"slices"
	"time"

	"github.com/noxd-project/noxd/internal/stillness"
)

// Conditions is what the training data shows beyond the inputs' ranges. The sensor check takes its thresholds from it.
// A model that was imported, or trained by release 0.1, has the zero value.
type Conditions struct {
	// DayToDay is the standard deviation of the model's gain from one day to the next, as a share.
	DayToDay float64 `json:"day_to_day"`
	Days     int     `json:"days"` // the separate logs or trips behind it, of ten minutes or more

	// LongestStay has, by input, the longest that it stood still while the engine worked, in seconds. It leaves out
	// inputs that hardly move at all, as temperatures do.
	LongestStay map[string]float64 `json:"longest_stay_s"`

	// Signals has the range of each signal that was given to [Dataset.Note], such as the coolant's temperature.
	Signals map[string]Range `json:"signals"`

	// Engines is how many engines the model is the mean of, if it was trained on a fleet. Their mean offsets are in it.
	Engines int `json:"engines,omitempty"`

	// StandInError has, by input, the RMSE with which the other inputs can stand in for it, in its own unit.
	StandInError map[string]float64 `json:"stand_in_error,omitempty"`
}

// Conditions describes the conditions of the model's training. Its maps must not be changed.
func (m *Model) Conditions() Conditions {
	if m.spec.Conditions == nil {
		return Conditions{}
	}
	return *m.spec.Conditions
}

// DayToDay returns the measured [Conditions.DayToDay], or else a cautious default.
func (m *Model) DayToDay() float64 {
	if c := m.spec.Conditions; c != nil && c.DayToDay > 0 {
		return c.DayToDay
	}
	return m.spec.Facts.usualDayToDay()
}

// usualDayToDay is what is assumed before any day has been seen. Humidity alone moves a diesel's NOx by about 5 % from
// day to day, and a model that leaves more of NOx unexplained leaves more of what differs between days.
func (s *Summary) usualDayToDay() float64 {
	const weather, ofUnexplained = 0.05, 0.1
	return math.Hypot(weather, ofUnexplained*min(1, s.HeldOutRMSE/s.NOxStdDev))
}

// Note records the value of a signal that is no input, at a tick with a NOx reading. The model remembers its range.
func (d *Dataset) Note(signal string, value float64) {
	if notFinite(value) {
		return
	}
	if d.signals == nil {
		d.signals = map[string]Range{}
	}
	r, known := d.signals[signal]
	if !known {
		r = Range{value, value}
	}
	d.signals[signal] = Range{min(r.Min, value), max(r.Max, value)}
}

// describeConditions needs the error model.
func (m *Model) describeConditions(d *Dataset, data *examples, held []covariates) {
	c := &Conditions{LongestStay: d.longestStays(m.spec.Facts.Inputs), Signals: d.signals}
	c.DayToDay, c.Days = m.measureDayToDay(data, held)
	c.DayToDay, c.Engines = max(c.DayToDay, d.gainSpread), d.engines
	m.spec.Conditions = c
}

// measureDayToDay takes the held-out gain, by weighted least squares, in each trip and in each half hour. With K
// trips whose gains are g, the variance is (ν·usual² + Σ(g − 1)²) / (ν + K): the usual value counts as ν days. One trip
// shows nothing of another day, but the spread of its half hours is a lower bound.
func (m *Model) measureDayToDay(data *examples, held []covariates) (spread float64, days int) {
	const priorDays = 4
	trips, halfHours := m.gainErrors(data, held, math.MaxInt64), m.gainErrors(data, held, 30*time.Minute)
	usual, sum := m.spec.Facts.usualDayToDay(), 0.0
	for _, e := range trips {
		sum += e * e
	}
	variance := (priorDays*usual*usual + sum) / (priorDays + max(0, float64(len(trips)-1)))
	within := 0.0
	for _, e := range halfHours {
		within += e * e / float64(len(halfHours))
	}
	return math.Sqrt(max(variance, within)), len(trips)
}

// gainErrors returns the held-out gain less 1 in each block of examples. A block ends at a break in the data or at the
// given length, but not before it has ten minutes.
func (m *Model) gainErrors(data *examples, held []covariates, length time.Duration) []float64 {
	const shortest = 10 * time.Minute
	var (
		errors      []float64
		along, norm float64
		span        time.Duration
	)
	for i, point := range held {
		weight := math.Pow(m.spec.Errors.spread(point), -2)
		along, norm = along+weight*point.nox*(data.nox[i]-point.nox), norm+weight*point.nox*point.nox
		span += data.layout.Period
		breaks := i+1 == len(held) || data.clock[i+1]-data.clock[i] >= longGap
		if (breaks || span >= length) && span >= shortest && norm > 0 {
			errors = append(errors, along/norm)
			along, norm, span = 0, 0, 0
		}
	}
	return errors
}

func (d *Dataset) longestStays(inputs []Range) map[string]float64 {
	ranges := make([]stillness.Range, len(inputs))
	for i, r := range inputs {
		ranges[i] = stillness.Range(r)
	}
	var stays stillness.Stays
	stride, row := int((time.Second+d.layout.Period-1)/d.layout.Period), 0
	for values := range slices.Chunk(d.series, len(inputs)) {
		if row%stride == 0 {
			stays.Add(values, ranges, 0, 0, time.Duration(stride)*d.layout.Period)
		}
		row++
	}
	longest := map[string]float64{}
	for i, stay := range stays {
		if stays.Lively(i) {
			longest[d.layout.Inputs[i]] = max(stay.Longest, stay.Working).Seconds()
		}
	}
	return longest
}
