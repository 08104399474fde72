// Package gauss has what noxd's intervals and simulations share of the Gaussian distribution.
package gauss

// Z95 is the standard score at each end of a central 95 % interval.
const Z95 = 1.959963984540054
