package monitor

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/noxd-project/noxd/cmd/internal/emissions"
	"github.com/noxd-project/noxd/cmd/internal/faultcode"
	"github.com/noxd-project/noxd/internal/clock"
	"github.com/noxd-project/noxd/sensor"
)

// WriteText prints the status for a person.
func (s *Status) WriteText(w io.Writer) error {
	t, r := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0), s.record()
	fmt.Fprintf(t, "Engine\t%s (model %s, up %v)\n", s.Engine, s.Model, time.Duration(s.UptimeSeconds)*time.Second)
	fmt.Fprintf(t, "Status\t%s\n", cmp.Or(r.Status, "starting"))
	if r.NOx != nil {
		fmt.Fprintf(t, "Predicted\t%s ppm (95 %%: %s to %s)\n", show("%.0f", r.NOx), show("%.0f", r.Lo), show("%.0f", r.Hi))
	}
	fmt.Fprintf(t, "Measured\t%s\n", show("%.0f ppm", r.Measured))
	if s.Calibration == nil {
		fmt.Fprintf(t, "Calibration\tnone yet, %.0f %% of the way: %s\n", s.Next.Percent, s.Next.Waiting)
	} else {
		fmt.Fprintf(t, "Calibration\t%s\n", Describe(s.Calibration))
		fmt.Fprintf(t, "Correction\t%s\n", s.Calibration.Correction())
		fmt.Fprintf(t, "Next\t%.0f %% of the way: %s\n", s.Next.Percent, s.Next.Waiting)
		for _, warning := range s.Calibration.Warnings() {
			fmt.Fprintf(t, "Warning\t%s\n", warning)
		}
	}
	fmt.Fprintf(t, "Check\t%s\n", s.Check.Headline())
	for _, line := range append(s.Check.Details(), faultcode.Describe(s.FaultCodes)...) {
		fmt.Fprintf(t, "\t%s\n", line)
	}
	if s.MQTT != nil {
		fmt.Fprintf(t, "MQTT\t%v\n", s.MQTT)
	}
	for _, source := range s.Sources {
		if source.NotSilent != "" && source.Connected {
			fmt.Fprintf(t, "WARNING\tsource %s may not be silent on the bus: %s\n", source.Name, source.NotSilent)
		}
	}
	for _, problem := range s.Problems {
		fmt.Fprintf(t, "PROBLEM\t%s\n", problem)
	}
	fmt.Fprintln(t)
	if err := cmp.Or(t.Flush(), s.Results.WriteText(w)); err != nil {
		return err
	}
	for _, rows := range [][][]string{s.SignalTable(nil), s.SourceTable()} {
		fmt.Fprintln(t)
		emissions.WriteRows(t, rows)
	}
	return t.Flush()
}

// SignalTable has a row of headings, and one for each signal. units has those that are known, by signal.
func (s *Status) SignalTable(units map[string]string) [][]string {
	rows := [][]string{{"Signal", "Value", "Age", "Source"}}
	for _, signal := range s.Signals {
		age, value := "never read", show("%.5g", signal.Value)
		if signal.AgeSeconds != nil {
			age = fmt.Sprintf("%.1f s", *signal.AgeSeconds)
		}
		if signal.Value != nil {
			value = strings.TrimSpace(value + " " + units[signal.Name])
		}
		rows = append(rows, []string{signal.Name, value, age, signal.Source})
	}
	return rows
}

// SourceTable has a row of headings, and one for each source.
func (s *Status) SourceTable() [][]string {
	rows := [][]string{{"Source", "Kind", "State", "Frames", "Bad lines", "Error frames", "Dropped"}}
	for _, source := range s.Sources {
		row := []string{source.Name, source.Kind, "down"}
		if source.Connected {
			row[2] = "open"
		}
		for _, count := range []uint64{source.Frames, source.BadLines, source.ErrorFrames, source.Dropped} {
			row = append(row, strconv.FormatUint(count, 10))
		}
		rows = append(rows, row)
	}
	return rows
}

func show(format string, value *float64) string {
	if value == nil {
		return "-"
	}
	return fmt.Sprintf(format, *value)
}

// Describe puts a calibration in one line.
func Describe(s *sensor.Summary) string {
	when := "at " + clock.Text(s.To)
	if s.Rejected != "" {
		return fmt.Sprintf("%s, rejected: %s", when, s.Rejected)
	}
	return fmt.Sprintf("%s, RMSE on its segment %.1f ppm (uncalibrated %.1f)", when, s.RMSEAfter, s.RMSEBefore)
}
