package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/noxd-project/noxd/cmd/internal/desk/offline"
	"github.com/noxd-project/noxd/internal/decimal"
	"github.com/noxd-project/noxd/predictor"
)

// sample is a tick with both a prediction and a reading. All are kept, since a fault's onset is known only later.
type sample struct {
	at                                  int32
	measured, nox, lo, hi, uncalibrated float32
	meanError                           float32 // of the calibration in force; NaN with none
	bins                                [2]uint8
}

func (s sample) isCalibrated() bool { return !math.IsNaN(float64(s.meanError)) }

// samples are in the order of their ticks.
type samples struct {
	ticks  []sample
	rivals [][]float32 // by rival, then by sample
}

// split returns those before a place, and the rest.
func (s samples) split(at int) (before, after samples) {
	n, _ := slices.BinarySearchFunc(s.ticks, at, func(s sample, at int) int { return int(s.at) - at })
	before.ticks, after.ticks = s.ticks[:n], s.ticks[n:]
	for _, rival := range s.rivals {
		before.rivals, after.rivals = append(before.rivals, rival[:n]), append(after.rivals, rival[n:])
	}
	return before, after
}

// scores has the errors of the ticks that had a calibration in force, or of those that had none. As in "noxd eval", a
// tick that lacks a rival is left out for all. The prediction's own score is the last before the rivals'.
func (s samples) scores(isCalibrated bool, rivals []string) (scores []offline.Score, ticks int) {
	names, none := []string{"uncalibrated"}, math.NaN()
	if isCalibrated {
		names = append(names, "mean error removed", "calibrated")
	}
	own := len(names)
	names = append(names, rivals...)
	tallies := make([]offline.Tally, len(names))
	for n, t := range s.ticks {
		if t.isCalibrated() != isCalibrated || slices.ContainsFunc(s.rivals, func(r []float32) bool { return math.IsNaN(float64(r[n])) }) {
			continue
		}
		ticks++
		y := float64(t.measured)
		tallies[own-1].Add(y, float64(t.nox), float64(t.lo), float64(t.hi))
		if isCalibrated {
			tallies[0].Add(y, float64(t.uncalibrated), none, none)
			tallies[1].Add(y, float64(t.uncalibrated+t.meanError), none, none)
		}
		for i, rival := range s.rivals {
			tallies[own+i].Add(y, float64(rival[n]), none, none)
		}
	}
	for i := 0; ticks > 0 && i < len(names); i++ {
		scores = append(scores, tallies[i].Score(names[i]))
	}
	return scores, ticks
}

type captioned struct {
	Caption string `json:"caption"`
	Rows    table  `json:"rows"`
}

// addScores adds the tables of some samples, and a figure for the page's head. when says which they are, or is empty.
func (d *Data) addScores(s samples, when string) {
	headed := false
	for _, isCalibrated := range []bool{true, false} {
		scores, ticks := s.scores(isCalibrated, d.Rivals)
		if ticks == 0 {
			continue
		}
		rows := table{{"predicted by", "RMSE", "90th", "95th", "98th", "coverage"}}
		for _, score := range scores {
			row := []string{score.Name}
			for _, ppm := range []float64{score.RMSE, score.P90, score.P95, score.P98} {
				row = append(row, fmt.Sprintf("%.1f", ppm))
			}
			rows = append(rows, append(row, coverage(score)))
		}
		force := map[bool]string{true: "with a calibration in force", false: "with no calibration in force"}[isCalibrated]
		d.Scores = append(d.Scores, captioned{strings.TrimSpace(fmt.Sprintf("%d readings %s", ticks, when)) + ", " + force, rows})
		if own := scores[len(scores)-1-len(d.Rivals)]; !headed {
			headed = true
			d.Figures = append(d.Figures, Figure{Label: strings.TrimSpace("RMSE " + when), Value: fmt.Sprintf("%.1f ppm", own.RMSE),
				Note: fmt.Sprintf("%s; %s of readings lie in the 95 %% interval", own.Name, coverage(own))})
		}
	}
}

func coverage(s offline.Score) string {
	if s.Coverage == nil {
		return none
	}
	return fmt.Sprintf("%.1f %%", *s.Coverage)
}

// cloud is some of the samples, as points of predicted and measured NOx.
type cloud struct {
	Kind   string       `json:"kind"`
	Points [][2]float64 `json:"points"`
}

// clouds thins evenly over all the samples, so that a cloud's density says how much of the time it is.
func clouds(before, after samples) []cloud {
	const mostPoints = 4000
	every := (len(before.ticks)+len(after.ticks))/mostPoints + 1
	all := []cloud{{Kind: "uncalibrated"}, {Kind: "calibrated"}, {Kind: "after"}}
	for phase, s := range []samples{before, after} {
		for n := 0; n < len(s.ticks); n += every {
			t, into := s.ticks[n], &all[2*phase]
			if phase == 0 && t.isCalibrated() {
				into = &all[1]
			}
			into.Points = append(into.Points, [2]float64{shorten(t.nox), shorten(t.measured)})
		}
	}
	return slices.DeleteFunc(all, func(c cloud) bool { return c.Points == nil })
}

// shorten leaves the digits that a picture can show.
func shorten(v float32) float64 { return decimal.Round(float64(v), 4) }

const mapBins = 8

// residualMap is the mean residual of the calibrated ticks, by two inputs.
type residualMap struct {
	Names  [2]string                  `json:"names"`
	Ranges [2]predictor.Range         `json:"ranges"`
	Cells  [mapBins][mapBins]*float64 `json:"cells"` // by the second axis, then the first
}

// mapAxes picks the inputs that look most like speed and load. The names only choose a picture, which shows them.
func mapAxes(inputs []string) []int {
	var axes []int
	for _, hints := range [][]string{{"engine_speed", "rpm", "speed", ""}, {"torque", "load", "imep", "quantity", "fuel", ""}} {
		for _, hint := range hints {
			i := slices.IndexFunc(inputs, func(name string) bool {
				return strings.Contains(strings.ToLower(name), hint) && (len(axes) == 0 || name != inputs[axes[0]])
			})
			if i >= 0 {
				axes = append(axes, i)
				break
			}
		}
	}
	return axes
}

func mapBin(value float64, r predictor.Range) uint8 {
	return uint8(min(max(mapBins*(value-r.Min)/(r.Max-r.Min+1e-100), 0), mapBins-1))
}

const noBin = mapBins // of a tick whose input was stood in for

// fill reports whether any cell has enough samples.
func (m *residualMap) fill(s samples) (filled bool) {
	var sums [mapBins][mapBins]struct{ sum, count float64 }
	for _, t := range s.ticks {
		if t.isCalibrated() && max(t.bins[0], t.bins[1]) < noBin {
			cell := &sums[t.bins[1]][t.bins[0]]
			cell.sum, cell.count = cell.sum+float64(t.measured-t.nox), cell.count+1
		}
	}
	for i, row := range sums {
		for j, cell := range row {
			const fewest = 5 // a mean of fewer is mostly noise
			if cell.count >= fewest {
				m.Cells[i][j], filled = new(shorten(float32(cell.sum/cell.count))), true
			}
		}
	}
	return filled
}
