package ar1

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func TestInnovationsGiveTheDenseGaussiansLikelihood(t *testing.T) {
	times, values := []float64{0, 1, 2, 5, 6, 40, 41}, []float64{0.3, -1, 0.2, 2, 1.5, -0.7, 0}
	f, lasts := Filter{White: 0.3, Variances: Parts{1.7, 0.4, 0.9}}, Parts{4, 0.5, 30}
	covariance := mat.NewSymDense(len(times), nil)
	var (
		squares, logDet float64
		state, decay    Parts
	)
	for i, at := range times {
		covariance.SetSym(i, i, f.White)
		for k, variance := range f.Variances {
			for j := range i + 1 {
				covariance.SetSym(i, j, covariance.At(i, j)+variance*math.Exp((times[j]-at)/lasts[k]))
			}
			if i > 0 {
				decay[k] = math.Exp((times[i-1] - at) / lasts[k])
			}
		}
		step := f.Next(decay, 0)
		innovation := step.Apply(&state, values[i])
		squares, logDet = squares+innovation*innovation, logDet-2*math.Log(step.Scale)
	}
	var (
		factor mat.Cholesky
		solved mat.VecDense
	)
	y := mat.NewVecDense(len(values), values)
	if !factor.Factorize(covariance) || factor.SolveVecTo(&solved, y) != nil {
		t.Fatal("the covariance is singular")
	}
	if math.Abs(squares-mat.Dot(y, &solved)) > 1e-12 || math.Abs(logDet-factor.LogDet()) > 1e-12 {
		t.Errorf("got %g and %g, want %g and %g", squares, logDet, mat.Dot(y, &solved), factor.LogDet())
	}
}
