package predictor

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"

	"github.com/noxd-project/noxd/internal/simd"
	"github.com/noxd-project/noxd/internal/testenv"
)

// textbook is the covariance of the process without its noise, written as it is defined.
func textbook(k kernel, h hyperparameters, a, b []float64) float64 {
	r := floats.Distance(a, b, 2)
	correlation := map[kernel]float64{
		rbf: math.Exp(-r * r / 2), matern32: (1 + math.Sqrt(3)*r) * math.Exp(-math.Sqrt(3)*r), matern12: math.Exp(-r / 2),
	}
	return h.variance(signalAt)*correlation[k] + h.variance(trendAt)*floats.Dot(a, b)
}

// noisy is the covariance of a batch's targets, with a constant added.
func noisy(kind kernel, h hyperparameters, b batch, constant float64) *mat.SymDense {
	k := mat.NewSymDense(b.u.Rows, nil)
	for i := range b.u.Rows {
		for j := range i + 1 {
			k.SetSym(i, j, constant+textbook(kind, h, b.u.Row(i), b.u.Row(j))+h.variance(arAt)*math.Exp((b.ticks[j]-b.ticks[i])/h.timeConstant()))
		}
		k.SetSym(i, i, k.At(i, i)+h.variance(noiseAt)+noiseFloor)
	}
	return k
}

func TestTheLikelihoodAndItsGradientMatchTheDefinition(t *testing.T) {
	const n, features = 40, 3
	scaled := func(h hyperparameters) batch {
		b, rng := batch{u: simd.NewMatrix(n, features)}, rand.New(rand.NewPCG(1, 1))
		for i := range n {
			for f, scale := range h.scales() {
				b.u.Row(i)[f] = rng.NormFloat64() * scale
			}
			b.z, b.ticks = append(b.z, rng.NormFloat64()), append(b.ticks, float64(i*i/7+i))
		}
		return b
	}
	for _, k := range append([]kernel{rbf}, companionKernels...) {
		defined := func(h []float64) float64 {
			b := scaled(h)
			normal, _ := distmv.NewNormal(make([]float64, n), noisy(k, h, b, 0), nil)
			return normal.LogProb(b.z) + n*math.Log(2*math.Pi)/2
		}
		h := hyperparameters{-0.3, 0.2, -1, 0.1, -0.7, -0.9, -0.5, 1.5}
		gradient := make(hyperparameters, len(h))
		got, _ := (&likelihood{kernel: k}).evaluate(gradient, h, scaled(h))
		want := fd.Gradient(nil, defined, h, &fd.Settings{Formula: fd.Central})
		if math.Abs(got-defined(h)) > 1e-5 || !floats.EqualApprox(gradient, want, 1e-5) {
			t.Errorf("%q: got %g with %v\nwant %g with %v", k, got, gradient, defined(h), want)
		}
	}
}

func TestWithACentreForEachExampleAProcessIsExact(t *testing.T) {
	rng, set := rand.New(rand.NewPCG(1, 1)), NewDataset(Layout{[]string{"a", "b"}, 1, time.Second})
	for range 60 {
		a, b := rng.Float64(), rng.Float64()
		set.Add([]float64{a, b}, math.Sin(6*a)*b+0.05*rng.NormFloat64())
	}
	data := set.examples(Sensor{})
	for _, k := range append([]kernel{rbf}, companionKernels...) {
		m := recipe{input: linear, output: linear}.fitTransforms(data, data.allBut(-1))
		d, p := &m.spec, &m.spec.process
		p.Kernel = k
		testenv.Check(t, d.fitBasis(t.Context(), p, data, data.allBut(-1), 512))
		testenv.Check(t, d.fitWeights(t.Context(), p, data, data.allBut(-1)))
		h := p.hyper

		b := batch{u: simd.NewMatrix(60, 2)}
		for i := range 60 {
			d.scale(b.u.Row(i), data.window(b.u.Row(i), i), p.Scales)
			b.z, b.ticks = append(b.z, d.Output.apply(data.nox[i])), append(b.ticks, float64(i))
		}
		var alpha mat.VecDense
		testenv.Check(t, alpha.SolveVec(noisy(k, h, b, 1), mat.NewVecDense(60, b.z)))
		for range 20 {
			window, u, want := []float64{0.1 + 0.8*rng.Float64(), 0.1 + 0.8*rng.Float64()}, make([]float64, 2), []float64{0}
			d.scale(u, window, p.Scales)
			for i := range 60 {
				want[0] += alpha.AtVec(i) * (1 + textbook(k, h, u, b.u.Row(i)))
			}
			if d.Output.invert(want); math.Abs(m.Predict(window)-want[0]) > 1e-4 {
				t.Errorf("%q at %v: got %g, want %g", k, window, m.Predict(window), want[0])
			}
		}
	}
}

func TestSharesFavourProcessesThatErrLessOrOtherwise(t *testing.T) {
	noise := func(seed uint64, size float64) []float64 {
		rng, errors := rand.New(rand.NewPCG(seed, 1)), make([]float64, 20_000)
		for i := range errors {
			errors[i] = size * rng.NormFloat64()
		}
		return errors
	}
	// Independent errors get shares in inverse proportion to their variance plus the penalty: 1/1.2, 1/1.2 and 1/4.2.
	if got := chooseShares([][]float64{noise(1, 1), noise(2, 1), noise(3, 2)}); !floats.EqualApprox(got, []float64{0.4375, 0.4375, 0.125}, 0.04) {
		t.Errorf("got %v", got)
	}
	if got := chooseShares([][]float64{noise(1, 1), noise(1, 1.01), noise(1, 1.01)}); got != nil {
		t.Errorf("processes that add nothing get %v", got)
	}
}

func TestTransformsInvert(t *testing.T) {
	sorted := []float64{-5, 0, 0, 0, 0, 1, 2, 30, 400, 401}
	for _, kind := range outputTransforms {
		transform := fitTransform(kind, sorted, true)
		for x := -4.0; x < 400; x += 3.7 {
			back := []float64{transform.apply(x)}
			if transform.invert(back); math.Abs(back[0]-x) > 1e-9 {
				t.Fatalf("%s: %g came back as %g", kind, x, back[0])
			}
		}
	}
}
