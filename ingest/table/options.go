package table

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/noxd-project/noxd/ingest/internal/names"
)

// Options settle what a table can leave open. The zero value finds out all that it can.
type Options struct {
	Time     string  // the time column's name
	TimeUnit string  // of times that are numbers: "s", "ms", "us", "ns", "min", "h" or "d", or a multiple such as "100ms"
	Decimal  string  // "." or ","
	Dates    string  // "dmy" or "mdy"
	RateHz   float64 // rows in a second, for a table without a time column
}

// Validate names the first option that is out of range, by its key in a config file.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (o Options) Validate() error {
	switch {
	case o.TimeUnit != "" && o.seconds() == 0:
		return fmt.Errorf("time_unit is %q; use s, ms, us, ns, min, h or d, or a multiple such as 100ms", o.TimeUnit)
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

// seconds returns those in the unit of time, or 0. A header's "100ms" is not read so, as it often names a raster.
func (o Options) seconds() float64 {
	unit := strings.TrimLeft(o.TimeUnit, "0123456789.")
	if unit == o.TimeUnit {
		return names.SecondsIn(unit)
	}
	multiple, _ := strconv.ParseFloat(strings.TrimSuffix(o.TimeUnit, unit), 64) // 0 if it is no number
	if multiple < 1e-9 || multiple > 1e9 {
		return 0
	}
	return multiple * names.SecondsIn(unit)
}
