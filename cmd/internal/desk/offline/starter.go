package offline

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/noxd-project/noxd/ingest/table"
	"github.com/noxd-project/noxd/recording"
)

// Starter is what a starting config is made from.
type Starter struct {
	recording.Contents
	DBCs    []string
	Channel string
	Table   table.Options
	Warn    func(string) // may be nil
}

// quote writes a TOML string. JSON's escapes are all TOML's too.
func quote(text string) string {
	var quoted strings.Builder
	encoder := json.NewEncoder(&quoted)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(text) // a string always encodes
	return strings.ReplaceAll(strings.TrimSpace(quoted.String()), "\x7f", `\u007f`)
}

// inComment keeps a text within its line and its column.
func inComment(text string) string {
	quoted := quote(text)
	return quoted[1 : len(quoted)-1]
}

// Write prints what was decided and the signals as a comment, and then the config. It returns what the config still lacks.
func (s Starter) Write(out io.Writer) error {
	w := bufio.NewWriter(out)
	nox, lack := s.chooseNOx()
	inputs, reasons := s.chooseInputs(nox)
	if len(inputs) == 0 {
		lack = errors.Join(lack, errors.New("no input varies; record the engine's speed, load and air path under varied load"))
	} else if len(inputs) == 1 && s.Warn != nil {
		s.Warn("only one input varies, which is too few for a good model; record the engine's speed, load and air path under varied load")
	}
	s.writeSurvey(w, reasons)
	s.writeSources(w)
	fmt.Fprintf(w, "\n[nox]\nsignal = %s\nbias = [-100.0, 100.0] # how far another engine's sensor may be off, in ppm\n", quote(nox.Name))
	fmt.Fprint(w, "\n# An input with a bias is a sensor whose offset is learnt. One without is taken as exact.\n"+
		"# The others can stand in for one that is optional, so predictions go on if its sensor dies.\n")
	optional, used := canStandIn(inputs), []recording.Found{nox}
	for i, input := range inputs {
		fmt.Fprintf(w, "[[input]]\nsignal = %s\n", quote(input.Name))
		if input.bias > 0 {
			fmt.Fprintf(w, "bias = [-%.3g, %.3[1]g]\n", input.bias)
		}
		if optional[i] && input.Name != "engine_speed" { // which also says whether the engine runs
			fmt.Fprintln(w, "optional = true")
		}
		fmt.Fprintln(w)
		used = append(used, input.Found)
	}
	for _, f := range used {
		writeSignal(w, f)
	}
	writeWindow(w, used)
	if !s.IsBus {
		fmt.Fprint(w, "# For grams, g/kWh and g/km, name these columns; see docs/emissions.md:\n# [mass]\n"+
			"# exhaust = \"\"\n# exhaust_unit = \"kg/h\"\n# engine_speed = \"\"\n# torque = \"\"\n# torque_unit = \"Nm\"\n"+
			"# vehicle_speed = \"\"\n# vehicle_speed_unit = \"km/h\"\n\n")
	}
	fmt.Fprint(w, "# For \"noxd run\":\n# [[source]]\n# kind = \"socketcan\"\n# device = \"can0\"\n")
	return errors.Join(w.Flush(), lack)
}

func (s Starter) writeSurvey(w io.Writer, reasons map[string]string) {
	const aligned = 1000 // rows at a time, as the writer holds them all
	fmt.Fprintln(w, `# A starting config from "noxd init".`)
	for _, decision := range s.Decisions {
		fmt.Fprintln(w, "#", decision)
	}
	list := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprint(list, "# These signals were found:\n#\n# signal\tunit\trate\trange\tsender\tvalid\n")
	for i, f := range s.Found {
		if i%aligned == aligned-1 {
			_ = list.Flush() // the error stays with w
		}
		if f.Valid == 0 {
			fmt.Fprintf(list, "# %s\t%s\t\t\t\tnever\n", inComment(f.Name), inComment(f.Unit))
			continue
		}
		fmt.Fprintf(list, "# %s\t%s\t%.3g Hz\t%.5g to %.5g\t%s\t%.0f %%", inComment(f.Name), inComment(f.Unit), f.RateHz(), f.Min, f.Max, f.Sender,
			100*float64(f.Valid)/float64(f.Samples))
		if reason := reasons[f.Name]; reason != "" {
			fmt.Fprintf(list, "\tno input: %s", reason)
		}
		fmt.Fprintln(list)
	}
	_ = list.Flush()
}

