package archive

import (
	"fmt"
	"math"
	"strconv"
	"time"
)

// Moment is one end of a range of times. The zero value is no limit.
type Moment struct {
	seconds float64
	set     bool
}

// UnmarshalText reads Unix seconds, or a date with or without a time. That is UTC unless it names a zone.
func (m *Moment) UnmarshalText(text []byte) error {
	if seconds, err := strconv.ParseFloat(string(text), 64); err == nil && math.Abs(seconds) < 9e9 {
		*m = Moment{seconds, true}
		return nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", time.DateTime, time.DateOnly} {
		if t, err := time.Parse(layout, string(text)); err == nil {
			*m = Moment{float64(t.UnixMicro()) / 1e6, true}
			return nil
		}
	}
	return fmt.Errorf(`%q is not a time; write "2026-01-31", "2026-01-31T08:00:00Z" or Unix seconds`, text)
}

func (m Moment) or(unlimited float64) float64 {
	if m.set {
		return m.seconds
	}
	return unlimited
}
