package batch

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"text/tabwriter"

	"github.com/noxd-project/noxd/cmd/internal/cli"
	"github.com/noxd-project/noxd/cmd/internal/emissions"
	"github.com/noxd-project/noxd/internal/clock"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// Output is the flags that say how a batch's rows are given.
type Output struct {
	JSON   bool   `help:"Print JSON instead of a table."`
	FailOn string `enum:"never,fault,finding" default:"never" help:"Exit 3 if a NOx sensor is at fault (fault), or also if an input or an engine has changed (finding)."`
}

// Write prints the rows, worst first, and returns the exit status that they call for.
func (o Output) Write(w io.Writer, rows []Row) error {
	sortWorstFirst(rows)
	write := writeTable
	if o.JSON {
		write = func(w io.Writer, rows []Row) error { return json.NewEncoder(w).Encode(rows) }
	}
	if err := write(w, rows); err != nil {
		return err
	}
	if slices.ContainsFunc(rows, o.fails) {
		return cli.Finding
	}
	return nil
}

func sortWorstFirst(rows []Row) {
	slices.SortStableFunc(rows, func(a, b Row) int {
		return cmp.Or(cmp.Compare(a.rank(), b.rank()), cmp.Compare(b.evidence(), a.evidence()))
	})
}

func (o Output) fails(r Row) bool {
	return o.FailOn == "fault" && r.State == string(verdict.Fault) || o.FailOn == "finding" && r.Verdict != nil && r.Verdict.Finding != nil
}

func (r Row) rank() int {
	return slices.Index([]verdict.State{verdict.Fault, verdict.Suspect, Error, verdict.NoSensor, verdict.Learning, verdict.OK}, verdict.State(r.State))
}

func (r Row) evidence() float64 {
	if r.Verdict == nil {
		return 0
	}
	return r.Verdict.Evidence
}

func writeTable(w io.Writer, rows []Row) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "engine\tstate\tlogs\twarnings\tjudged\tevidence\tgain\toffset\tverdict")
	for _, r := range rows {
		judged, evidence, gain, offset := "-", "-", "-", "-"
		if v := r.Verdict; v != nil {
			judged, evidence = fmt.Sprintf("%.0f min", v.JudgedSeconds/60), fmt.Sprintf("%.2f", v.Evidence)
			if v.Gain != nil && v.OffsetPPM != nil {
				gain = fmt.Sprintf("%.2f ±%.2f", v.Gain.Value, v.Gain.Hi-v.Gain.Value)
				offset = fmt.Sprintf("%+.0f ±%.0f ppm", v.OffsetPPM.Value, v.OffsetPPM.Hi-v.OffsetPPM.Value)
			}
		}
		fmt.Fprintf(table, "%s\t%s\t%d\t%d\t%s\t%s\t%s\t%s\t%s\n", r.Engine, r.State, r.Logs, r.Warnings, judged, evidence, gain, offset, r.Summary)
	}
	writeEmissions(table, rows)
	return table.Flush()
}

// writeEmissions adds a second table, if any engine has a mass.
func writeEmissions(w io.Writer, rows []Row) {
	rows = slices.DeleteFunc(slices.Clone(rows), func(r Row) bool { return r.Mass == nil })
	if len(rows) == 0 {
		return
	}
	table, masses := [][]string{{"engine", "trips", "running"}}, []*sensor.Mass(nil)
	for _, r := range rows {
		table, masses = append(table, []string{r.Engine, fmt.Sprint(len(r.Trips)), clock.Length(r.Mass.Seconds)}), append(masses, r.Mass)
	}
	fmt.Fprintln(w)
	emissions.WriteRows(w, emissions.WithFigures(table, masses))
	fmt.Fprintf(w, "\n%s\n%s\n", emissions.Legend, emissions.Meaning)
}
