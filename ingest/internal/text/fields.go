package text

import (
	"math"
	"strconv"
	"time"
)

// Field splits off the first field of a line whose fields are separated by spaces or tabs.
func Field(line []byte) (field, rest []byte) {
	start := 0
	for start < len(line) && (line[start] == ' ' || line[start] == '\t') {
		start++
	}
	end := start
	for end < len(line) && (line[end] > ' ' || line[end] != ' ' && line[end] != '\t') { // one test passes nearly every byte
		end++
	}
	return line[start:end], line[end:]
}

// maxSeconds keeps the difference of any two times within a time.Duration. As Unix time it is the year 2112.
const maxSeconds = 4_500_000_000

// Seconds parses a decimal number of seconds, rounded to the microsecond so that 0.29999999999999993 is 0.3.
func Seconds(field []byte) (time.Duration, bool) {
	if t, ok := fixedPoint(field); ok {
		return t, true
	}
	if seconds, ok := Plain(field, '.'); ok {
		return FromSeconds(seconds)
	}
	seconds, err := strconv.ParseFloat(string(field), 64)
	if err != nil {
		return 0, false
	}
	return FromSeconds(seconds)
}

// Plain parses a number of up to 15 digits, with or without a minus sign and a decimal mark. Both the digits and the
// power of ten are exact, so their quotient is what strconv would give, and sooner.
func Plain(field []byte, mark byte) (float64, bool) {
	negative := len(field) > 0 && field[0] == '-'
	if negative {
		field = field[1:]
	}
	digits, decimals := int64(0), -1
	for i, c := range field {
		switch {
		case c-'0' <= 9:
			digits = 10*digits + int64(c-'0')
		case c == mark && decimals < 0 && len(field) > 1:
			decimals = len(field) - 1 - i
		default:
			return 0, false
		}
	}
	value := float64(digits) / math.Pow10(max(decimals, 0))
	if negative {
		value = -value
	}
	return value, len(field) >= 1 && len(field) <= 15
}

// FromSeconds rounds seconds to the microsecond, and reports whether they are within range.
func FromSeconds(seconds float64) (time.Duration, bool) {
	if !(math.Abs(seconds) <= maxSeconds) {
		return 0, false
	}
	return time.Duration(math.Round(seconds*1e6)) * time.Microsecond, true
}

// Later returns the time that is a step after another, and reports whether it is within range.
func Later(t, step time.Duration) (time.Duration, bool) {
	return t + step, (t + step).Abs() <= maxSeconds*time.Second
}

// FromTime returns the time since the Unix epoch, and reports whether it is within range.
func FromTime(t time.Time) (time.Duration, bool) {
	return time.Duration(t.UnixMicro()) * time.Microsecond, t.Unix() >= -maxSeconds && t.Unix() <= maxSeconds
}

// fixedPoint is the fast path of Seconds, for the form that loggers write: digits, a point and six digits.
func fixedPoint(field []byte) (time.Duration, bool) {
	point := len(field) - 7
	if point < 1 || point > 10 || field[point] != '.' {
		return 0, false
	}
	var micros int64
	for _, digits := range [2][]byte{field[:point], field[point+1:]} {
		for _, c := range digits {
			if c-'0' > 9 {
				return 0, false
			}
			micros = 10*micros + int64(c-'0')
		}
	}
	return time.Duration(micros) * time.Microsecond, micros <= maxSeconds*1e6
}

// hexDigits has the value of each hexadecimal digit, and 0xFF for any other byte.
var hexDigits = func() (values [256]byte) {
	for c := range values {
		values[c] = 0xFF
	}
	for value := range byte(16) {
		values["0123456789abcdef"[value]], values["0123456789ABCDEF"[value]] = value, value
	}
	return values
}()

// Hex parses one to eight hexadecimal digits.
func Hex(field []byte) (uint32, bool) {
	var value uint32
	for _, c := range field {
		digit := hexDigits[c]
		if digit > 15 {
			return 0, false
		}
		value = value<<4 | uint32(digit)
	}
	return value, len(field) >= 1 && len(field) <= 8
}

// DataLength returns the number of bytes that a length code of 0 to 15 stands for.
func DataLength(code uint8, fd bool) int {
	if code <= 8 || !fd {
		return int(min(code, 8))
	}
	return [...]int{12, 16, 20, 24, 32, 48, 64}[min(code, 15)-9]
}
