package table

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/noxd-project/noxd/ingest/internal/text"
)

// clock is a time column.
type clock struct {
	column  int
	date    int     // a column that has its dates, or −1
	seconds float64 // in one of its units
	order   string  // of a date with slashes or hyphens: "dmy", "mdy", or empty if that is not known

	last, days time.Duration // for a time of day that passes midnight
}

var secondsPer = map[string]float64{
	"": 1, "s": 1, "sec": 1, "secs": 1, "seconds": 1, "ms": 1e-3, "msec": 1e-3, "millis": 1e-3, "milliseconds": 1e-3,
	"us": 1e-6, "µs": 1e-6, "ns": 1e-9, "min": 60, "minutes": 60, "h": 3600, "hours": 3600,
}

var (
	datePart = regexp.MustCompile(`^(\d{1,4})([-./])(\d{1,2})[-./](\d{1,4})(?:,? +|T|$)`)
	timePart = regexp.MustCompile(`(?i)^(\d{1,3}):(\d\d)(?::(\d\d))?([.,]\d+)? ?([ap]m)? ?(Z|UTC|([+-]\d\d):?(\d\d)?)?$`)

	errTime = errors.New("is not a time")
)

func atoi(digits string) int {
	n, _ := strconv.Atoi(digits) // the patterns allow only a few digits, or none
	return n
}

// learn settles the order of day and month if a cell allows only one.
func (c *clock) learn(cell string) {
	if m := datePart.FindStringSubmatch(cell); m != nil && len(m[1]) <= 2 && c.order == "" {
		if atoi(m[1]) > 12 || m[2] == "." {
			c.order = "dmy"
		} else if atoi(m[3]) > 12 {
			c.order = "mdy"
		}
	}
}

// read returns a row's time. A date without a zone is taken as UTC.
func (c *clock) read(cells [][]byte, n notation) (time.Duration, error) {
	cell := cells[c.column]
	if t, ok := text.Seconds(cell); ok && c.seconds == 1 && (n.decimal != ',' || !n.grouped) {
		return t, nil
	}
	if value, err := n.parse(cell); err == nil {
		if t, ok := text.FromSeconds(value * c.seconds); ok {
			return t, nil
		}
		return 0, errors.New("is out of range; if it is not in seconds, set time_unit under [table]")
	} else if errors.Is(err, errAmbiguous) {
		return 0, err
	}
	stamp := string(cell)
	if c.date >= 0 {
		stamp = string(cells[c.date]) + " " + stamp
	}
	date := datePart.FindStringSubmatch(stamp)
	if date == nil {
		return c.undated(string(cell))
	}
	midnight, err := c.midnight(date)
	if err != nil {
		return 0, err
	}
	since, err := timeOfDay(stamp[len(date[0]):])
	return midnight + since, err
}

func (c *clock) undated(stamp string) (time.Duration, error) {
	if strings.Count(stamp, ":") == 1 && !strings.ContainsAny(stamp, ".,") {
		return 0, errors.New("may be hours and minutes, or minutes and seconds; save the times with all three")
	}
	t, err := timeOfDay(stamp)
	if err != nil {
		return 0, err
	}
	// Spreadsheets show a time with a fraction as minutes and seconds alone, which start again each hour.
	turn := 24 * time.Hour
	if strings.Count(stamp, ":") == 1 {
		turn = time.Hour
	}
	if c.last-t > turn*3/4 {
		c.days += turn
	}
	c.last = t
	return t + c.days, nil
}

func (c *clock) midnight(m []string) (time.Duration, error) {
	year, month, day := atoi(m[1]), atoi(m[3]), atoi(m[4])
	if len(m[1]) <= 2 {
		year, day = day, year
		if c.learn(m[0]); c.order == "" && day != month {
			return 0, fmt.Errorf(`may have its day or its month first; set dates to "dmy" or "mdy" under [table]`)
		}
		if c.order == "mdy" {
			day, month = month, day
		}
		if year < 100 {
			year += 2000
		}
	}
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	t, ok := text.FromTime(date)
	if !ok || date.Day() != day || int(date.Month()) != month {
		return 0, errTime
	}
	return t, nil
}

func timeOfDay(stamp string) (time.Duration, error) {
	m := timePart.FindStringSubmatch(stamp)
	if m == nil || atoi(m[2]) > 59 || atoi(m[3]) > 60 {
		return 0, errTime
	}
	hours, minutes, seconds := atoi(m[1]), atoi(m[2]), atoi(m[3])
	if m[3] == "" && m[4] != "" {
		hours, minutes, seconds = 0, hours, minutes
	}
	if m[5] != "" {
		hours = hours%12 + 12*strings.Count(strings.ToLower(m[5]), "p")
	}
	zone := 60*atoi(m[7]) + atoi(m[8])
	if strings.HasPrefix(m[7], "-") {
		zone -= 2 * atoi(m[8])
	}
	fraction, _ := text.Seconds([]byte("0" + strings.Replace(m[4], ",", ".", 1)))
	return time.Duration(60*hours+minutes-zone)*time.Minute + time.Duration(seconds)*time.Second + fraction, nil
}
