package calib

import (
	"math"
	"slices"
)

// ranker takes two-sample Kolmogorov-Smirnov distances from one observed sample to many simulated ones of the
// same size. It needs no sort of each: the distance follows from how many simulated values fall at each rank.
// A simulated value has noise added, and is taken never to equal an observed one.
type ranker struct {
	sorted  []float64 // the observed values, and then a NaN, which ends every scan
	cells   []int32   // for each of many equal cells, the number of observed values in earlier cells
	density float64
}

func newRanker(observed []float64) *ranker {
	const cellsPerValue = 64 // so that most cells are empty, and a look-up seldom scans
	r := &ranker{sorted: slices.Sorted(slices.Values(observed)), cells: make([]int32, cellsPerValue*len(observed)+1)}
	if span := r.sorted[len(observed)-1] - r.sorted[0]; span > 1e-100 {
		r.density = float64(len(r.cells)-1) / span
	}
	below := 0
	for cell := range r.cells {
		for below < len(observed) && cellOf(r.sorted[below], r.sorted[0], r.density, len(r.cells)) < cell {
			below++
		}
		r.cells[cell] = int32(below)
	}
	r.sorted = append(r.sorted, math.NaN())
	return r
}

// size is that of the observed sample.
func (r *ranker) size() int { return len(r.sorted) - 1 }

// cellOf takes what it needs of a ranker by value, so that a loop can keep it in registers.
func cellOf(v, lowest, density float64, cells int) int {
	return min(max(int((v-lowest)*density), 0), cells-1)
}

// count adds each value to the count of its rank, which is the number of observed values at or below it.
func (r *ranker) count(counts []int32, values []float64) {
	sorted, cells, lowest, density := r.sorted, r.cells, r.sorted[0], r.density
	counts = counts[:len(sorted)]
	for _, v := range values {
		rank := int(cells[cellOf(v, lowest, density, len(cells))])
		step := 0 // taken without a branch, which could not be predicted
		if sorted[rank] <= v {
			step = 1
		}
		for rank += step; sorted[rank] <= v; {
			rank++
		}
		counts[rank]++
	}
}

// distance returns n·sup |F_simulated − F_observed|, the KS distance times the sample size, given the count of
// simulated values at each rank.
func distance(counts []int32) int {
	var most, least, lead int32
	for _, count := range counts {
		least = min(least, lead) // just after an observed value
		lead += count
		most = max(most, lead) // just before the next
		lead--
	}
	return int(max(most, -least))
}

// exceeds reports whether, from the bottom or the top up to some rank, the simulated values outnumber the observed ones
// by more than limit. The distance is then above limit, whatever is still to be simulated. The counts sum to simulated.
func exceeds(limit int, counts []int32, simulated int, fromTheTop bool) bool {
	const block = 8
	ranks := simulated - limit // further on, the observed values are too many
	lead := 1                  // each rank but the first comes with an observed value
	for done := 0; done < ranks; done += block {
		size := min(block, len(counts)-done)
		first := done
		if fromTheTop {
			first = len(counts) - done - size
		}
		c := counts[first : first+size]
		if len(c) == block { // most blocks are too far from the limit for their order to matter
			if sum := int(c[0] + c[1] + c[2] + c[3] + c[4] + c[5] + c[6] + c[7]); lead+sum-1 <= limit {
				lead += sum - block
				continue
			}
		}
		for i := range c {
			if fromTheTop {
				i = len(c) - 1 - i
			}
			if lead += int(c[i]) - 1; lead > limit {
				return true
			}
		}
	}
	return false
}
