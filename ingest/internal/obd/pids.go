package obd

import (
	"math"
	"slices"

	"github.com/noxd-project/noxd/internal/diesel"
)

// Field is a signal within the data of a PID.
type Field struct {
	Name string // of the built-in signal, whose unit it is given in
	PID  uint8

	at, size      int
	supported     uint8 // a bit of the first byte that says that the engine has it; 0 if the PID has none
	scale, offset float64
}

const (
	percent   = 100.0 / 255
	kgHPerGS  = 3.6
	mpaPer10k = 0.01 // MPa in 10 kPa

	pidManifold, pidAirFlow, pidAirFlows, pidNOx = 0x0B, 0x10, 0x66, 0x83
	pidManifoldRange, pidAirFlowRange            = 0x4F, 0x50
)

// fields has the PIDs of SAE J1979. Of those for one signal, the better stands first.
var fields = []Field{
	{"engine_speed", 0x0C, 0, 2, 0, 0.25, 0},
	{"torque_percent", 0x62, 0, 1, 0, 1, -125},
	{"load_percent", 0x04, 0, 1, 0, percent, 0},
	{"pedal", 0x5A, 0, 1, 0, percent, 0},
	{"pedal", 0x49, 0, 1, 0, percent, 0},
	{"friction_torque", 0x8E, 0, 1, 0, 1, -125},
	{"reference_torque", 0x63, 0, 2, 0, 1, 0},
	{"exhaust_flow", 0x9E, 0, 2, 0, 0.2, 0},
	{"fuel_rate", 0x5E, 0, 2, 0, 0.05, 0},
	{"fuel_rate", 0x9D, 0, 2, 0, 0.02 * kgHPerGS / diesel.KgPerLitre, 0},
	{"air_flow", pidAirFlows, 1, 2, 1, kgHPerGS / 32, 0},
	{"air_flow", pidAirFlow, 0, 2, 0, kgHPerGS / 100, 0},
	{"egr_valve", 0x69, 2, 1, 2, percent, 0},
	{"egr_valve_command", 0x69, 1, 1, 1, percent, 0},
	{"egr_valve_command", 0x2C, 0, 1, 0, percent, 0},
	{"vgt_command", 0x71, 1, 1, 1, percent, 0},
	{"vgt_position", 0x71, 2, 1, 2, percent, 0},
	{"rail_pressure", 0x6D, 3, 2, 2, mpaPer10k, 0},
	{"rail_pressure", 0x23, 0, 2, 0, mpaPer10k, 0},
	{"rail_pressure", 0x59, 0, 2, 0, mpaPer10k, 0},
	{"rail_pressure_command", 0x6D, 1, 2, 1, mpaPer10k, 0},
	{"manifold_pressure", 0x87, 1, 2, 1, 1.0 / 32, 0},
	{"manifold_pressure", pidManifold, 0, 1, 0, 1, 0},
	{"manifold_pressure", 0x70, 3, 2, 2, 1.0 / 32, 0},
	{"intake_manifold_temp", 0x0F, 0, 1, 0, 1, -40},
	{"intercooler_outlet_temp", 0x77, 1, 1, 1, 1, -40},
	{"exhaust_temp", 0x78, 1, 2, 1, 0.1, -40},
	{"turbine_inlet_temp", 0x75, 3, 2, 4, 0.1, -40},
	{"coolant_temp", 0x05, 0, 1, 0, 1, -40},
	{"coolant_temp", 0x67, 1, 1, 1, 1, -40},
	{"barometric_pressure", 0x33, 0, 1, 0, 1, 0},
	{"ambient_temp", 0x46, 0, 1, 0, 1, -40},
	{"vehicle_speed", 0x0D, 0, 1, 0, 1, 0},
	{"timing_advance", 0x5D, 0, 2, 0, 1.0 / 128, -210},
	{"ignition_timing", 0x0E, 0, 1, 0, 0.5, -64},
	{"nox", pidNOx, 1, 2, 1, 1, 0},
	{"nox_outlet", pidNOx, 3, 2, 2, 1, 0},
}

// Fields returns those for a built-in signal, the better first.
func Fields(name string) []Field {
	return slices.DeleteFunc(slices.Clone(fields), func(f Field) bool { return f.Name != name })
}

// Value returns the field's value in a reply to its PID, NaN for no reading, and false if the engine does not have it.
func (f Field) Value(r Reply) (value float64, carried bool) {
	const noxFromFourSensors = 9 // bytes
	if len(r.Data) < f.at+f.size || r.Data[0]&f.supported != f.supported {
		return 0, false
	}
	raw, scale := number(r.Data[f.at:][:f.size]), f.scale
	switch {
	case f.PID == pidNOx && f.at > 1 && len(r.Data) < noxFromFourSensors: // in the short form it is the other bank's sensor
		return 0, false
	case raw == 0xFFFF, f.PID == pidManifold && raw == 0xFF:
		return math.NaN(), true
	case f.PID == pidAirFlows && r.Data[0]&2 != 0 && len(r.Data) >= 5: // a sensor for each bank
		raw += number(r.Data[3:5])
	case f.PID == pidManifold && r.ranges.manifold > 0:
		scale = 10 * float64(r.ranges.manifold) / 0xFF
	case f.PID == pidAirFlow && r.ranges.airFlow > 0:
		scale = kgHPerGS * 10 * float64(r.ranges.airFlow) / 0xFFFF
	}
	return float64(float64(raw)*scale) + f.offset, true // the conversion stops arm64 from fusing, and so differing
}

func number(bigEndian []byte) (n int) {
	for _, b := range bigEndian {
		n = n<<8 | int(b)
	}
	return n
}

// lengths has the bytes of each PID's data, which a reply to several does not state. Some differ by the engine, or by
// the standard's edition.
var lengths = func() (all [256][]int) {
	for length, pids := range map[int]string{
		1: "\x04\x05\x06\x07\x08\x09\x0A\x0B\x0D\x0E\x0F\x11\x12\x13\x1C\x1D\x1E\x2C\x2D\x2E\x2F\x30\x33\x45\x46\x47\x48\x49\x4A\x4B\x4C" +
			"\x51\x52\x55\x56\x57\x58\x5A\x5B\x5C\x5F\x61\x62\x8D\x8E",
		2: "\x02\x03\x06\x07\x08\x09\x0C\x10\x14\x15\x16\x17\x18\x19\x1A\x1B\x1F\x21\x22\x23\x31\x32\x3C\x3D\x3E\x3F\x42\x43\x44\x4D\x4E" +
			"\x53\x54\x55\x56\x57\x58\x59\x5D\x5E\x63\x65\x9E",
		3:  "\x67\x6F",
		4:  "\x00\x01\x20\x24\x25\x26\x27\x28\x29\x2A\x2B\x34\x35\x36\x37\x38\x39\x3A\x3B\x40\x41\x4F\x50\x60\x80\x9D\xA0",
		5:  "\x64\x66\x6B\x71\x77\x83\x87",
		6:  "\x6D\x71",
		7:  "\x68\x69\x75\x8B",
		9:  "\x70\x78\x79\x83",
		10: "\x70",
		11: "\x6D",
	} {
		for _, pid := range []byte(pids) {
			all[pid] = append(all[pid], length)
			slices.Sort(all[pid])
		}
	}
	return all
}()
