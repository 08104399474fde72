// Package central has the points of central differences.
package central

import "slices"

// Points returns two copies of a centre for each of its coordinates j. In row 2j that is raised by step(j), and in
// row 2j+1 it is lowered.
func Points(centre []float64, step func(j int) float64) [][]float64 {
	points := make([][]float64, 0, 2*len(centre))
	for j := range centre {
		up, down, size := slices.Clone(centre), slices.Clone(centre), step(j)
		up[j], down[j] = up[j]+size, down[j]-size
		points = append(points, up, down)
	}
	return points
}
