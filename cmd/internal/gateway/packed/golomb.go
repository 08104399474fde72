package packed

import (
	"math"
	"math/bits"
)

// A residual is written as an exponential Golomb code of some order k. With u its zigzag form, that is
// u + 2^k in binary, after as many zeros as that has bits beyond k + 1.

const highestOrder = 60

func zigzag(v int64) uint64 { return uint64(v<<1 ^ v>>63) }

// bestOrder returns the order that codes the residuals in the fewest bits, and about how many those are.
func bestOrder(residuals []int64) (order, length int) {
	var widths [65]int
	for _, r := range residuals {
		widths[bits.Len64(zigzag(r))]++
	}
	length = math.MaxInt
	for k := range highestOrder + 1 {
		sum := 0
		for width, count := range widths {
			if width > k {
				sum += count * (2*width - k)
			} else {
				sum += count * (k + 1)
			}
		}
		if sum < length {
			order, length = k, sum
		}
	}
	return order, length
}

// bitWriter fills each byte from its highest bit.
type bitWriter struct {
	bytes []byte
	free  int // bits of the last byte
}

func (w *bitWriter) writeCode(residual int64, order int) {
	code := zigzag(residual) + 1<<order
	for place := 2*bits.Len64(code) - order - 2; place >= 0; place-- {
		if w.free == 0 {
			w.bytes, w.free = append(w.bytes, 0), 8
		}
		w.free--
		w.bytes[len(w.bytes)-1] |= byte(code>>place&1) << w.free
	}
}

func (w *bitWriter) align() { w.free = 0 }

type bitReader struct {
	bytes []byte
	read  int // bits
}

// readCode reports false if the bytes end first, or the code is too long.
func (r *bitReader) readCode(order int) (residual int64, ok bool) {
	var code uint64
	for left := order + 1; left > 0; r.read++ {
		if r.read == 8*len(r.bytes) || left > 64 {
			return 0, false
		}
		if code = code<<1 | uint64(r.bytes[r.read/8]>>(7-r.read%8)&1); code == 0 {
			left++
		} else {
			left--
		}
	}
	u := code - 1<<order
	return int64(u>>1) ^ -int64(u&1), true
}

// rest returns the bytes after the one that is being read.
func (r *bitReader) rest() []byte { return r.bytes[(r.read+7)/8:] }
