package table

import (
	"errors"
	"fmt"
)

// Options settle what a table can leave open. The zero value finds out all that it can.
type Options struct {
	Time     string  // the time column's name
	TimeUnit string  // of times that are numbers: "s", "ms", "us", "ns", "min", "h" or "d"
	Decimal  string  // "." or ","
	Dates    string  // "dmy" or "mdy"
	RateHz   float64 // rows in a second, for a table without a time column
}

// Validate names the first option that is out of range, by its key in a config file.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (o Options) Validate() error {
	switch {
	case o.TimeUnit != "" && secondsIn(o.TimeUnit) == 0:
		return fmt.Errorf("time_unit is %q; use s, ms, us, ns, min, h or d", o.TimeUnit)
	case o.Decimal != "" && o.Decimal != "." && o.Decimal != ",":
		return fmt.Errorf(`decimal is %q; use "." or ","`, o.Decimal)
	case o.Dates != "" && o.Dates != "dmy" && o.Dates != "mdy":
		return fmt.Errorf(`dates is %q; use "dmy" or "mdy"`, o.Dates)
	case o.RateHz != 0 && !(o.RateHz >= 0.001 && o.RateHz <= 100_000):
		return fmt.Errorf("rate_hz is %g; give the rows in a second, from 0.001 to 100000", o.RateHz)
	case o.RateHz != 0 && o.Time != "":
		return errors.New("rate_hz is for a table without a time column; remove it, or time")
	}
	return nil
}
