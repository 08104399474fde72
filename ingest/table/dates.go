package table

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/noxd-project/noxd/internal/lazy"
)

// monthNames has the starts of each month's name in English, German, French, Spanish, Italian, Portuguese and Dutch.
var monthNames = [12]string{"jan ene gen jän", "feb fév fev", "mar mär mrz maa mrt", "apr avr abr", "may mai mag mei", "jun juin giu",
	"jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott out", "nov", "dec dez déc dic"}

func monthOf(name string) int {
	name = strings.ToLower(name)
	for month, starts := range monthNames {
		for start := range strings.FieldsSeq(starts) {
			if strings.HasPrefix(name, start) {
				return month + 1
			}
		}
	}
	return 0
}

// namedDates are the forms of a date with its month's name, each with the places of its year, month, day and time.
var namedDates = []struct {
	form                   func() *regexp.Regexp
	year, month, day, time int
}{
	{lazy.Regexp(`^(\d{4})[-/ ](\pL{3,})\.?[-/ ](\d{1,2})(?:,? +|T|$)(.*)`), 1, 2, 3, 4},                               // 2025-Mar-04 10:00:00
	{lazy.Regexp(`^(?:\pL+\.?,? )?(\d{1,2})\.?[-/ ]?(\pL{3,})\.?[-/, ]*(\d{4}|\d\d)(?:,? +|[T:]|$)(.*)`), 3, 2, 1, 4},  // 04-Mar-2025 10:00:00
	{lazy.Regexp(`^(?:\pL+\.?,? )?(\pL{3,})\.?[-/ ]+(\d{1,2}),?[-/ ](\d{4})(?:,? +|$)(.*)`), 3, 1, 2, 4},               // Mar 4, 2025 10:00:00
	{lazy.Regexp(`^\pL+\.? (\pL{3,})\.? +(\d{1,2}) (\d\S+(?: (?:GMT|UTC)\S*)?)(?: [A-Z]{3,5})? (\d{4})$`), 4, 1, 2, 3}, // Tue Mar 04 10:00:00 GMT+01:00 2025
}

// withMonthNumber rewrites a stamp that names its month in the ISO form, and returns any other as it is.
func withMonthNumber(stamp string) string {
	for _, named := range namedDates {
		if m := named.form().FindStringSubmatch(stamp); m != nil && monthOf(m[named.month]) > 0 {
			year := atoi(m[named.year])
			if year < 100 {
				year += 2000
			}
			return fmt.Sprintf("%04d-%d-%s %s", year, monthOf(m[named.month]), m[named.day], m[named.time])
		}
	}
	return stamp
}
