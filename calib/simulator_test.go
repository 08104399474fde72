package calib

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/predictor"
)

// smallFit is a first calibration on 30 ticks, with gaps and a spike, of an engine with two inputs.
func smallFit(t *testing.T) *fit {
	rng := rand.New(rand.NewPCG(1, 1))
	tick := func(width float64) (window []float64, nox float64) {
		load, air := 0.5+width*(rng.Float64()-0.5), 0.5+width*(rng.Float64()-0.5)
		return []float64{load, air}, 600*load*load + 300*math.Sin(3*air) + 3*rng.NormFloat64()
	}
	data := predictor.NewDataset(predictor.Layout{Inputs: []string{"load", "air"}, Ticks: 1, Period: time.Second})
	for range 50 {
		data.Add(tick(1))
	}
	options := predictor.Options{InputTransform: "linear", OutputTransform: "linear", Delay: new(time.Duration)}
	model := testenv.Must(predictor.Train(t.Context(), data, options))(t)

	p := problem{model: model, prior: Prior{{"nox", -100, 100}, {"air", -0.05, 0.05}}, inputs: []int{1}, tuning: tuningFor(model)}
	p.tuning.slow = 0.2
	for i := range 30 {
		window, nox := tick(0.7) // so that no offset takes it beyond the training range, where Predict clamps
		p.segment.Times = append(p.segment.Times, time.Duration(i+i/7*3)*time.Second)
		p.segment.Windows, p.segment.NOx = append(p.segment.Windows, window), append(p.segment.NOx, nox+20)
	}
	p.segment.NOx[11] += 400
	return testenv.Must(p.newFit(t.Context(), nil, make([]float64, 3)))(t)
}

// nuisanceRegression is the model at a fixed θ, as a regression on w and s. It is built from the equations of
// docs/method.md with dense matrices. nox is what the model makes of each tick under θ.
func nuisanceRegression(t *testing.T, f *fit, nox []float64) regression {
	ticks, nuisance, n := len(nox), f.places+1, f.assumedNoise()
	covariance, table := mat.NewSymDense(ticks, nil), mat.NewDense(ticks, nuisance+1, nil)
	phi := func(i int) []float64 { return f.rows.Row(i)[f.theta():f.passing()] }
	place := func(i int) []float64 { return phi(i)[:32] }
	for i, at := range f.segment.Times {
		path := 0.0 // from tick j to tick i
		for j, other := range slices.Backward(f.segment.Times[:i]) {
			path += math.Pow(floats.Distance(place(j), place(j+1), 2), 2)
			apart := (at - other).Seconds()
			covariance.SetSym(i, j, n.variance*(1-n.whiteShare)*math.Exp(-apart/n.seconds)+
				n.dwell*math.Exp(-apart/dwellSeconds-dwellReach*path)+n.slow*math.Exp(-apart/slowSeconds))
		}
		covariance.SetSym(i, i, n.variance+n.dwell+n.rough+n.slow)
		residual := (f.segment.NOx[i] - nox[i]) / f.spreads[i]
		table.SetRow(i, slices.Concat(phi(i), []float64{1, residual}))
	}
	var (
		cholesky mat.Cholesky
		whitened mat.Dense
	)
	// A muted tick has more white noise.
	muted := 0
	for i, s := range f.whitener.steps {
		cholesky.Factorize(covariance.SliceSym(0, i+1))
		if extra := math.Pow(s.Scale, -2) - math.Pow(cholesky.RawU().At(i, i), 2); extra > 1e-6 {
			covariance.SetSym(i, i, covariance.At(i, i)+extra)
			muted++
		}
	}
	if muted < 1 || muted > 2 {
		t.Fatalf("%d ticks are muted, and one has a spike", muted)
	}
	if !cholesky.Factorize(covariance) {
		t.Fatal("the noise's covariance is singular")
	}
	testenv.Check(t, whitened.Solve(cholesky.RawU().T(), table))
	return regression{
		a:         mat.DenseCopyOf(whitened.Slice(0, ticks, 0, nuisance)),
		y:         mat.Col(nil, nuisance, &whitened),
		means:     make([]float64, nuisance),
		variances: append(slices.Repeat([]float64{f.localVariance}, f.places), f.tuning.passing),
	}
}

func TestTheSimulatorsDevianceIsThatOfADenseGaussian(t *testing.T) {
	f := smallFit(t)
	p := newPopulation(f.widest(), 40, rand.New(rand.NewPCG(2, 2)))
	got := make([]float64, len(p.particles))
	testenv.Check(t, testenv.Must(f.newSimulator([]*population{p}))(t).deviances(t.Context(), got, p.thetas()))

	want := make([]float64, len(got))
	for i, theta := range p.thetas() {
		var nox []float64
		for _, window := range f.segment.Windows {
			nox = append(nox, (1+theta[2])*f.model.Predict([]float64{window[0], window[1] - theta[1]})+theta[0])
		}
		_, _, want[i] = nuisanceRegression(t, f, nox).condition(t)
	}
	floats.AddConst(want[0]-got[0], got) // a deviance is defined up to a constant
	if !floats.EqualApprox(got, want, 1e-6) {
		t.Errorf("got %v\nwant %v", got, want)
	}
}

func TestTheLocalCorrectionIsTheConditionalGaussian(t *testing.T) {
	f, theta := smallFit(t), []float64{12, 0.01, -0.03}
	var nox []float64 // of the linearised model
	for i, residual := range residuals(f.rows, append(theta, make([]float64, f.places+1)...)) {
		nox = append(nox, f.segment.NOx[i]-residual*f.spreads[i])
	}
	mean, covariance, _ := nuisanceRegression(t, f, nox).condition(t)

	posterior := &Posterior{Prior: f.prior, Draws: [][]float64{theta[:2]}, NoisePPM: 1, Sequential: &sequential{
		Gains: theta[2:], Local: f.localVariance, Memory: f.nextMemory(),
	}}
	testenv.Check(t, f.setLocalCorrection(posterior.Sequential))
	predictive := testenv.Must(NewPredictive(f.model, posterior))(t)
	for _, window := range f.segment.Windows {
		point := f.model.Probe(f.inputs).At(window, theta[1:2])
		basis := newLocalBasis(f.model, f.tuning)
		phi := mat.NewVecDense(f.places+1, append(basis.at(point), 0)) // a prediction has no passing shift
		median := (1+theta[2])*point.NOx + theta[0] + point.Spread*floats.Dot(basis.at(point), mean[:f.places])
		variance := mat.Inner(phi, covariance, phi) + f.localVariance*(1-floats.Dot(point.Place, point.Place))
		variance *= point.Spread * point.Spread
		got := predictive.At(window, 0)
		if !(math.Abs(got.Median-median) < 1e-5 && math.Abs(got.Fixed/variance-1) < 1e-6) {
			t.Fatalf("at %v: got %+v, want a median of %g and a fixed variance of %g", window, got, median, variance)
		}
	}
}
