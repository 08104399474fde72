package j1939

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/internal/testenv"
)

func TestOBDReplies(t *testing.T) {
	const nox = "7E8#100B418303012C00 7E0#3000000000000000 7E8#2107FFFFFFFFAAAA"
	for _, c := range []struct {
		name, signal, frames string
		want                 []float64
	}{
		{"one frame", "engine_speed", "7DF#02010C 7E8#04410C0FA0AAAAAA", []float64{1000}},
		{"29 bits", "engine_speed", "18DB33F1#02010C 18DAF110#04410C0FA0", []float64{1000}},
		{"the UDS form", "engine_speed", "7E8#0562F40C0FA0 7E8#0562110C0FA0", []float64{1000}},
		{"CAN FD", "nox", "7E8#000B418303012C0007FFFFFFFFAAAAAA", []float64{300}},
		{"a freeze frame, a refusal and a request", "engine_speed", "7E8#05420C000FA0 7E8#037F0112 7E0#04410C0FA0", nil},
		{"two frames", "nox", nox, []float64{300}},
		{"the sensor behind it", "nox_outlet", nox, []float64{7}},
		{"which the short form lacks", "nox_outlet", "7E8#07418303012C0007", nil},
		{"a cold sensor", "nox", "7E8#07418301FFFF0000", nil},
		{"no sensor", "nox", "7E8#0741830200000007", nil},
		{"a frame out of turn", "nox", "7E8#100B418303012C00 7E8#2207FFFFFFFFAAAA 7E8#2107FFFFFFFFAAAA", nil},
		{"a frame that is late", "nox", "7E8#100B418303012C00 2s 7E8#2107FFFFFFFFAAAA", nil},
		{"two units at once", "nox", "7E8#100B418303012C00 7E9#100B418300000000 7E9#2100FFFFFFFFAAAA 7E8#2107FFFFFFFFAAAA", []float64{300}},
		{"several PIDs", "vehicle_speed", "7E8#1010410C0FA08303 7E8#21012C0007FFFFFF 7E8#22FF0D50AAAAAAAA", []float64{80}},
		{"after one that is not known", "vehicle_speed", "7E8#0641C10D500D50", nil},
		{"the better PID", "pedal", "7E8#03414933 7E8#03415A00 7E8#03414933 7E8#03415AFF", []float64{20, 0, 100}},
		{"a sensor for each bank", "air_flow", "7E8#0741660301400280", []float64{108}},
		{"a range of its own", "manifold_pressure", "7E8#03410B33 7E8#06414F00000032 7E8#03410B33 7E8#03410BFF", []float64{51, 100}},
		{"exhaust flow", "exhaust_flow", "7E8#04419E01F4", []float64{100}},
		{"fuel by mass", "fuel_rate", "7E8#06419D00A70000", []float64{14.4}},
		{"the finer pressure", "manifold_pressure", "7E8#07418701200000 7E8#0741870120000000 7E8#03410BFE", []float64{256}},
		{"friction", "friction_torque", "7E8#03418E87", []float64{10}},
		{"J1939 comes first", "engine_speed", "7E8#04410C0FA0 0CF00400#FFFFFFE02EFFFFFF 7E8#04410C0FA0 0CF00400#FFFFFFE02EFFFFFF", []float64{1000, 1500, 1500}},
		{"unless it has no value", "engine_speed", "0CF00400#FFFFFFFFFFFFFFFF 7E8#04410C0FA0 0CF00400#FFFFFFFFFFFFFFFF 7E8#04410C0FA0", []float64{1000, 1000}},
	} {
		if got, warnings := readings(ingest.Signal{Name: c.signal}, strings.Fields(c.frames)...); !slices.Equal(got, c.want) || warnings != nil {
			t.Errorf("%s: got %v with %q, want %v", c.name, got, warnings, c.want)
		}
	}
}

func TestAMissingPIDIsNamedAndRepliesPassTheFilters(t *testing.T) {
	d := NewDecoder([]ingest.Signal{{Name: "nox"}}, func(int, string) {})
	for _, f := range []*ingest.Frame{frame("7EF#04410C0FA0"), frame("18DAF110#03410D50")} {
		d.Decode(nil, f)
		if !slices.ContainsFunc(d.Filters(), func(filter ingest.Filter) bool {
			return filter.Extended == f.Extended && (filter.ID^f.ID)&filter.Mask == 0
		}) {
			t.Errorf("no filter passes %X", f.ID)
		}
	}
	if why := d.Absent(0); !strings.Contains(why, "OBD-II replies to PIDs 0C, 0D; have the logger request PID 83") {
		t.Errorf("got %s", why)
	}
}

