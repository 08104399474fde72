package calib

// layout orders the unknowns of abc-smc, whose model of tick t is
//
//	yₜ = (1 + γ)·g(xₜ − S·b) + α + σₜ·(φₜᵀ·w + s + eₜ)
//
// Here y is the NOx reading, g the nominal model and x its window. σ is the model's spread, the standard deviation
// of its error at that window, and φ holds the basis functions of the local correction: see [localBasis]. The
// errors e are described at [noise]. The unknowns are, in this order:
//
//	α, b  the offsets, as in the Prior
//	γ     the error of the NOx sensor's gain
//	w     the weights of the local correction, a smooth model discrepancy, with w ~ N(0, τ²·I)
//	s     the passing shift, a random intercept that lasts only for the segment, with s ~ N(0, κ²)
//
// θ = (α, b, γ) is sampled. The nuisance parameters η = (w, s) enter linearly, and are marginalised exactly.
type layout struct {
	biases int // the size of (α, b)
	places int // the size of w
}

// gain is the index of γ.
func (l layout) gain() int { return l.biases }

// theta is the size of θ, and the index at which w starts.
func (l layout) theta() int { return l.biases + 1 }

// passing is the index of s.
func (l layout) passing() int { return l.theta() + l.places }

// unknowns is the size of (θ, w, s).
func (l layout) unknowns() int { return l.passing() + 1 }

// span lists the indices from one up to, and without, another.
func span(from, to int) []int {
	indices := make([]int, to-from)
	for i := range indices {
		indices[i] = from + i
	}
	return indices
}
