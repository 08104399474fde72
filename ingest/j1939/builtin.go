package j1939

import (
	"time"

	"github.com/noxd-project/noxd/ingest"
)

// Builtin describes a signal that the decoder knows without a DBC file.
type Builtin struct {
	Name string
	Unit string
	PGN  uint32
	SPN  uint32

	start, bits   int // little-endian, from bit 0 of the first byte
	scale, offset float64
	defaults      ingest.Defaults
	coding        coding
}

// coding says which raw values of a field are readings.
type coding uint8

const (
	measured    coding = iota // the top byte classifies the value
	gasNOx                    // measured, but void when saturated or when the sensor's status says so
	gasOxygen                 // the same for the sensor's oxygen reading, whose status is apart
	twoState                  // 0 and 1; 2 is an error and 3 is not available
	enumeration               // every value but all ones
	fraction                  // 0 to 7
)

// Staleness limits: at least three periods of the message, and never below a second.
const (
	fast      = time.Second      // sent every 250 ms or sooner
	halfRate  = 2 * time.Second  // every 500 ms
	slow      = 3 * time.Second  // every second
	requested = 15 * time.Second // every 5 s, or when another node asks
)

// Builtins lists the built-in signals.
func Builtins() []Builtin { return append([]Builtin(nil), builtins...) }

func define(name, unit string, pgn, spn uint32, start, bits int, scale, offset float64,
	stale time.Duration, lowest, highest float64,
) Builtin {
	return Builtin{
		Name: name, Unit: unit, PGN: pgn, SPN: spn, start: start, bits: bits, scale: scale, offset: offset,
		defaults: ingest.Defaults{Stale: stale, Min: lowest, Max: highest},
	}
}

func (b Builtin) as(c coding) Builtin {
	b.coding = c
	return b
}

// The last two columns are plausibility limits. They are wide enough for any diesel on a J1939 bus, and catch
// the in-range values that a dead sensor sends, such as −256 °C.
var builtins = []Builtin{
	define("engine_speed", "rpm", 61444, 190, 24, 16, 0.125, 0, fast, 0, 8000),
	define("torque_percent", "%", 61444, 513, 16, 8, 1, -125, fast, -125, 125),
	define("torque_fraction", "%", 61444, 4154, 4, 4, 0.125, 0, fast, 0, 1).as(fraction),
	define("load_percent", "%", 61443, 92, 16, 8, 1, 0, fast, 0, 250),
	define("pedal", "%", 61443, 91, 8, 8, 0.4, 0, fast, 0, 100),
	define("friction_torque", "%", 65247, 514, 0, 8, 1, -125, fast, -125, 125),
	define("parasitic_losses", "%", 65247, 2978, 32, 8, 1, -125, fast, -125, 125),
	define("exhaust_flow", "kg/h", 65247, 3236, 40, 16, 0.2, 0, fast, 0, 12850),
	define("dew_point_intake", "", 65247, 3237, 56, 2, 1, 0, fast, 0, 1).as(twoState),
	define("dew_point_outlet", "", 65247, 3238, 58, 2, 1, 0, fast, 0, 1).as(twoState),
	define("reference_torque", "Nm", 65251, 544, 152, 16, 1, 0, requested, 1, 64255),
	define("fuel_rate", "l/h", 65266, 183, 0, 16, 0.05, 0, fast, 0, 3200),
	define("fuel_rate_fine", "l/h", 64737, 1600, 0, 32, 0.001, 0, fast, 0, 10000),
	define("egr_flow", "kg/h", 61450, 2659, 0, 16, 0.05, 0, fast, 0, 3212),
	define("air_flow", "kg/h", 61450, 132, 16, 16, 0.05, 0, fast, 0, 3212),
	define("egr_valve", "%", 64916, 27, 0, 16, 0.0025, 0, fast, 0, 110),
	define("egr_valve_command", "%", 64981, 2791, 32, 16, 0.0025, 0, requested, 0, 110),
	define("vgt_position", "%", 64981, 2795, 56, 8, 0.4, 0, requested, 0, 100),
	define("vgt_command", "%", 64931, 641, 16, 8, 0.4, 0, fast, 0, 100),
	define("rail_pressure", "MPa", 65243, 157, 16, 16, 1./256, 0, halfRate, 0, 251),
	define("rail_pressure_command", "MPa", 64765, 5313, 32, 16, 1./256, 0, fast, 0, 251),
	define("boost_pressure", "kPa", 65270, 102, 8, 8, 2, 0, halfRate, 0, 500),
	define("intake_manifold_temp", "°C", 65270, 105, 16, 8, 1, -40, halfRate, -40, 209),
	define("exhaust_temp", "°C", 65270, 173, 40, 16, 1./32, -273, halfRate, -60, 1200),
	define("manifold_pressure", "kPa", 64976, 3563, 32, 8, 2, 0, halfRate, 10, 500),
	define("compressor_outlet_pressure", "kPa", 65190, 1127, 0, 16, 0.125, 0, halfRate, 0, 1000),
	define("intake_manifold_temp_fine", "°C", 65129, 1636, 0, 16, 1./32, -273, slow, -60, 250),
	define("intercooler_outlet_temp", "°C", 65129, 2630, 48, 16, 1./32, -273, slow, -60, 250),
	define("egr_temp", "°C", 65188, 412, 48, 16, 1./32, -273, slow, -60, 900),
	define("turbine_inlet_temp", "°C", 65176, 1180, 0, 16, 1./32, -273, slow, -60, 1200),
	define("aftertreatment_temp", "°C", 64948, 3241, 0, 16, 1./32, -273, halfRate, -60, 1200),
	define("doc_inlet_temp", "°C", 64800, 4765, 0, 16, 1./32, -273, halfRate, -60, 1200),
	define("coolant_temp", "°C", 65262, 110, 0, 8, 1, -40, slow, -40, 150),
	define("barometric_pressure", "kPa", 65269, 108, 0, 8, 0.5, 0, slow, 45, 124),
	define("ambient_temp", "°C", 65269, 171, 24, 16, 1./32, -273, slow, -60, 90),
	define("humidity", "g/kg", 64992, 4490, 16, 16, 0.01, 0, slow, 0, 100),
	define("vehicle_speed", "km/h", 65265, 84, 8, 16, 1./256, 0, fast, 0, 250),
	define("timing_advance", "deg", 7424, 7355, 0, 16, 1./128, -200, slow, -90, 90),
	define("ignition_timing", "deg", 65159, 1436, 48, 16, 1./128, -200, requested, -90, 90),
	define("dpf_passive_regeneration", "", 64892, 3699, 8, 2, 1, 0, slow, 0, 1).as(twoState),
	define("dpf_active_regeneration", "", 64892, 3700, 10, 2, 1, 0, slow, 0, 2).as(enumeration),
	define("dpf_regeneration_need", "", 64892, 3701, 12, 3, 1, 0, slow, 0, 3).as(enumeration),
	define("dpf_regeneration_inhibited", "", 64892, 3702, 16, 2, 1, 0, slow, 0, 1).as(twoState),
	define("nox", "ppm", 61454, 3216, 0, 16, 0.05, -200, fast, -100, 3013).as(gasNOx),
	define("o2", "%", 61454, 3217, 16, 16, 0.000514, -12, fast, -11, 22).as(gasOxygen),
	define("nox_outlet", "ppm", 61455, 3226, 0, 16, 0.05, -200, fast, -100, 3013).as(gasNOx),
	define("o2_outlet", "%", 61455, 3227, 16, 16, 0.000514, -12, fast, -11, 22).as(gasOxygen),
}
