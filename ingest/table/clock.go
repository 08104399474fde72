package table

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/noxd-project/noxd/ingest/internal/text"
	"github.com/noxd-project/noxd/internal/charset"
	"github.com/noxd-project/noxd/internal/lazy"
)

// clock is a time column.
type clock struct {
	column       int     // −1 if the rows are counted instead
	date         int     // a column that has its dates, or −1
	seconds      float64 // in one of its units, or from one counted row to the next
	daysFrom1900 bool    // its numbers are a spreadsheet's dates
	order        string  // of a date with slashes or hyphens: "dmy", "mdy", or empty if that is not known

	progress
}

// progress is what a clock keeps from row to row, and so also from one header to the next.
type progress struct {
	rows       int
	last, days time.Duration // for a time of day that passes midnight
}

var (
	datePart = lazy.Regexp(`^(\d{1,4})([-./])(\d{1,2})[-./](\d{1,4})(?:,? +|T|$)`)
	timePart = lazy.Regexp(`(?i)^(\d{1,3}):(\d\d)(?::(\d\d))?([.,]\d+)? ?([ap]m)? ?(?:Z|UTC|GMT)?(([+-]\d\d):?(\d\d)?)?$`)
	hasColon = lazy.Regexp(`^\d+:\d\d|\d:\d\d:\d\d|\d{4},? \d+:\d\d`)

	errTime = errors.New("is not a time")
)

// looksLikeTime tells a time, in any unit or form, from a label.
func looksLikeTime(cell []byte) bool {
	return isNumber(cell) || bytes.ContainsAny(cell, ":-./") && (hasColon().Match(cell) || datePart().Match(cell))
}

func (c *clock) describeStamps() string {
	how := "dates or times of day, taken as UTC unless they have a zone"
	if c.date >= 0 {
		how += fmt.Sprintf(", with the date in column %d", c.date+1)
	}
	return how + map[string]string{"dmy": ", day first", "mdy": ", month first"}[c.order]
}

func atoi(digits string) int {
	n, _ := strconv.Atoi(digits) // the patterns allow only a few digits, or none
	return n
}

// learn settles the order of day and month if a cell allows only one.
func (c *clock) learn(cell []byte) {
	const shortestDate = len("1/2/24")
	if c.order != "" || len(cell) < shortestDate || bytes.IndexAny(cell[:3], "-./") < 1 {
		return
	}
	if m := datePart().FindStringSubmatch(string(cell)); m != nil && len(m[1]) <= 2 {
		if atoi(m[1]) > 12 || m[2] == "." {
			c.order = "dmy"
		} else if atoi(m[3]) > 12 {
			c.order = "mdy"
		}
	}
}

// read returns a row's time. A date without a zone is taken as UTC.
func (c *clock) read(cells [][]byte, n notation) (time.Duration, error) {
	if c.column < 0 {
		c.rows++
		return c.number(float64(c.rows - 1))
	}
	cell := cellAt(cells, c.column)
	if t, ok := text.Seconds(cell); ok && c.seconds == 1 && (n.decimal != ',' || !n.grouped) {
		return t, nil
	}
	if bytes.IndexByte(cell, ':') < 0 {
		if value, err := n.parse(cell); err == nil {
			return c.number(value)
		} else if errors.Is(err, errAmbiguous) {
			return 0, err
		}
	}
	stamp := string(cell)
	if c.date >= 0 {
		stamp = string(cellAt(cells, c.date)) + " " + stamp
	}
	date := datePart().FindStringSubmatch(stamp)
	if date == nil && len(stamp) > len("hh:mm:ss.mmm PM") {
		stamp = withMonthNumber(charset.Legacy([]byte(stamp)))
		date = datePart().FindStringSubmatch(stamp)
	}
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

// number returns the time that a number stands for. Days are rounded to the millisecond, which is all that they hold.
func (c *clock) number(value float64) (time.Duration, error) {
	const daysTo1970 = 25569
	if c.daysFrom1900 {
		value -= daysTo1970
	}
	t, ok := text.FromSeconds(value * c.seconds)
	if !ok {
		return 0, errors.New("is out of range; if it is not in seconds, set time_unit under [table]")
	}
	if c.seconds == day {
		t = t.Round(time.Millisecond)
	}
	return t, nil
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
		if c.learn([]byte(m[0])); c.order == "" && day != month {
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
	m := timePart().FindStringSubmatch(stamp)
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
