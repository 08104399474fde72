package offline

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"text/tabwriter"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/internal/clock"
	"github.com/noxd-project/noxd/predictor"
	"github.com/noxd-project/noxd/sensor"
)

// Score is one predictor's error against the measured NOx, in ppm.
type Score struct {
	Name string  `json:"name"`
	RMSE float64 `json:"rmse_ppm"`
	P90  float64 `json:"p90_ppm"` // percentiles of the absolute error
	P95  float64 `json:"p95_ppm"`
	P98  float64 `json:"p98_ppm"`

	// Of the 95 % interval; nil for a predictor that has none.
	Coverage *float64 `json:"coverage_percent"`
	Winkler  *float64 `json:"winkler_ppm"`
}

// Evaluation is the paper's table for one engine.
type Evaluation struct {
	Calibration sensor.Summary `json:"calibration"`
	Ticks       int            `json:"ticks"` // scored, the same for every predictor
	Scores      []Score        `json:"scores"`
}

// Tally gathers a predictor's errors.
type Tally struct {
	errors           []float64
	covered, winkler float64
}

// Add counts a prediction. lo and hi are NaN if it has no interval.
func (t *Tally) Add(measured, predicted, lo, hi float64) {
	t.errors = append(t.errors, math.Abs(predicted-measured))
	miss := max(lo-measured, measured-hi, 0)
	if t.winkler += hi - lo + 2/0.05*miss; miss == 0 {
		t.covered++
	}
}

// Score sums up at least one prediction.
func (t *Tally) Score(name string) Score {
	slices.Sort(t.errors)
	n := float64(len(t.errors))
	at := func(level float64) float64 { return stat.Quantile(level, stat.Empirical, t.errors, nil) }
	score := Score{Name: name, RMSE: floats.Norm(t.errors, 2) / math.Sqrt(n), P90: at(0.90), P95: at(0.95), P98: at(0.98)}
	if !math.IsNaN(t.winkler) {
		score.Coverage, score.Winkler = new(100*t.covered/n), new(t.winkler/n)
	}
	return score
}

// WithRivals returns a config that also reads some signals, as its last.
func WithRivals(c *config.Config, rivals []string) *config.Config {
	more := *c
	more.Signals = slices.Clone(c.Signals)
	for _, name := range rivals {
		more.Signals = append(more.Signals, ingest.Signal{Name: name})
	}
	return &more
}

// Evaluate calibrates once, and scores every later tick that has a prediction and a NOx reading. Each of the
// rivals is a signal that is scored too, and a tick that lacks one is left out for all.
func (j Job) Evaluate(ctx context.Context, model *predictor.Model, rivals []string) (*Evaluation, error) {
	c, firstRival := WithRivals(j.Config, rivals), len(j.Config.Signals)
	s, err := sensor.New(c, model)
	if err != nil {
		return nil, err
	}
	before, _ := sensor.New(c, model) // it has just taken them
	none := math.NaN()
	names := append([]string{"uncalibrated", "mean error removed", "calibrated"}, rivals...)
	tallies := make([]Tally, len(names))
	_, err = j.Replay(ctx, s, sensor.Observer{Once: true, Record: func(r *sensor.Record) error {
		tick := r.Tick
		prior := before.Step(tick)
		if r.Status != sensor.Calibrated || math.IsNaN(r.Measured) || slices.ContainsFunc(tick.Values[firstRival:], math.IsNaN) {
			return nil
		}
		tallies[0].Add(r.Measured, prior.NOx, prior.Lo, prior.Hi)
		tallies[1].Add(r.Measured, r.Uncalibrated+s.Calibration().MeanError, none, none)
		tallies[2].Add(r.Measured, r.NOx, r.Lo, r.Hi)
		for i, rival := range tick.Values[firstRival:] {
			tallies[3+i].Add(r.Measured, rival, none, none)
		}
		return nil
	}})
	switch {
	case err != nil:
		return nil, err
	case s.Calibration() == nil:
		return nil, j.fail(s.Shortfall())
	case len(tallies[0].errors) == 0:
		return nil, j.fail("no tick after the segment has every reading that is to be compared; record for longer")
	}
	e := &Evaluation{Calibration: s.Calibration().Summary, Ticks: len(tallies[0].errors)}
	for i, name := range names {
		e.Scores = append(e.Scores, tallies[i].Score(name))
	}
	return e, nil
}

// WriteTable prints the evaluation for a person.
func (e *Evaluation) WriteTable(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintf(table, "Calibrated on %s, and scored on the %d ticks after that.\n\n",
		clock.Span(e.Calibration.From, e.Calibration.To), e.Ticks)
	writeScores(table, "error in ppm", e.Scores)
	return table.Flush()
}

func writeScores(table io.Writer, corner string, scores []Score) {
	fmt.Fprint(table, corner+"\tRMSE\t90th\t95th\t98th\t95 % coverage\t\n")
	for _, s := range scores {
		coverage := "-"
		if s.Coverage != nil {
			coverage = fmt.Sprintf("%.1f %%", *s.Coverage)
		}
		fmt.Fprintf(table, "%s\t%.1f\t%.1f\t%.1f\t%.1f\t%s\t\n", s.Name, s.RMSE, s.P90, s.P95, s.P98, coverage)
	}
}
