package calib

import "slices"

// ranker takes two-sample Kolmogorov-Smirnov distances from one observed sample to many simulated ones of the
// same size. It needs no sort of each: the distance follows from how many simulated values fall at each rank.
// A simulated value has noise added, and is taken never to equal an observed one.
type ranker struct {
	sorted  []float64
	cells   []int32 // for each of many equal cells, the number of observed values in earlier cells
	density float64
}

func newRanker(observed []float64) *ranker {
	const cellsPerValue = 16 // so that most cells are empty, and a look-up seldom scans
	r := &ranker{sorted: slices.Sorted(slices.Values(observed)), cells: make([]int32, cellsPerValue*len(observed)+1)}
	if span := r.sorted[len(r.sorted)-1] - r.sorted[0]; span > 1e-100 {
		r.density = float64(len(r.cells)-1) / span
	}
	below := 0
	for cell := range r.cells {
		for below < len(r.sorted) && r.cell(r.sorted[below]) < cell {
			below++
		}
		r.cells[cell] = int32(below)
	}
	return r
}

func (r *ranker) cell(v float64) int { return int((v - r.sorted[0]) * r.density) }

// rank is the number of observed values at or below v.
func (r *ranker) rank(v float64) int {
	if v < r.sorted[0] {
		return 0
	}
	if v >= r.sorted[len(r.sorted)-1] {
		return len(r.sorted)
	}
	rank := int(r.cells[r.cell(v)])
	for r.sorted[rank] <= v {
		rank++
	}
	return rank
}

// distance returns n·sup |F_simulated − F_observed|, the KS distance times the sample size, given the count of
// simulated values at each rank.
// While some values are still to be simulated, it returns the least that the distance can come to.
// All that have been simulated have ranks from lowest to highest.
func distance(counts []int32, lowest, highest, pending int) int {
	last := len(counts) - 1
	lead := 1 - lowest // the simulated values below each observed one, less the observed ones
	most, least := 0, lead
	for _, count := range counts[lowest:min(highest+1, last)] {
		lead += int(count) - 1
		most, least = max(most, lead), min(least, lead)
	}
	return max(most, 1-min(least, lead-max(0, last-highest-1))-pending)
}
