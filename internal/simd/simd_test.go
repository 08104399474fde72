package simd

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func eachSet(t *testing.T, test func(*testing.T, *rand.Rand)) {
	t.Helper()
	defer func(was instructionSet) { active = was }(active)
	for _, active = range available() {
		t.Run(active.String(), func(t *testing.T) { test(t, rand.New(rand.NewPCG(1, 2))) })
	}
}

func random(rng *rand.Rand, rows, cols int) Matrix {
	m := NewMatrix(rows, cols)
	for i := range m.data {
		m.data[i] = rng.NormFloat64()
	}
	return m
}

func dense(m Matrix) *mat.Dense {
	d := mat.NewDense(m.Rows, m.Cols, nil)
	d.Apply(func(i, j int, _ float64) float64 { return m.At(i, j) }, d)
	return d
}

func TestProductMatchesGonumAndStaysInItsBlock(t *testing.T) {
	eachSet(t, func(t *testing.T, rng *rand.Rand) {
		for trial := range 60 {
			rows, depth, cols := 1+rng.IntN(140), 1+rng.IntN(140), 1+rng.IntN(70)
			a, b, whole := random(rng, rows, depth), random(rng, depth, cols), random(rng, rows+2, cols+2)
			if trial%2 == 1 {
				a, b = random(rng, depth, rows).T(), random(rng, cols, depth).T()
			}
			want := dense(whole)
			var product mat.Dense
			product.Mul(dense(a), dense(b))
			inner := want.Slice(1, rows+1, 1, cols+1).(*mat.Dense)
			inner.Add(inner, &product)

			MulAdd(whole.Block(1, 1, rows, cols), a, new(Packed).Pack(b))
			if !mat.EqualApprox(dense(whole), want, 1e-12) {
				t.Fatalf("%d×%d×%d differs from gonum", rows, depth, cols)
			}
		}
	})
}

func TestProductOfARowDoesNotDependOnItsNeighbours(t *testing.T) {
	eachSet(t, func(t *testing.T, rng *rand.Rand) {
		a, b := random(rng, 11, 150), random(rng, 150, 45)
		whole := Mul(a, b)
		for i := range a.Rows {
			if !slices.Equal(Mul(a.Block(i, 0, 1, a.Cols), b).Row(0), whole.Row(i)) {
				t.Fatalf("row %d differs when it is computed alone", i)
			}
		}
	})
}

func TestExpMatchesTheStandardLibrary(t *testing.T) {
	eachSet(t, func(t *testing.T, rng *rand.Rand) {
		for n := range 70 {
			x, w := []float64{0, -1e9, 1e9, math.Inf(-1)}[:min(n, 4)], random(rng, 1, n).Row(0)
			for len(x) < n {
				x = append(x, rng.NormFloat64()*math.Pow(10, 4*rng.Float64()-2))
			}
			got := slices.Clone(x)
			Exp(got)
			for i, v := range x {
				if want := clampedExp(v); !(math.Abs(got[i]/want-1) < 1e-13) {
					t.Fatalf("exp(%g) = %g, want %g", v, got[i], want)
				}
			}
			x = random(rng, 1, n).Row(0)
			if got, want := ExpDot(x, w), expDotGo(x, w); !(math.Abs(got-want) < 1e-11) {
				t.Fatalf("ExpDot of %d = %g, want %g", n, got, want)
			}
		}
	})
}

func TestNegativeRootMatchesItsDefinition(t *testing.T) {
	eachSet(t, func(t *testing.T, rng *rand.Rand) {
		x := random(rng, 1, 43).Row(0)
		got := slices.Clone(x)
		NegativeRoot(got, -6)
		for i, v := range x {
			if want := -math.Sqrt(max(0, -6*v)); got[i] != want {
				t.Fatalf("%g gives %g, want %g", v, got[i], want)
			}
		}
	})
}

func TestInverseMatchesGonum(t *testing.T) {
	eachSet(t, func(t *testing.T, rng *rand.Rand) {
		var solver Solver
		for _, n := range []int{1, 2, 32, 33, 70, 150} {
			root := random(rng, n, n+20)
			a := Mul(root, root.T())
			var want mat.Dense
			if err := want.Inverse(dense(a)); err != nil {
				t.Fatal(err)
			}
			wantLogDet, _ := mat.LogDet(dense(a))
			got := NewMatrix(n, n)
			logDet, ok := solver.Inverse(got, a)
			if !ok || !mat.EqualApprox(dense(got), &want, 1e-10) || math.Abs(logDet-wantLogDet) > 1e-9 {
				t.Fatalf("order %d: ok %v, log det %g, want %g", n, ok, logDet, wantLogDet)
			}
		}
		if solver.InvertFactor(View([]float64{1, 2, 2, 1}, 2, 2)) {
			t.Error("an indefinite matrix was factorised")
		}
	})
}

func BenchmarkKernels(b *testing.B) {
	defer func(was instructionSet) { active = was }(active)
	rng := rand.New(rand.NewPCG(1, 2))
	x, c := random(rng, 512, 512), NewMatrix(512, 512)
	for _, active = range available() {
		b.Run("product/"+active.String(), func(b *testing.B) {
			packed := new(Packed).Pack(x)
			for b.Loop() {
				MulAdd(c, x, packed)
			}
			b.ReportMetric(2*512*512*512*float64(b.N)/b.Elapsed().Seconds()/1e9, "GFLOP/s")
		})
		b.Run("exp/"+active.String(), func(b *testing.B) {
			for b.Loop() {
				ExpDot(x.Row(0), x.Row(1))
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/512/float64(b.N), "ns/value")
		})
	}
}
