package j1939

import "math"

// extract returns a little-endian field of up to 32 bits, and whether the message is long enough to hold it.
// can.Data would do for a single frame, but stops at bit 63.
func extract(data []byte, start, bits int) (uint32, bool) {
	last := (start + bits - 1) / 8
	if last >= len(data) {
		return 0, false
	}
	var raw uint64
	for i := last; i >= start/8; i-- {
		raw = raw<<8 | uint64(data[i])
	}
	return uint32(raw >> (start % 8) & (1<<bits - 1)), true
}

// value classifies the raw field, and scales it if it is a reading. Otherwise it returns NaN.
func (b *Builtin) value(data []byte) float64 {
	raw, ok := extract(data, b.start, b.bits)
	if !ok || !b.isReading(raw, data) {
		return math.NaN()
	}
	return float64(float64(raw)*b.scale) + b.offset // the conversion stops arm64 from fusing, and so differing
}

// Fields of a gas sensor's message, by start bit.
const (
	powerInRange  = 32
	atTemperature = 34
	noxStable     = 36
	oxygenStable  = 38
	noxFailure    = 48
	oxygenFailure = 56

	saturated = 0xFAFF
)

func (b *Builtin) isReading(raw uint32, data []byte) bool {
	switch b.coding {
	case twoState:
		return raw <= 1
	case enumeration:
		return raw != 1<<b.bits-1
	case fraction:
		return raw < 8
	case gasNOx:
		return raw < saturated && sensorReady(data, noxStable, noxFailure)
	case gasOxygen:
		return raw <= saturated && sensorReady(data, oxygenStable, oxygenFailure) // the top of the range is air
	default:
		return raw>>(b.bits-8) <= 0xFA
	}
}

// sensorReady reports false only on an explicit "no", "error" or failure code: engines that relay a sensor's
// reading often leave every status field "not available".
func sensorReady(data []byte, stable, failure int) bool {
	const no, broken = 0, 2
	for _, start := range [...]int{powerInRange, atTemperature, stable} {
		if state, ok := extract(data, start, 2); ok && (state == no || state == broken) {
			return false
		}
	}
	// 31 is all ones. 0 is a failure mode too, but cannot be told from a field that is padded with zeros.
	code, _ := extract(data, failure, 5)
	return code == 0 || code == 31
}
