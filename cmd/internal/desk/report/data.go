package report

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/noxd-project/noxd/cmd/internal/emissions"
	"github.com/noxd-project/noxd/cmd/internal/faultcode"
	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/internal/clock"
	"github.com/noxd-project/noxd/internal/decimal"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// Outcome is where the sensor stands, which the page opens with.
type Outcome struct {
	Verdict     verdict.Verdict
	Codes       []ingest.FaultCode
	Results     emissions.Results
	Calibration *sensor.Calibration
}

// table has a row of headings first.
type table = [][]string

const none = emissions.None

// Figure is a number at the head of a page.
type Figure = emissions.Headline

// Link is relative to its page.
type Link struct {
	Text string `json:"text"`
	Href string `json:"href"`
}

// Data is all that the page's script draws. It is private to that script, and no interface.
type Data struct {
	Engine   string        `json:"engine"`
	Subtitle string        `json:"subtitle"`
	Links    []Link        `json:"links"`
	State    verdict.State `json:"state"`
	Headline string        `json:"headline"`
	Notes    []string      `json:"notes"`
	Figures  []Figure      `json:"figures"`

	// Of a live page: what changes with each record, how old that is, and after how long it is stale, in seconds.
	Stamp    float64 `json:"stamp"`
	Age      float64 `json:"age"`
	Patience float64 `json:"patience"`

	Units map[string]string `json:"-"` // by signal

	About   table `json:"about"`
	Logs    table `json:"logs"`
	Now     table `json:"now"` // each signal's last reading
	Sources table `json:"sources"`

	Totals     table        `json:"totals"`
	Trips      table        `json:"trips"`
	MassNotes  []string     `json:"massNotes"`
	Period     float64      `json:"period"`
	Pieces     []piece      `json:"pieces"`
	Series     seriesData   `json:"series"`
	Rivals     []string     `json:"rivals"`
	Inputs     []signal     `json:"inputs"`
	Signals    table        `json:"signals"`
	Onset      *int         `json:"onset"` // its place, which is negative if it lies before the charts
	Lanes      []lane       `json:"lanes"`
	Unjudged   *captioned   `json:"unjudged"`
	Scores     []captioned  `json:"scores"`
	Clouds     []cloud      `json:"clouds"`
	Map        *residualMap `json:"map"`
	Segments   []segment    `json:"segments"`
	Correction *captioned   `json:"correction"`
	Posteriors []posterior  `json:"posteriors"`
}

// mostTripRows keeps the page of a recording that keeps breaking off within its size.
const mostTripRows = 1000

func (o Outcome) data(units map[string]string) *Data {
	d := &Data{
		Units: units, State: o.Verdict.State, Headline: o.Verdict.Headline(), Notes: append(o.Verdict.Details(), faultcode.Describe(o.Codes)...),
		Totals: o.Results.Totals(), MassNotes: o.Results.Notes(),
	}
	if extra := len(o.Results.Trips) - mostTripRows; extra > 0 {
		o.Results.Trips = o.Results.Trips[extra:]
		d.MassNotes = append(d.MassNotes, fmt.Sprintf(`The first %d trips are not listed; "noxd check --json" has them.`, extra))
	}
	if d.Trips = o.Results.TripTable(); d.Trips != nil {
		d.MassNotes = append(d.MassNotes, emissions.Legend)
	}
	if c := o.Calibration; c != nil {
		d.Notes, d.Correction, d.Posteriors = append(d.Notes, c.Warnings()...), correction(c, units), posteriors(c.Posterior, units)
	}
	return d
}

// Data returns what has been gathered.
func (c *Collector) Data(o Outcome) *Data {
	g := c.snapshot()
	for i := range g.signals {
		g.signals[i].Unit = g.units[g.signals[i].Name]
	}
	d := o.data(g.units)
	d.Engine, d.Rivals, d.Inputs = g.engine, g.rivals, g.signals[:g.series.inputs]
	d.addCharts(&g.series, &g.timeline, g.segments, o.Calibration)

	before, after, when := g.samples, samples{}, ""
	if f := o.Verdict.Finding; f != nil {
		latest := g.raisedAt
		if latest < 0 || clock.IsDate(time.Duration(f.Onset*1e9)) {
			latest = g.series.ticks
		}
		d.Onset, when = new(g.timeline.locate(f.Onset, latest)), "before the onset"
		before, after = g.samples.split(*d.Onset)
	}
	d.Clouds = clouds(before, after)
	if m := new(residualMap); len(g.axes) == 2 && m.fill(before) {
		for k, input := range g.axes {
			m.Names[k], m.Ranges[k] = g.signals[input].Name, *g.signals[input].Trained
		}
		d.Map = m
	}
	lanes, unjudged := g.stretches.describe()
	if d.Lanes = lanes; lanes != nil {
		d.Unjudged = &captioned{"The check has weighed " + clock.Length(g.stretches.judged.Seconds()) + " of running", unjudged}
	}
	if c.rolling {
		d.addPresent(&g.last)
	} else {
		d.Logs, d.Signals = logTable(g.logs), signalTable(g.signals, g.running)
		d.addScores(before, when)
		d.addScores(after, "from the onset on")
	}
	d.Figures = append(d.Figures, o.Results.Headlines()...)
	return d
}

func (c *Collector) snapshot() gathered {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	g := c.gathered
	g.segments, g.signals, g.units = slices.Clone(g.segments), slices.Clone(g.signals), maps.Clone(g.units)
	if c.rolling {
		g.series, g.timeline.pieces = g.series.clone(), slices.Clone(g.timeline.pieces)
		g.stretches.reasons, g.samples.ticks = slices.Clone(g.stretches.reasons), slices.Clone(g.samples.ticks)
	}
	return g
}

func (d *Data) addCharts(s *series, t *timeline, segments []segment, inForce *sensor.Calibration) {
	markUndone(segments, inForce)
	d.Series, d.Period, d.Pieces, d.Segments = s.data(), t.period.Seconds(), t.pieces, segments
}

// addPresent shows the last record, which has no status before the first.
func (d *Data) addPresent(r *sensor.Record) {
	if r.Status == "" {
		return
	}
	status := strings.ReplaceAll(string(r.Status), "_", " ")
	predicted, reading := Figure{Label: "Predicted", Value: none, Note: status}, Figure{Label: "Measured", Value: none, Note: "no reading"}
	if !math.IsNaN(r.NOx) {
		predicted.Value, predicted.Note = decimal.Text(r.NOx)+" ppm", fmt.Sprintf("%s; 95 %%: %s to %s", status, decimal.Text(r.Lo), decimal.Text(r.Hi))
	}
	if !math.IsNaN(r.Measured) {
		reading.Value, reading.Note = decimal.Text(r.Measured)+" ppm", "the physical sensor"
	}
	d.Subtitle, d.Stamp, d.Figures = status, r.Time.Seconds(), append(d.Figures, predicted, reading)
}

func logTable(logs []logSpan) table {
	rows := table{{"log", "from", "to", "running"}}
	for _, l := range logs {
		from, to := none, none
		if l.begun {
			from, to = clock.Text(l.from.Seconds()), clock.Text(l.to.Seconds())
		}
		rows = append(rows, []string{l.name, from, to, clock.Length(l.running.Seconds())})
	}
	return rows
}
