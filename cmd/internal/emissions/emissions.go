// Package emissions puts an engine's emissions figures into words and tables, the same on a terminal and on a page.
package emissions

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/noxd-project/noxd/internal/clock"
	"github.com/noxd-project/noxd/sensor"
)

// Meaning says what the figures are.
const Meaning = "NOx is engine-out, wet, not corrected for humidity, and counted as NO₂. " +
	"The intervals have the error of the predicted NOx; flow, torque and speeds are taken as they were read."

// Results are the figures of an engine.
type Results struct {
	Mass        *sensor.Mass  `json:"mass"`
	MassUnknown string        `json:"mass_unknown,omitempty"` // why there is none
	Trips       []sensor.Trip `json:"trips"`
}

// AllTrips asks Of for every trip that the sensor knows.
const AllTrips = math.MaxInt

// Of returns a sensor's results, with no more than so many of its latest trips.
func Of(s *sensor.Sensor, trips int) Results { return Results{s.Mass(), s.WhyNoMass(), s.Trips(trips)} }

// Unknown says that there is no mass, and why if that is known.
func (r Results) Unknown() string {
	if r.MassUnknown == "" {
		return "The mass of NOx is not known."
	}
	return "The mass of NOx is not known: " + r.MassUnknown + "."
}

// Headline is a figure for the head of a page.
type Headline struct {
	Label string `json:"label"`
	Value string `json:"value"`
	Note  string `json:"note"`
}

// Headlines returns the mass, and what is known of it per work and per distance.
func (r Results) Headlines() []Headline {
	if r.Mass == nil {
		return []Headline{{"Engine-out NOx", "not known", r.MassUnknown}}
	}
	var headlines []Headline
	labels := map[string]string{"NOx": "Engine-out NOx, as read", "g/kWh": "Per work", "g/km": "Per distance"}
	for _, f := range figures(r.Mass) {
		if label := labels[f.short]; label != "" && f.value != nil {
			headlines = append(headlines, Headline{label, f.amount(), fmt.Sprintf("95 %%: %s; covers %s of the time", f.interval(), Share(f.covered))})
		}
	}
	return headlines
}

// Totals returns a table of the figures that are known, with a row of headings first. It is nil with no mass.
func (r Results) Totals() [][]string {
	if r.Mass == nil {
		return nil
	}
	rows := [][]string{{"In " + clock.Length(r.Mass.Seconds) + " of running", "total", "95 % interval", "time covered"}}
	for _, f := range figures(r.Mass) {
		if f.value != nil {
			rows = append(rows, []string{f.label, f.amount(), f.interval(), Share(f.covered)})
		}
	}
	return rows
}

// Notes says what a reader needs beside the totals.
func (r Results) Notes() []string {
	m := r.Mass
	if m == nil {
		return []string{r.Unknown()}
	}
	notes := []string{Meaning}
	if m.BlindGrams > 0 {
		notes = append(notes, fmt.Sprintf("Of the NOx, %s was emitted while the sensor had no reading.", Share(100*m.BlindGrams/m.Grams)))
	}
	listed := 0.0
	for _, trip := range r.Trips {
		if trip.Mass != nil {
			listed += trip.Mass.Grams
		}
	}
	if len(r.Trips) > 0 && listed < m.Grams*(1-1e-6) {
		notes = append(notes, "The total includes earlier running, which is not among the trips.")
	}
	const worthTelling = 0.1
	if free := m.OffsetFreeGrams; free != nil && m.Covered.OffsetFree == m.Covered.Grams && math.Abs(*free-m.Grams) > worthTelling*m.Grams {
		notes = append(notes, "The sensor's offset moves the mass by over a tenth, and g/kWh and g/km with it. To compare engines, use the mass with it taken out.")
	}
	if m.WorkKWh == nil {
		notes = append(notes, "Work is not known, as the engine's torque or speed has had no reading.")
	}
	return notes
}

// TripTable returns a table of the trips, with a row of headings first. It is nil if
// the totals are those of the only trip.
func (r Results) TripTable() [][]string {
	if r.Mass == nil || len(r.Trips) == 0 || len(r.Trips) == 1 && r.Trips[0].Mass != nil && r.Trips[0].Mass.Grams == r.Mass.Grams {
		return nil
	}
	rows, masses := [][]string{{"trip from", "length"}}, []*sensor.Mass(nil)
	for _, trip := range r.Trips {
		length := trip.To - trip.From
		if trip.Mass != nil {
			length = trip.Mass.Seconds // the clock may have stepped
		}
		rows, masses = append(rows, []string{clock.Text(trip.From), clock.Length(length)}), append(masses, trip.Mass)
	}
	return WithFigures(rows, masses)
}

// WithFigures adds to a table a column for each figure that any of the masses has. Each row after the headings has a
// mass, which may be nil.
func WithFigures(rows [][]string, masses []*sensor.Mass) [][]string {
	headings, cells := Known(masses, Columns())
	rows[0] = append(rows[0], headings...)
	for n, row := range cells {
		for _, cell := range row {
			rows[n+1] = append(rows[n+1], cell.Text)
		}
	}
	return rows
}

// Known returns those of the wanted columns in which any of the masses has a value, and each mass's cells in them.
func Known(masses []*sensor.Mass, wanted []string) (headings []string, cells [][]Cell) {
	all, cells := make([][]Cell, len(masses)), make([][]Cell, len(masses))
	for n, m := range masses {
		all[n] = Cells(m)
	}
	for i, name := range Columns() {
		if slices.Contains(wanted, name) && slices.ContainsFunc(all, func(row []Cell) bool { return row[i].Value != nil }) {
			headings = append(headings, name)
			for n := range cells {
				cells[n] = append(cells[n], all[n][i])
			}
		}
	}
	return headings, cells
}

// WriteRows prints a table for a tabwriter to align.
func WriteRows(w io.Writer, rows [][]string) {
	for _, row := range rows {
		fmt.Fprintln(w, strings.Join(row, "\t"))
	}
}

// WriteText prints the results for a terminal.
func (r Results) WriteText(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	write := func(rows [][]string) {
		WriteRows(table, rows)
		fmt.Fprintln(table)
	}
	if totals := r.Totals(); totals != nil {
		write(totals)
	}
	notes := r.Notes()
	if trips := r.TripTable(); trips != nil {
		write(trips)
		notes = append([]string{Legend}, notes...)
	}
	fmt.Fprintln(table, strings.Join(notes, "\n"))
	return table.Flush()
}
