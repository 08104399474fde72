package offline

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/noxd-project/noxd/internal/lazy"
	"github.com/noxd-project/noxd/recording"
)

// usualInputs are the built-in signals that bear on NOx, with the half-width of a sensor's offset; 0 is a value that
// the ECU commands or knows exactly. Slow ones such as coolant are left out: a short log would use them as a clock.
var usualInputs = []struct {
	names []string // the first of these that the bus has
	bias  float64
}{
	{[]string{"engine_speed"}, 0}, {[]string{"torque_percent", "load_percent", "pedal"}, 0}, {[]string{"fuel_rate", "fuel_rate_fine"}, 0},
	{[]string{"rail_pressure", "rail_pressure_command"}, 0}, {[]string{"timing_advance"}, 0},
	{[]string{"egr_valve", "egr_valve_command"}, 0}, {[]string{"vgt_command"}, 0},
	{[]string{"air_flow", "exhaust_flow"}, 35}, {[]string{"egr_flow"}, 20}, {[]string{"boost_pressure", "manifold_pressure", "compressor_outlet_pressure"}, 6},
}

type choice struct {
	recording.Found
	bias float64
}

// What a name says of its signal. Each is matched against the name's words.
var (
	isNOx      = lazy.Regexp(`no ?x`)
	isOtherNOx = lazy.Regexp(`outlet|ecu|calc|model|estim|status|fmi|stable|heater|mass|flow|\b(out|ds)\b|(sensor|\bs) ?[2-9]|nox ?(12|2\d)\b`)
	isMeasured = lazy.Regexp(`flow|temp|boost|torque|imep|o2|lambda`)
	isOfEngine = lazy.Regexp(`speed|rpm|drehzahl|torque|moment|load|fuel|inj|rail|egr|agr|air|maf|boost|manifold|intake|pedal|vgt|timing|soi|imep|lambda`)

	isCounter = lazy.Regexp(`\b(count|counter|cnt|index|odometer|mileage|distance|hours|total|cumulative|consumed|used|checksum|crc|marker|` +
		`seq|sequence|row|sample|date|timestamp|trip|gps|latitude|longt?itude|lat|lon|altitude|bearing|heading)\b|^(id|nr|no|unnamed.*)$|(^|run |gps |device )time\b`)
	isDownstream = lazy.Regexp(`tailpipe|tail pipe|downstream|catal|aftertreatment|adblue|urea|reducing agent|reductant|ammonia|dosing|soot|smoke|opacity|` +
		`\b(post|after) ?(scr|cat|dpf|doc)|\b(tp|scr|dpf|doc|def|nh3|co|co2|thc|hc|ch4|nmhc|no2|n2o|pn|pm)\b|^no\b`)

	wordBreaks = lazy.Regexp(`(\p{Ll})(\p{Lu}\p{Ll})|[^\pL\d]+`)
	brackets   = lazy.Regexp(`\s*[\[(][^\[(]*[\])]$`)
)

// words returns a name in lower case with spaces between its words, however it joins them. Its unit is left out, and
// so is a DBC signal's file and message.
func (s Starter) words(f recording.Found) string {
	name := f.Name
	if s.IsBus {
		name = name[strings.LastIndexByte(name, '.')+1:]
	}
	if f.Unit != "" && strings.Contains(name, f.Unit) && !strings.Contains(f.Unit, " ") {
		name = brackets().ReplaceAllString(name, "")
	}
	return strings.ToLower(strings.TrimSpace(wordBreaks().ReplaceAllString(strings.ReplaceAll(name, "NOx", "Nox"), "$1 $2")))
}

// usable reports whether a signal varies, and is in most of the logs.
func (s Starter) usable(f recording.Found) bool {
	return f.Valid > 0 && f.Max > f.Min && 2*f.Logs > s.Logs
}

// find returns the first of the names that is usable.
func (s Starter) find(names ...string) (recording.Found, bool) {
	for _, name := range names {
		if i := slices.IndexFunc(s.Found, func(f recording.Found) bool { return f.Name == name && s.usable(f) }); i >= 0 {
			return s.Found[i], true
		}
	}
	return recording.Found{}, false
}

