package sim

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"time"

	"go.einride.tech/can"
)

// Config is a config for the simulated engine's bus.
const Config = `# For the simulated engine of "noxd demo".
engine = "simulated"

[nox]
signal = "nox"
bias = [-100.0, 100.0]

[[input]]
signal = "engine_speed"

[[input]]
signal = "torque_percent"

[[input]]
signal = "rail_pressure"

[[input]]
signal = "air_flow"
bias = [-35.0, 35.0]

[[input]]
signal = "egr_flow"
bias = [-20.0, 20.0]

[[input]]
signal = "boost_pressure"
bias = [-6.0, 6.0]

[[input]]
signal = "intake_manifold_temp"
bias = [-8.0, 8.0]
`

// field is a value and its place in a message. The layouts are written out apart from the decoder's, so that
// each checks the other.
type field struct {
	start, bits          uint8
	scale, offset, value float64
}

// Frames calls yield with each J1939 frame that carries a reading taken at time t, and the time that it is sent.
func (r Reading) Frames(t time.Duration, yield func(time.Duration, can.Frame)) {
	sent := t
	send := func(id uint32, every time.Duration, fields ...field) {
		if t%every >= Step {
			return
		}
		var data can.Data
		data.UnpackLittleEndian(math.MaxUint64) // all "not available"
		for _, f := range fields {
			if !math.IsNaN(f.value) {
				top := math.Ldexp(251, int(f.bits)-8) - 1
				data.SetUnsignedBitsLittleEndian(f.start, f.bits, uint64(min(max(math.Round((f.value-f.offset)/f.scale), 0), top)))
			}
		}
		sent += time.Millisecond
		yield(sent, can.Frame{ID: id, Length: 8, Data: data, IsExtended: true})
	}
	send(0x0CF00400, Step, field{16, 8, 1, -125, r.Torque}, field{24, 16, 0.125, 0, r.Speed})
	send(0x0CF00A00, Step, field{0, 16, 0.05, 0, r.EGR}, field{16, 16, 0.05, 0, r.Air})
	send(0x18F00E51, Step, field{0, 16, 0.05, -200, r.NOx})
	send(0x18FEF200, Step, field{0, 16, 0.05, 0, r.Fuel})
	send(0x18FEDF00, Step, field{0, 8, 1, -125, r.Friction}, field{40, 16, 0.2, 0, r.Exhaust})
	send(0x18FEDB00, time.Second/2, field{16, 16, 1. / 256, 0, r.Rail})
	send(0x18FEF600, time.Second/2, field{8, 8, 2, 0, r.Boost}, field{16, 8, 1, -40, r.Intake})
	send(0x18FEEE00, time.Second, field{0, 8, 1, -40, r.Coolant})
	send(0x18FEF100, time.Second/2, field{8, 16, 1. / 256, 0, r.VehicleSpeed})

	// The engine's configuration is broadcast in six packets, and the third ends with the reference torque.
	const configurationEvery, packets = 5 * time.Second, 6
	send(0x1CECFF00, configurationEvery, field{0, 8, 1, 0, 32}, field{8, 16, 1, 0, 39}, field{24, 8, 1, 0, packets}, field{40, 24, 1, 0, 65251})
	for packet := 1.0; packet <= packets; packet++ {
		torque := math.NaN()
		if packet == 3 {
			torque = ReferenceTorque
		}
		send(0x1CEBFF00, configurationEvery, field{0, 8, 1, 0, packet}, field{48, 16, 1, 0, torque})
	}
}

// AppendLines adds the frames of a reading taken at time t to dst, as "candump -L" writes them.
func (r Reading) AppendLines(dst []byte, t time.Duration) []byte {
	r.Frames(t, func(sent time.Duration, frame can.Frame) {
		dst = fmt.Appendf(dst, "(%d.%06d) sim0 %08X#%X\n", sent/time.Second, sent%time.Second/time.Microsecond, frame.ID, frame.Data[:])
	})
	return dst
}

// WriteLog runs the engine for a time, and writes its bus as a candump log whose clock starts at start.
func (e *Engine) WriteLog(w io.Writer, start, length time.Duration) error {
	out := bufio.NewWriter(w)
	for t := start; t < start+length; t += Step {
		_, _ = out.Write(e.Next().AppendLines(out.AvailableBuffer(), t)) // Flush reports a failure
	}
	return out.Flush()
}
