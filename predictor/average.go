package predictor

import (
	"context"
	"math"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/noxd-project/noxd/internal/simd"
)

// companion is a further process, whose NOx is averaged with the main one's. It has a rougher kernel and more centres,
// and reads the window's running means too. A measured engine has corners and a thermal state, and the processes err
// in different ways, so their average is better than any one of them.
type companion struct {
	process
	Centres int     `json:"centres"`
	Share   float64 `json:"share"` // of the average; the main process has the rest
}

// These are empirical.
var (
	companionKernels = []kernel{matern32, matern12}

	// meanTimes are the time constants of the running means: the gas path's, and the metal's.
	meanTimes = [...]time.Duration{8 * time.Second, 30 * time.Second, 100 * time.Second}
)

const (
	companionCentres = 2 // for each of the main process's

	// mostExamples bounds the time that a companion takes to fit. Beyond it the examples are thinned evenly.
	mostExamples = 20_000
)

// fitCompanion fits a process to the chosen examples, with the transforms of a model that has been fitted to the same.
func (d *description) fitCompanion(ctx context.Context, k kernel, data *examples, chosen []int, centres int) (companion, error) {
	c, thinned := companion{process: process{Kernel: k}}, thin(chosen, mostExamples)
	if err := d.fitBasis(ctx, &c.process, data, thinned, companionCentres*centres); err != nil {
		return c, err
	}
	c.Centres = c.centres.Rows
	return c, d.fitWeights(ctx, &c.process, data, thinned)
}

// chooseShares returns each process's share of the average, from their held-out errors in ppm, the main one's first.
// The shares are not negative and come to 1, and minimise the mean squared error plus a penalty on their distance from
// equal shares. That is called stacking. Held-out blocks come from the same few days as the rest, so the
// penalty stays even on long data. It returns nil if the average is no better than the main process.
func chooseShares(errors [][]float64) []float64 {
	const (
		steps   = 20  // of a share, from 0 to 1
		penalty = 0.2 // of the best process's mean squared error; empirical
	)
	moments, lowest := mat.NewSymDense(len(errors), nil), math.Inf(1)
	for i, a := range errors {
		for j, b := range errors {
			moments.SetSym(i, j, floats.Dot(a, b))
		}
		lowest = min(lowest, moments.At(i, i))
	}
	squares := func(shares []float64) float64 {
		v := mat.NewVecDense(len(shares), shares)
		return mat.Inner(v, moments, v)
	}
	var best []float64
	bestScore := math.Inf(1)
	for i := range steps + 1 {
		for j := range steps + 1 - i {
			shares := []float64{float64(steps-i-j) / steps, float64(i) / steps, float64(j) / steps}
			if score := squares(shares) + penalty*lowest*floats.Dot(shares, shares); score < bestScore {
				best, bestScore = shares, score
			}
		}
	}
	if !(squares(best) < moments.At(0, 0)) {
		return nil
	}
	return best
}

// average settles the companions' shares, and makes each held-out prediction that of the average. If that is no better
// than the main process, it drops the companions.
func (d *description) average(held *heldOut, measured []float64) {
	errors := make([][]float64, held.byProcess.Rows)
	for k := range errors {
		errors[k] = floats.SubTo(make([]float64, len(measured)), held.byProcess.Row(k), measured)
	}
	shares := chooseShares(errors)
	if shares == nil {
		d.Companions, d.Means = nil, nil
		return
	}
	for k := range d.Companions {
		d.Companions[k].Share = shares[1+k]
	}
	for i := range held.points {
		held.points[i].nox = d.averageAt(held.byProcess, i)
	}
}

// averageAt takes a column of the processes' NOx.
func (d *description) averageAt(byProcess simd.Matrix, i int) float64 {
	nox := byProcess.At(0, i)
	for k := range d.Companions {
		nox += d.Companions[k].Share * (byProcess.At(1+k, i) - byProcess.At(0, i))
	}
	return nox
}

// meansOf returns the running means that a process reads.
func (d *description) meansOf(p *process) []time.Duration {
	if p.Kernel == rbf {
		return nil
	}
	return d.Means
}

// shares returns each process's, the main one's first.
func (d *description) shares() []float64 {
	shares := []float64{1}
	for _, c := range d.Companions {
		shares[0] -= c.Share
		shares = append(shares, c.Share)
	}
	return shares
}