func (s Starter) isEngineOutNOx(f recording.Found) bool {
	if !strings.Contains(strings.ToLower(f.Name), "nox") {
		return false
	}
	words := strings.NewReplacer("engine out", "", "aftertreatment", "", "scr intake", "", "scr in", "", "pre scr", "").Replace(s.words(f))
	return isNOx().MatchString(words) && !isOtherNOx().MatchString(words) && !isDownstream().MatchString(words) && !strings.Contains(words, "post")
}

func (s Starter) chooseNOx() (recording.Found, error) {
	if nox, ok := s.find("nox"); ok {
		return nox, nil
	}
	var (
		likely []recording.Found
		names  []string
		none   recording.Found
	)
	none.Name = "nox"
	for _, f := range s.Found {
		if s.isEngineOutNOx(f) && (s.usable(f) || !s.IsBus || s.DBCs == nil) {
			likely, names = append(likely, f), append(names, fmt.Sprintf("%q", f.Name))
		}
	}
	switch {
	case len(likely) > 1:
		return none, fmt.Errorf("%s could each be the engine-out NOx; name the right one under [nox]", strings.Join(names[:min(len(names), 8)], " and "))
	case len(likely) == 1 && s.usable(likely[0]):
		return likely[0], nil
	case len(likely) == 1 && likely[0].Max > likely[0].Min:
		return likely[0], fmt.Errorf("%s is in only %d of the %d logs; leave the others out", names[0], likely[0].Logs, s.Logs)
	case len(likely) == 1 && (s.IsBus || likely[0].Valid > 0 || likely[0].NoReading != 0):
		return likely[0], fmt.Errorf("%s never has a valid reading that varies; record with the engine warm, since the sensor is blind until then", names[0])
	case len(likely) == 1:
		return none, fmt.Errorf("%s has no numbers that vary; if its cells hold words too, set from and pattern under [signal.nox]", names[0])
	}
	return none, errors.New("no engine-out NOx signal; name it under [nox], or give the bus's DBC file with --dbc")
}

// leftOut says why a signal that varies is no input, or returns "".
func (s Starter) leftOut(f recording.Found) string {
	switch words := s.words(f); {
	case isNOx().MatchString(words):
		return "NOx"
	case isDownstream().MatchString(words):
		return "downstream of the engine"
	case isCounter().MatchString(words) || f.Counts():
		return "a counter, a clock or a position"
	}
	return ""
}

// chooseInputs also returns why each other signal that varies is left out, by its name.
func (s Starter) chooseInputs(nox recording.Found) (inputs []choice, reasons map[string]string) {
	const most = 20
	slowestHz := 0.5
	if rate := nox.RateHz(); rate > 0 {
		slowestHz = min(slowestHz, rate/2)
	}
	for _, usual := range usualInputs {
		if f, ok := s.find(usual.names...); ok && s.IsBus && 2*f.Valid > f.Samples && f.RateHz() > slowestHz {
			inputs = append(inputs, choice{f, usual.bias})
		}
	}
	if len(inputs) > 0 || s.IsBus && s.DBCs == nil {
		return inputs, nil
	}
	reasons = map[string]string{}
	var others []choice
	for _, f := range s.Found {
		if !s.usable(f) || f.Name == nox.Name {
			continue
		}
		if reasons[f.Name] = s.leftOut(f); reasons[f.Name] != "" {
			continue
		}
		c, words := choice{Found: f}, s.words(f)
		if isMeasured().MatchString(words) {
			c.bias = 0.03 * (f.Max - f.Min)
		}
		if isOfEngine().MatchString(words) {
			inputs = append(inputs, c)
		} else {
			others = append(others, c)
		}
	}
	chosen := map[string]choice{}
	for i, c := range slices.Concat(inputs, others) {
		if i < most {
			chosen[c.Name] = c
		} else {
			reasons[c.Name] = fmt.Sprintf("beyond the first %d", most)
		}
	}
	inputs = nil
	for _, f := range s.Found {
		if c, ok := chosen[f.Name]; ok {
			inputs = append(inputs, c)
		}
	}
	return inputs, reasons
}
