// Package clock tells a real date from a recording's own clock, and writes either for a person.
package clock

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/noxd-project/noxd/internal/decimal"
)

// firstDate is 2001-01-01. Loggers that do not know the date start at zero, or at 1970, 1980 or 2000.
const firstDate = 978_307_200 * time.Second

// IsDate reports whether a time since a clock's zero is a real date, on the Unix clock.
func IsDate(t time.Duration) bool { return t >= firstDate }

// Text writes a time in seconds, as a record has it, for a person.
func Text(seconds float64) string {
	if seconds >= firstDate.Seconds() {
		return time.Unix(int64(seconds), 0).UTC().Format("2006-01-02 15:04:05 UTC")
	}
	return fmt.Sprintf("%.0f s", seconds)
}

// Exact is Text to the microsecond, for a time stamp in a log.
func Exact(t time.Duration) string {
	if IsDate(t) {
		return time.Unix(0, int64(t)).UTC().Format("2006-01-02 15:04:05.999999 UTC")
	}
	return decimal.Seconds(t) + " s"
}

// Length writes a length of time in seconds for a person.
func Length(seconds float64) string {
	switch whole := int64(math.Round(seconds)); {
	case whole < 600:
		return decimal.Text(seconds) + " s"
	case whole < 3600:
		return strings.TrimSuffix(fmt.Sprintf("%d min %d s", whole/60, whole%60), " 0 s")
	default:
		return strings.TrimSuffix(fmt.Sprintf("%d h %d min", whole/3600, whole%3600/60), " 0 min")
	}
}

// Span writes two times in seconds for a person, as "80 to 280 s".
func Span(from, to float64) string { return join(Text(from), Text(to)) }

// ExactSpan is Span to the microsecond.
func ExactSpan(from, to time.Duration) string { return join(Exact(from), Exact(to)) }

func join(start, end string) string {
	return strings.TrimSuffix(start, end[strings.LastIndexByte(end, ' '):]) + " to " + end
}
