package offline

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/noxd-project/noxd/recording"
)

// Starter is what a starting config is made from.
type Starter struct {
	Found []recording.Found
	IsBus bool
	DBCs  []string
}

// usualInputs are the built-in signals that bear on NOx, with the half-width of a sensor's offset; 0 is a value that
// the ECU commands or knows exactly. Slow ones such as coolant are left out: a short log would use them as a clock.
var usualInputs = []struct {
	names []string // the first of these that the bus has
	bias  float64
}{
	{[]string{"engine_speed"}, 0}, {[]string{"torque_percent", "load_percent", "pedal"}, 0}, {[]string{"fuel_rate", "fuel_rate_fine"}, 0},
	{[]string{"rail_pressure", "rail_pressure_command"}, 0}, {[]string{"timing_advance"}, 0}, {[]string{"egr_valve"}, 0}, {[]string{"vgt_command"}, 0},
	{[]string{"air_flow", "exhaust_flow"}, 35}, {[]string{"egr_flow"}, 20}, {[]string{"boost_pressure", "manifold_pressure", "compressor_outlet_pressure"}, 6},
}

type choice struct {
	recording.Found
	bias float64
}

var (
	looksLikeNOx      = regexp.MustCompile(`(?i)nox`)
	looksLikeOtherNOx = regexp.MustCompile(`(?i)outlet|tailpipe|downstream|post|ecu|calc|model|estim|catal|status|fmi|stable`)
	looksMeasured     = regexp.MustCompile(`(?i)flow|temp|boost|torque|imep|o2|lambda`)
)

func usable(f recording.Found) bool { return f.Valid > 0 && f.Max > f.Min }

// find returns the first of the names that is there and varies.
func (s Starter) find(names ...string) (recording.Found, bool) {
	for _, name := range names {
		if i := slices.IndexFunc(s.Found, func(f recording.Found) bool { return f.Name == name && usable(f) }); i >= 0 {
			return s.Found[i], true
		}
	}
	return recording.Found{}, false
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
		if looksLikeNOx.MatchString(f.Name) && !looksLikeOtherNOx.MatchString(f.Name) && (usable(f) || !s.IsBus || s.DBCs == nil) {
			likely, names = append(likely, f), append(names, fmt.Sprintf("%q", f.Name))
		}
	}
	switch {
	case len(likely) > 1:
		return none, fmt.Errorf("%s could each be the engine-out NOx; name the right one under [nox]", strings.Join(names, " and "))
	case len(likely) == 1 && usable(likely[0]):
		return likely[0], nil
	case len(likely) == 1 && s.IsBus:
		return none, fmt.Errorf("%s never has a valid reading that varies; record with the engine warm, since the sensor is blind until then", names[0])
	case len(likely) == 1:
		return none, fmt.Errorf("%s has no numbers that vary; if its cells hold words too, set from and pattern under [signal.nox]", names[0])
	}
	return none, errors.New("no engine-out NOx signal; name it under [nox], or give the bus's DBC file with --dbc")
}

func (s Starter) chooseInputs() []choice {
	const most, slowestHz = 20, 0.5
	var inputs []choice
	for _, usual := range usualInputs {
		if f, ok := s.find(usual.names...); ok && s.IsBus && 2*f.Valid > f.Samples && f.RateHz() > slowestHz {
			inputs = append(inputs, choice{f, usual.bias})
		}
	}
	if len(inputs) > 0 {
		return inputs
	}
	for _, f := range s.Found {
		if usable(f) && !looksLikeNOx.MatchString(f.Name) && len(inputs) < most && !(s.IsBus && s.DBCs == nil) {
			c := choice{Found: f}
			if looksMeasured.MatchString(f.Name) {
				c.bias = 0.03 * (f.Max - f.Min)
			}
			inputs = append(inputs, c)
		}
	}
	return inputs
}

// quote writes a TOML string. JSON's escapes are all TOML's too.
func quote(text string) string {
	quoted, _ := json.Marshal(text) // a string always encodes
	return strings.ReplaceAll(string(quoted), "\x7f", `\u007f`)
}

// Write prints the signals as a comment, and then the config. It returns what the config still lacks.
func (s Starter) Write(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprint(table, "# A starting config from \"noxd init\". The log has these signals:\n#\n# signal\tunit\trate\trange\tsender\tvalid\n")
	for _, f := range s.Found {
		name, unit := strings.Trim(quote(f.Name), `"`), strings.Trim(quote(f.Unit), `"`)
		if f.Valid == 0 {
			fmt.Fprintf(table, "# %s\t%s\t\t\t\tnever\n", name, unit)
			continue
		}
		fmt.Fprintf(table, "# %s\t%s\t%.3g Hz\t%.5g to %.5g\t%s\t%.0f %%\n", name, unit, f.RateHz(), f.Min, f.Max, f.Sender, 100*float64(f.Valid)/float64(f.Samples))
	}
	for _, path := range s.DBCs {
		fmt.Fprintf(table, "\n[[dbc]]\nfile = %s\n", quote(path))
	}
	nox, lack := s.chooseNOx()
	fmt.Fprintf(table, "\n[nox]\nsignal = %s\nbias = [-100.0, 100.0] # how far another engine's sensor may be off, in ppm\n", quote(nox.Name))
	inputs := s.chooseInputs()
	if len(inputs) < 2 {
		lack = errors.Join(lack, errors.New("fewer than two inputs vary; record with the engine running under varied load"))
	}
	fmt.Fprint(table, "\n# An input with a bias is a sensor whose offset is learnt. One without is taken as exact.\n"+
		"# The others can stand in for one that is optional, so predictions go on if its sensor dies.\n")
	optional := canStandIn(inputs)
	for i, input := range inputs {
		fmt.Fprintf(table, "[[input]]\nsignal = %s\n", quote(input.Name))
		if input.bias > 0 {
			fmt.Fprintf(table, "bias = [-%.3g, %.3[1]g]\n", input.bias)
		}
		if optional[i] && input.Name != "engine_speed" { // which also says whether the engine runs
			fmt.Fprintln(table, "optional = true")
		}
		fmt.Fprintln(table)
	}
	for _, input := range inputs {
		if rate := input.RateHz(); rate > 0 && rate < 0.9 {
			fmt.Fprintf(table, "[signal.%s]\nstale = \"%.0fs\" # it comes seldom\n\n", quote(input.Name), math.Ceil(2.5/rate))
		}
	}
	fmt.Fprint(table, "# For \"noxd run\":\n# [[source]]\n# kind = \"socketcan\"\n# device = \"can0\"\n")
	return errors.Join(table.Flush(), lack)
}
