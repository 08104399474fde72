package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/noxd-project/noxd/cmd/internal/emissions"
	"github.com/noxd-project/noxd/internal/decimal"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// Member is one engine of a fleet, as a hub or a batch knows it.
type Member struct {
	Engine, Href    string // Href is empty if it has no page
	State, Summary  string
	Gain, OffsetPPM *verdict.Interval
	Mass            *sensor.Mass
	More            []Cell // one for each of the page's further columns
}

// Cell is a text, with the number that it is sorted by. Cells with none come last.
type Cell struct {
	Text string
	Key  *float64
}

// Fleet is all that the fleet page's script draws. It is private to that script, and no interface.
type Fleet struct {
	Subtitle string     `json:"subtitle"`
	Figures  []Figure   `json:"figures"`
	Notes    []string   `json:"notes"`
	Columns  []string   `json:"columns"`
	Rows     []fleetRow `json:"rows"`
	Stamp    float64    `json:"stamp"` // changes with each answer of a hub
}

type fleetRow struct {
	Href  string     `json:"href"`
	State string     `json:"state"`
	Cells []string   `json:"cells"`
	Keys  []*float64 `json:"keys"`
}

// NewFleet takes the members worst first, and the headings of their further columns.
func NewFleet(members []Member, more ...string) *Fleet {
	f := &Fleet{
		Subtitle: fmt.Sprintf("%d engines", len(members)), Rows: make([]fleetRow, len(members)),
		Notes: []string{"Gain and offset are the NOx sensor's, against the model.", emissions.Meaning, emissions.Legend},
	}
	masses, states, grams := make([]*sensor.Mass, len(members)), map[string]int{}, 0.0
	for i, m := range members {
		masses[i] = m.Mass
		states[m.State]++
		if m.Mass != nil {
			grams += m.Mass.Grams
		}
	}
	headings, figures := emissions.Known(masses, fleetFigures)
	f.Columns = slices.Concat([]string{"engine", "verdict", "gain", "offset"}, headings, more)
	for i, m := range members {
		cells := []Cell{{Text: m.Engine}, {m.Summary, new(float64(i))}, interval(m.Gain, "%.2f ±%.2f"), interval(m.OffsetPPM, "%+.0f ±%.0f ppm")}
		for _, cell := range figures[i] {
			cells = append(cells, Cell{cell.Text, cell.Value})
		}
		f.Rows[i] = newRow(m, append(cells, m.More...))
	}
	for _, state := range []verdict.State{verdict.Fault, verdict.Suspect, verdict.NoSensor, verdict.Learning, verdict.OK} {
		label := strings.NewReplacer("fault", "At fault", "suspect", "Suspect", "no_sensor", "No sensor", "learning", "Too little evidence", "ok", "OK").Replace(string(state))
		f.Figures = append(f.Figures, Figure{Label: label, Value: fmt.Sprint(states[string(state)])})
	}
	if len(headings) > 0 {
		f.Figures = append(f.Figures, Figure{Label: "Engine-out NOx, as read", Value: decimal.Text(grams/1000) + " kg"})
	}
	return f
}

// fleetFigures are those that fit beside the verdict. An engine's own page has the rest.
var fleetFigures = []string{"NOx", "g/kWh", "g/km", "conversion"}

func newRow(m Member, cells []Cell) fleetRow {
	row := fleetRow{Href: m.Href, State: m.State}
	for _, cell := range cells {
		if cell.Key != nil {
			cell.Key = new(decimal.Round(*cell.Key, decimal.Predicted))
		}
		row.Cells, row.Keys = append(row.Cells, cell.Text), append(row.Keys, cell.Key)
	}
	return row
}

func interval(i *verdict.Interval, format string) Cell {
	if i == nil {
		return Cell{Text: none}
	}
	return Cell{fmt.Sprintf(format, i.Value, i.Hi-i.Value), &i.Value}
}