func (s Starter) writeSources(w io.Writer) {
	if s.Channel != "" {
		fmt.Fprintf(w, "\nchannel = %s\n", quote(s.Channel))
	}
	if s.Table != (table.Options{}) {
		fmt.Fprint(w, "\n[table]\n")
	}
	for _, key := range [][2]string{{"time", s.Table.Time}, {"time_unit", s.Table.TimeUnit}, {"decimal", s.Table.Decimal}, {"dates", s.Table.Dates}} {
		if key[1] != "" {
			fmt.Fprintf(w, "%s = %s\n", key[0], quote(key[1]))
		}
	}
	if s.Table.RateHz > 0 {
		fmt.Fprintf(w, "rate_hz = %g\n", s.Table.RateHz)
	}
	for _, path := range s.DBCs {
		fmt.Fprintf(w, "\n[[dbc]]\nfile = %s\n", quote(path))
	}
}

// seldomHz is the rate below which a signal has ticks without a sample.
const seldomHz = 0.9

// staleness is how long a reading of a seldom signal stays usable, and 0 for any other.
func staleness(f recording.Found) time.Duration {
	const longest = 3600
	if rate := f.RateHz(); rate > 0 && rate < seldomHz {
		return time.Duration(min(math.Ceil(2.5/rate), longest)) * time.Second
	}
	return 0
}

func writeSignal(w io.Writer, f recording.Found) {
	var keys strings.Builder
	if f.Pattern != "" {
		fmt.Fprintf(&keys, "from = %s\npattern = '%s' # its cells hold words too\n", quote(f.From), f.Pattern)
	}
	if f.NoReading != 0 {
		fmt.Fprintf(&keys, "no_reading = [%s] # it lies far from the other values\n", strconv.FormatFloat(f.NoReading, 'f', -1, 64))
	}
	if stale := staleness(f); stale > 0 {
		fmt.Fprintf(&keys, "stale = \"%.0fs\" # it comes seldom\n", stale.Seconds())
	}
	if keys.Len() > 0 {
		fmt.Fprintf(w, "[signal.%s]\n%s\n", quote(f.Name), keys.String())
	}
}

// tickSeconds are the periods of a slow log's ticks, each with a rate that is a short decimal.
var tickSeconds = []float64{1, 2, 2.5, 4, 5, 8, 10, 12.5, 20, 25, 40, 50, 100}

// tickFor returns the seconds in a tick that holds a sample of the usual signal, and of the first, which is NOx.
func tickFor(signals []recording.Found) float64 {
	var rates []float64
	for _, f := range signals {
		if f.RateHz() > 0 {
			rates = append(rates, f.RateHz())
		}
	}
	if rates == nil {
		return 1
	}
	first := rates[0]
	slices.Sort(rates)
	i, _ := slices.BinarySearch(tickSeconds, seldomHz/min(first, rates[len(rates)/2]))
	return tickSeconds[min(i, len(tickSeconds)-1)]
}

func writeWindow(w io.Writer, signals []recording.Found) {
	const usualSeconds, usualSegment, fewestInSegment = 5, 200, 20
	tick := tickFor(signals)
	if tick == 1 {
		return
	}
	fmt.Fprintf(w, "# The log is slow, so a tick is %g s.\n[window]\nseconds = %g\nrate_hz = %g\n\n", tick, tick*max(1, math.Round(usualSeconds/tick)), 1/tick)
	if segment := fewestInSegment * tick; segment > usualSegment {
		fmt.Fprintf(w, "[calibration]\nsegment = \"%gs\"\nevery = \"%gs\"\n\n", segment, 1.5*segment)
	}
}
