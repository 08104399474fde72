package packed

import (
	"bytes"
	"strconv"
)

// number is a decimal in units of 10⁻⁸. With at most ten digits before the point, three of them add up within an int64.
type number int64

const (
	mostDecimals = 8
	mostDigits   = 18
)

var powerOfTen = func() (powers [mostDigits + 1]int64) {
	for i, power := 0, int64(1); i <= mostDigits; i, power = i+1, 10*power {
		powers[i] = power
	}
	return powers
}()

// readNumber returns the number that a text starts with, and its length. That is 0 unless appendTo would write the
// very same characters.
func readNumber(text []byte) (number, int) {
	written := text[:len(text)-len(bytes.TrimLeft(text, "-.0123456789"))]
	whole, fraction, _ := bytes.Cut(bytes.TrimPrefix(written, []byte{'-'}), []byte{'.'})
	if len(whole) > mostDigits-mostDecimals || len(fraction) > mostDecimals {
		return 0, 0
	}
	digits, err := strconv.ParseUint(string(whole)+string(fraction), 10, 63)
	if err != nil {
		return 0, 0
	}
	n := number(int64(digits) * powerOfTen[mostDecimals-len(fraction)])
	if written[0] == '-' {
		n = -n
	}
	if !bytes.Equal(n.appendTo(make([]byte, 0, 24)), written) {
		return 0, 0
	}
	return n, len(written)
}

// appendTo writes the number with no exponent and no trailing zeros.
func (n number) appendTo(text []byte) []byte {
	if n < 0 {
		text, n = append(text, '-'), -n
	}
	const one = 1e8
	if text = strconv.AppendInt(text, int64(n/one), 10); n%one == 0 {
		return text
	}
	point := len(text)
	text = strconv.AppendInt(text, int64(one+n%one), 10)
	text[point] = '.'
	return bytes.TrimRight(text, "0")
}

// grid is the decimals that have at most so many significant digits, and are whole multiples of 10^zeros units.
// Numbering them in order makes a change small at any magnitude, as it is for floating-point numbers.
type grid struct{ digits, zeros int }

// gridOf returns the coarsest grid that holds all the values.
func gridOf(values []number) grid {
	g := grid{digits: 1, zeros: mostDecimals}
	for _, n := range values {
		if n == 0 {
			continue
		}
		zeros := 0
		for n = max(n, -n); n%10 == 0; n /= 10 {
			zeros++
		}
		for int64(n) >= powerOfTen[g.digits] {
			g.digits++
		}
		g.zeros = min(g.zeros, zeros)
	}
	return g
}

// perDecade is how many of the grid's points lie between one power of ten and the next.
func (g grid) perDecade() int64 { return 9 * powerOfTen[g.digits-1] }

// rank counts the grid's points from zero to a number.
func (g grid) rank(n number) int64 {
	if n < 0 {
		return -g.rank(-n)
	}
	leading, skipped := int64(n)/powerOfTen[g.zeros], int64(0)
	for ; leading >= powerOfTen[g.digits]; leading /= 10 {
		skipped += g.perDecade()
	}
	return skipped + leading
}

// at undoes rank. It reports false beyond the largest number.
func (g grid) at(rank int64) (number, bool) {
	if largest := g.rank(number(powerOfTen[mostDigits] - 1)); rank > largest || rank < -largest {
		return 0, false
	}
	leading, unit := max(rank, -rank), powerOfTen[g.zeros]
	for ; leading >= powerOfTen[g.digits]; leading -= g.perDecade() {
		unit *= 10
	}
	if rank < 0 {
		unit = -unit
	}
	return number(leading * unit), true
}