// Scapy reads random replies, and cuts each into ISO-TP frames. It has no layout for 87, 8E, 9D and 9E, and gives 10 one byte.
func TestOBDAgreesWithScapy(t *testing.T) {
	const script = `
import sys
from scapy.config import conf
conf.contribs['ISOTP'] = {'use-can-isotp-kernel-module': False}
from scapy.contrib.automotive.obd.obd import OBD
from scapy.contrib.isotp import ISOTP
for line in sys.stdin:
    reply, field = line.split()
    reply = bytes.fromhex(reply)
    print(getattr(OBD(reply).data_records[0], field), *('7E8#' + bytes(f.data).hex() for f in ISOTP(reply, rx_id=0x7E8).fragment()))`
	cases := []struct {
		signal, field string
		start         string // the PID, and the bits that say which values there are
		bytes         int
		factor        float64
	}{
		{"load_percent", "data", "04", 1, 1}, {"coolant_temp", "data", "05", 1, 1}, {"manifold_pressure", "data", "0B", 1, 1},
		{"engine_speed", "data", "0C", 2, 1}, {"vehicle_speed", "data", "0D", 1, 1}, {"ignition_timing", "data", "0E", 1, 1},
		{"intake_manifold_temp", "data", "0F", 1, 1}, {"rail_pressure", "data", "23", 2, 1e-3}, {"egr_valve_command", "data", "2C", 1, 1},
		{"barometric_pressure", "data", "33", 1, 1}, {"ambient_temp", "data", "46", 1, 1}, {"pedal", "data", "49", 1, 1},
		{"rail_pressure", "data", "59", 2, 1e-3}, {"pedal", "data", "5A", 1, 1}, {"timing_advance", "data", "5D", 2, 1},
		{"fuel_rate", "data", "5E", 2, 1}, {"torque_percent", "data", "62", 1, 1}, {"reference_torque", "data", "63", 2, 1},
		{"air_flow", "sensor_a", "6601", 4, 3.6}, {"coolant_temp", "sensor1", "6701", 2, 1},
		{"egr_valve_command", "commanded_egr_a_duty_cycle", "6901", 6, 1}, {"egr_valve", "actual_egr_a_duty_cycle", "6902", 6, 1},
		{"rail_pressure_command", "commanded_fuel_rail_pressure", "6D01", 5, 1e-3}, {"rail_pressure", "fuel_rail_pressure", "6D02", 5, 1e-3},
		{"manifold_pressure", "boost_pressure_sensor_a", "7002", 8, 1}, {"vgt_command", "commanded_variable_geometry_turbo_a_position", "7101", 4, 1},
		{"vgt_position", "variable_geometry_turbo_a_position", "7102", 4, 1}, {"exhaust_temp", "sensor1", "7801", 8, 1},
		{"intercooler_outlet_temp", "bank1_sensor1", "7701", 4, 1},
		{"turbine_inlet_temp", "turbocharger_a_turbine_inlet_temperature", "7504", 6, 1}, {"nox", "nox_sensor_concentration_bank1_sensor1", "8301", 4, 1},
	}
	const repeats = 5
	var requests strings.Builder
	random := rand.New(rand.NewPCG(1, 2))
	for n := range repeats * len(cases) {
		c := cases[n/repeats]
		fmt.Fprintf(&requests, "41%s", c.start)
		for range c.bytes {
			fmt.Fprintf(&requests, "%02X", random.IntN(0xFF))
		}
		fmt.Fprintln(&requests, "", c.field)
	}
	python := exec.CommandContext(t.Context(), testenv.Python(t, "scapy"), "-c", script)
	python.Stdin = strings.NewReader(requests.String())
	answers := slices.Collect(strings.Lines(string(testenv.Must(python.Output())(t))))
	lowest, highest := math.Inf(-1), math.Inf(1)
	for n := range repeats * len(cases) {
		c, answer := cases[n/repeats], strings.Fields(answers[n])
		want := c.factor * testenv.Must(strconv.ParseFloat(answer[0], 64))(t)
		if got, _ := readings(ingest.Signal{Name: c.signal, Min: &lowest, Max: &highest}, answer[1:]...); len(got) != 1 || math.Abs(got[0]-want) > 0.005 {
			t.Errorf("%s from %s: got %v, want %g", c.signal, answer[1:], got, want)
		}
	}
}
