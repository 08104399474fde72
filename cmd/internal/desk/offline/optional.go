package offline

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/noxd-project/noxd/internal/standin"
)

// canStandIn reports, by input, whether the others explain nine tenths of its variance. Each quarter of the log is
// estimated from the rest, so that a signal which only drifts does not pass for explained.
func canStandIn(inputs []choice) []bool {
	const (
		quarters, fewest = 4, 40
		mostUnexplained  = 0.1
	)
	rows, can := completeRows(inputs), make([]bool, len(inputs))
	if len(rows) < fewest || len(inputs) < 3 {
		return can
	}
	for input := range inputs {
		var squares float64
		var values []float64
		for q := range quarters {
			from, to := q*len(rows)/quarters, (q+1)*len(rows)/quarters
			regression := standin.Fit(slices.Concat(rows[:from], rows[to:]), standin.Others(len(inputs), input), input)
			for _, row := range rows[from:to] {
				squares += math.Pow(regression.Predict(row)-row[input], 2)
				values = append(values, row[input])
			}
		}
		can[input] = squares/float64(len(rows)) < mostUnexplained*stat.PopVariance(values, nil)
	}
	return can
}

// completeRows returns the instants of the survey at which every input had a reading.
func completeRows(inputs []choice) (rows [][]float64) {
	if len(inputs) == 0 {
		return nil
	}
	for at := range inputs[0].Snapshots() {
		row := make([]float64, len(inputs))
		for i, input := range inputs {
			if at >= len(input.Snapshots()) {
				return nil
			}
			row[i] = input.Snapshots()[at]
		}
		if !slices.ContainsFunc(row, math.IsNaN) {
			rows = append(rows, row)
		}
	}
	return rows
}
