package gauss

import (
	"math/rand/v2"
	"sync"
)

// Noise gives the very numbers that rand.New(&PCG).NormFloat64 would, in less time.
//
// NormFloat64 is the ziggurat method (Marsaglia and Tsang, 2000). A random word picks one of 128 layers that cover the
// density, and a place along it. Nearly every place lies under the layer above and is the result as it stands. That case
// is taken here with no call, and the rest are left to the library.
type Noise struct {
	PCG    rand.PCG
	replay replay
}

// Add replaces each value v by v + mean + stdDev·z, with a new standard normal z.
func (n *Noise) Add(values []float64, mean, stdDev float64) {
	layers := ziggurat()
	for {
		done, word := layers.addInner(values, mean, stdDev, &n.PCG)
		if done == len(values) {
			return
		}
		n.replay = replay{first: word, rest: &n.PCG}
		values[done] = values[done] + mean + stdDev*rand.New(&n.replay).NormFloat64()
		values = values[done+1:]
	}
}

// replay gives a word that has been taken from a source, and then goes on with that source.
type replay struct {
	first uint64
	given bool
	rest  *rand.PCG
}

func (r *replay) Uint64() uint64 {
	if r.given {
		return r.rest.Uint64()
	}
	r.given = true
	return r.first
}

type layers [128]struct {
	step  float64 // the width of one place
	inner int64   // the places from −inner up to inner lie under the layer above
}

// addInner stops at the first word that is not of an inner place, and returns it.
func (l *layers) addInner(values []float64, mean, stdDev float64, source *rand.PCG) (done int, word uint64) {
	for i, v := range values {
		word := source.Uint64()
		layer, place := &l[word>>32%uint64(len(l))], int64(int32(word))
		if uint64(place+layer.inner) >= uint64(2*layer.inner) {
			return i, word
		}
		values[i] = v + mean + stdDev*(float64(place)*layer.step)
	}
	return len(values), 0
}

// ziggurat measures the library's layers, by the result that it gives for the first place of each.
var ziggurat = sync.OnceValue(func() *layers {
	l := new(layers)
	for i := range l {
		l[i].step = rand.New(&replay{first: uint64(i)<<32 | 1, rest: new(rand.PCG)}).NormFloat64()
	}
	// The layers widen from 1, at the top, to the last, and 0 lies below that. The steps were rounded to single precision.
	const margin = 1 - 0x1p-20
	for i := range l {
		if i != 1 {
			l[i].inner = int64(1 << 31 * margin * l[(i+len(l)-1)%len(l)].step / l[i].step)
		}
	}
	return l
})
