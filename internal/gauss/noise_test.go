package gauss

import (
	"math/rand/v2"
	"testing"
)

func TestTheNoiseIsTheLibrarysOwn(t *testing.T) {
	ours, theirs := Noise{PCG: *rand.NewPCG(1, 2)}, rand.NewPCG(1, 2)
	for size := range 1500 {
		values := make([]float64, size)
		for i := range values {
			values[i] = float64(i)
		}
		ours.Add(values, -7, 4) // a power of two, so that a fused product rounds alike
		for i, got := range values {
			if want := float64(i) - 7 + 4*rand.New(theirs).NormFloat64(); got != want {
				t.Fatalf("value %d of %d is %v, want %v", i, size, got, want)
			}
		}
		if ours.PCG != *theirs {
			t.Fatalf("the stream is elsewhere after %d values", size)
		}
	}
}

// A sample seldom meets the edge of a layer.
func TestTheLibraryTakesTheOutermostInnerPlacesAsTheyStand(t *testing.T) {
	share := 0.0
	for i, layer := range ziggurat() {
		share += float64(layer.inner) / (1 << 31) / float64(len(layers{}))
		if layer.inner == 0 {
			continue
		}
		for _, place := range []int64{-layer.inner, layer.inner - 1} {
			source := &replay{first: uint64(i)<<32 | uint64(uint32(place)), rest: new(rand.PCG)}
			if got := rand.New(source).NormFloat64(); *source.rest != (rand.PCG{}) || got != float64(place)*layer.step {
				t.Errorf("place %d of layer %d gives %v, or takes a second word", place, i, got)
			}
		}
	}
	if share < 0.95 {
		t.Errorf("only %.3f of the places are inner", share)
	}
}
