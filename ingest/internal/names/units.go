package names

import (
	"strings"
	"unicode"
)

// CutBracket splits a label such as "NOx [ppm]" into what stands before its last bracket, and what is within.
func CutBracket(label string) (stem, bracket string, found bool) {
	if !strings.HasSuffix(label, ")") && !strings.HasSuffix(label, "]") {
		return label, "", false
	}
	depth := 0
	for i := len(label) - 1; i >= 0; i-- {
		switch label[i] {
		case ')', ']':
			depth++
		case '(', '[':
			if depth--; depth == 0 {
				return strings.TrimSpace(label[:i]), strings.TrimSpace(label[i+1 : len(label)-1]), true
			}
		}
	}
	return label, "", false
}

// set has the words of a list.
func set(words string) map[string]bool {
	all := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		all[word] = true
	}
	return all
}

// baseUnits are what the units on an engine are made of.
var baseUnits = set(`% ° °c °f °ca °kw k deg degf grad rad ca btdc rpm rev u r min s sec ms us ns h hr hz khz m mm cm km mi mph l ml
	cc gal g mg µg kg lb lbs t str stk stroke hub cyc cycle inj pa hpa kpa mpa bar mbar psi psia psig mmhg inhg n nm ft lbf w kw kwh
	hp ps j kj mj v mv a ma ohm ppm ppmv ppmc ppb vol mol rh fsn`)

// spellings has the other ways to write a unit, without spaces and in lower case.
var spellings = map[string]string{
	"1/min": "rpm", "/min": "rpm", "min-1": "rpm", "min^-1": "rpm", "min⁻¹": "rpm", "u/min": "rpm", "r/min": "rpm", "rev/min": "rpm",
	"c": "°c", "degc": "°c", "deg.c": "°c", "℃": "°c", "ºc": "°c", "gradc": "°c", "f": "°f", "degf": "°f", "deg": "°",
	"percent": "%", "pct": "%", "kph": "km/h", "kmh": "km/h", "km/hr": "km/h", "kg/hr": "kg/h", "l/hr": "l/h", "lph": "l/h",
	"g/sec": "g/s", "n.m": "nm", "n·m": "nm", "n*m": "nm", "n-m": "nm", "ppmv": "ppm", "sec": "s", "1": "-",
}

// PlainUnit returns one spelling for all those of a unit.
func PlainUnit(unit string) string {
	unit = strings.ToLower(strings.Join(strings.Fields(unit), ""))
	if usual, ok := spellings[unit]; ok {
		return usual
	}
	return unit
}

// IsUnit reports whether a text is a unit that is usual on an engine.
func IsUnit(text string) bool {
	parts := strings.FieldsFunc(PlainUnit(text), func(r rune) bool { return unicode.IsNumber(r) || strings.ContainsRune("/*·.^-()", r) })
	for _, part := range parts {
		if !baseUnits[part] {
			return false
		}
	}
	return len(parts) > 0 || text == "-"
}

// SameUnit reports whether two texts are ways to write one unit.
func SameUnit(a, b string) bool { return PlainUnit(a) == PlainUnit(b) }

var secondsPer = func() map[string]float64 {
	all := map[string]float64{}
	for seconds, spellings := range map[float64]string{
		1:     "s sec secs second seconds sek sekunde sekunden secondes segundos",
		1e-3:  "ms msec msecs millis millisec millisecs millisecond milliseconds millisekunden",
		1e-6:  "us µs μs usec usecs µsec μsec micros microsec microsecond microseconds",
		1e-9:  "ns nsec nanos nanosecond nanoseconds",
		60:    "min mins minute minutes minuten",
		3600:  "h hr hrs hour hours std stunden",
		86400: "d day days tage",
	} {
		for spelling := range strings.FieldsSeq(spellings) {
			all[spelling] = seconds
		}
	}
	return all
}()

// SecondsIn returns the seconds in a unit of time, and 0 for any other text.
func SecondsIn(unit string) float64 {
	return secondsPer[strings.TrimPrefix(strings.ToLower(strings.Trim(unit, " .[]()")), "in ")]
}

// KnownUnit returns a text and its PlainUnit if it is a unit, and else nothing.
func KnownUnit(text string) (written, plain string) {
	if !IsUnit(text) || text == "-" {
		return "", ""
	}
	return text, PlainUnit(text)
}
