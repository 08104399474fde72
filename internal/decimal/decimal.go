// Package decimal writes times and values as noxd's outputs show them.
package decimal

import (
	"math"
	"strconv"
	"time"
)

// Significant digits: a prediction's are far finer than its error, and a reading keeps all that it was logged with.
const (
	Predicted = 6
	Measured  = 10
)

// AppendSeconds writes a time in seconds, to the microsecond and with no trailing zeros.
func AppendSeconds(dst []byte, t time.Duration) []byte {
	return strconv.AppendFloat(dst, float64(t.Microseconds())/1e6, 'f', -1, 64)
}

// Seconds is AppendSeconds as a string.
func Seconds(t time.Duration) string { return string(AppendSeconds(nil, t)) }

// AppendValue writes a value to so many significant digits, or else unknown if it is not finite.
func AppendValue(dst []byte, value float64, digits int, unknown string) []byte {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return append(dst, unknown...)
	}
	return strconv.AppendFloat(dst, value, 'g', digits, 64)
}

// Round returns a value to so many significant digits.
func Round(value float64, digits int) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', digits, 64), 64) // it has just been written
	return rounded
}

// Text writes a number for a person: to three significant digits or to the unit, and never with an exponent.
func Text(value float64) string {
	if math.Abs(value) >= 1000 {
		return strconv.FormatFloat(value, 'f', 0, 64)
	}
	return strconv.FormatFloat(Round(value, 3)+0, 'f', -1, 64)
}
