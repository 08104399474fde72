package j1939

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"math"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/internal/testenv"
)

// frame parses "ID#DATA".
func frame(text string) *ingest.Frame {
	id, data, _ := strings.Cut(text, "#")
	number, _ := strconv.ParseUint(id, 16, 32)
	payload, _ := hex.DecodeString(data)
	return &ingest.Frame{Bus: "can0", ID: uint32(number), Extended: len(id) == 8, Data: payload}
}

// readings returns the valid values that the frames give for a signal, and the warnings.
func readings(signal ingest.Signal, frames ...string) (values []float64, warnings []string) {
	d := NewDecoder([]ingest.Signal{signal}, func(_ int, problem string) { warnings = append(warnings, problem) })
	var now time.Duration
	for _, text := range frames {
		if pause, err := time.ParseDuration(text); err == nil {
			now += pause
			continue
		}
		f := frame(text)
		f.Time = now
		for _, sample := range d.Decode(nil, f) {
			if !math.IsNaN(sample.Value) {
				values = append(values, math.Round(sample.Value*1000)/1000)
			}
		}
	}
	return values, warnings
}

func Example() {
	decoder := NewDecoder([]ingest.Signal{{Name: "engine_speed"}}, func(int, string) {})
	eec1 := ingest.Frame{ID: 0x0CF00400, Extended: true, Data: []byte{0xFF, 0xFF, 0xFF, 0xE0, 0x2E, 0xFF, 0xFF, 0xFF}}
	fmt.Println(decoder.Decode(nil, &eec1)[0].Value, "rpm")
	// Output: 1500 rpm
}

func TestWhatRealEnginesSend(t *testing.T) {
	for _, c := range []struct {
		name, signal, frames string
		want                 []float64
	}{
		{"status all ones", "nox", "18F00E00#1027FE71FFFFFFFF", []float64{300}},
		{"status all yes", "nox", "18F00E51#1027FE71551F1F1F 18F00E51#1027FE7155000000", []float64{300, 300}},
		{"power, heat or stability no", "nox", "18F00E51#1027FE7154FFFFFF 18F00E51#1027FE7151FFFFFF 18F00E51#1027FE7145FFFFFF", nil},
		{"stability error", "nox", "18F00E51#1027FE7165FFFFFF", nil},
		{"only oxygen unstable", "nox", "18F00E51#1027FE7115FFFFFF", []float64{300}},
		{"open circuit", "nox", "18F00E51#1027FE7155FF05FF", nil},
		{"not available, error, saturated, special", "nox",
			"18F00E00#FFFFFE71FFFFFFFF 18F00E00#00FEFE71FFFFFFFF 18F00E00#FFFAFE71FFFFFFFF 18F00E00#00FBFE71FFFFFFFF", nil},
		{"a raw zero is implausible", "nox", "18F00E00#0000FE71FFFFFFFF", nil},
		{"slightly negative NOx is noise", "nox", "18F00E00#3C0FFE71FFFFFFFF", []float64{-5}},
		{"the outlet is another signal", "nox", "18F00F52#1027FE71FFFFFFFF", nil},
		{"the first valid sender wins", "engine_speed",
			"0CF00421#FFFFFFFFFFFFFFFF 0CF00400#FFFFFFE02EFFFFFF 0CF00421#FFFFFFFFFFFFFFFF 0CF00421#FFFFFF401FFFFFFF 0CF00400#FFFFFFE02EFFFFFF",
			[]float64{1500, 1500}},
		{"another data page", "engine_speed", "0DF00400#FFFFFFE02EFFFFFF", nil},
		{"too short", "engine_speed", "0CF00400#FFFFFFE0", nil},
		{"an in-range −256 °C", "ambient_temp", "18FEF500#FFFFFF2002FFFFFF 18FEF500#FFFFFFA024FFFFFF", []float64{20}},
		{"a group with a destination", "timing_advance", "0C1D2100#0069FFFFFFFFFFFF", []float64{10}},
		{"regeneration about to start", "dpf_active_regeneration", "18FD7C00#FFFBFFFFFFFFFFFF 18FD7C00#FFFFFFFFFFFFFFFF", []float64{2}},
		{"four bytes", "fuel_rate_fine", "18FCE100#A0860100FFFFFFFF 18FCE100#000000FEFFFFFFFF", []float64{100}},
	} {
		if got, _ := readings(ingest.Signal{Name: c.signal}, strings.Fields(c.frames)...); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, got, c.want)
		}
	}
}

func TestASecondSenderIsReportedAndCanBeChosen(t *testing.T) {
	frames := []string{"18F00E00#1027FE71FFFFFFFF", "18F00E51#E02EFE71FFFFFFFF", "18F00E51#E02EFE71FFFFFFFF", "18F00E00#1027FE71FFFFFFFF"}
	if _, warnings := readings(ingest.Signal{Name: "nox"}, frames...); len(warnings) != 1 || !strings.Contains(warnings[0], "0x51") {
		t.Errorf("warnings: %q", warnings)
	}
	got, warnings := readings(ingest.Signal{Name: "nox", Address: new(uint8(0x51))}, frames...)
	if !slices.Equal(got, []float64{400, 400}) || warnings != nil {
		t.Errorf("pinned: got %v with %q", got, warnings)
	}
}

func TestMultiPacketMessages(t *testing.T) {
	// EC1 has 39 bytes, and its reference torque of 1000 Nm ends the third packet.
	packets := func(id string, numbers ...int) string {
		var all []string
		for _, n := range numbers {
			data := "11111111111111"
			if n == 3 {
				data = "1111111111E803"
			}
			all = append(all, fmt.Sprintf("%s#%02X%s", id, n, data))
		}
		return " " + strings.Join(all, " ") + " "
	}
	const bam, all, rts, one = "18ECFF00#2027000606E3FE00", "18EBFF00", "18ECF900#10270006FFE3FE00", "18EBF900"
	for _, c := range []struct {
		name, frames string
		messages     int
	}{
		{"broadcast", bam + packets(all, 1, 2, 3, 4, 5, 6), 1},
		{"a lost packet", bam + packets(all, 1, 2, 4, 5, 6, 3), 0},
		{"a lost announcement", bam + packets(all, 1, 2) + packets(all, 1, 2, 3, 4, 5, 6), 0},
		{"a late packet", bam + packets(all, 1, 2) + "2s" + packets(all, 3, 4, 5, 6), 0},
		{"started again", bam + packets(all, 1, 2) + bam + packets(all, 1, 2, 3, 4, 5, 6), 1},
		{"interleaved", bam + " " + rts + packets(all, 1, 2, 3) + packets(one, 1, 2, 3, 4, 5, 6) + packets(all, 4, 5, 6), 2},
		{"sent again on request", rts + packets(one, 1, 2, 3) + "18EC00F9#110502FFFFE3FE00" + packets(one, 2, 3, 4, 5, 6), 1},
		{"aborted", rts + packets(one, 1, 2) + "18EC00F9#FF03FFFFFFE3FE00" + packets(one, 3, 4, 5, 6), 0},
	} {
		got, _ := readings(ingest.Signal{Name: "reference_torque"}, strings.Fields(c.frames)...)
		if !slices.Equal(got, slices.Repeat([]float64{1000}, c.messages)) {
			t.Errorf("%s: got %v", c.name, got)
		}
	}
}

func TestFaultCodes(t *testing.T) {
	var got []string
	d := NewDecoder(nil, nil)
	d.FaultCodes = func(_ uint8, active []ingest.FaultCode) { got = append(got, fmt.Sprint(active)) }
	for _, text := range []string{"18FECA00#03FF00000000FFFF", "18FECA3D#04FF900C0201FFFF",
		"18ECFF00#200A0002FFCAFE00", "18EBFF00#0104FF900C140100", "18EBFF00#02F0E501FFFFFFFF"} {
		d.Decode(nil, frame(text))
	}
	if want := []string{"[]", "[{61 3216 2}]", "[{0 3216 20} {0 520192 5}]"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestSessionsAreBounded(t *testing.T) {
	d := NewDecoder(nil, func(int, string) {})
	for route := range 1 << 16 {
		d.Decode(nil, frame(fmt.Sprintf("18EC%04X#10270006FFE3FE00", route)))
	}
	if n := len(d.transport.sessions); n != maxSessions {
		t.Errorf("%d sessions", n)
	}
}

func TestFiltersPassWhatIsDecoded(t *testing.T) {
	filters := NewDecoder([]ingest.Signal{{Name: "nox"}, {Name: "timing_advance"}}, nil).Filters()
	for id, want := range map[uint32]bool{
		0x18F00E51: true, 0x0CF00E00: true, 0x0C1D2100: true, 0x18ECFF00: true, 0x1CEBF900: true, 0x18F00F52: false, 0x19F00E51: false,
	} {
		if got := slices.ContainsFunc(filters, func(f ingest.Filter) bool { return id&f.Mask == f.ID&f.Mask }); got != want {
			t.Errorf("%08X passes: %v", id, got)
		}
	}
}

func TestLayoutsAgreeWithTheReferenceTable(t *testing.T) {
	facts := testenv.Must(os.ReadFile(testenv.Shared(t, "facts/j1939.md")))(t)
	row := regexp.MustCompile(`(?m)^\|[^|]+\|[^|]+\| (\d+) \| (\d+) \|[^|]+\| (\d+) \| (\d+) \| ([\d.]+) \| (-?\d+) \|`)
	reference := map[uint32]string{}
	for _, m := range row.FindAllSubmatch(facts, -1) {
		reference[uint32(testenv.Must(strconv.Atoi(string(m[2])))(t))] = string(bytes.Join(m[1:], []byte(" ")))
	}
	for _, b := range builtins {
		if b.PGN == 61455 { // the table gives the outlet sensor as the intake's, plus 10
			b.PGN, b.SPN = 61454, b.SPN-10
		}
		got := fmt.Sprint(b.PGN, b.SPN, b.start, b.bits, " ", strconv.FormatFloat(b.scale, 'f', -1, 64), " ", b.offset)
		if got != reference[b.SPN] {
			t.Errorf("%s is %s; the reference has %s", b.Name, got, reference[b.SPN])
		}
	}
}

func FuzzDecoder(f *testing.F) {
	f.Add([]byte("\x18\xEC\xFF\x00\x20\x09\x00\x02\xFF\x0E\xF0\x00\x18\xEB\xFF\x00\x01\x10\x27\xFF\xFF\xFF\xFF\xFF"))
	f.Add([]byte("\x18\xDA\xF1\x10\x10\x0B\x41\x83\x03\x01\x2C\x00\x18\xDA\xF1\x10\x21\x07\xFF\xFF\xFF\xFF\xAA\xAA"))
	f.Add([]byte("\x18\xDA\xF1\x10\x07\x41\x0C\x0F\xA0\x0B\x64\x0D"))
	var signals []ingest.Signal
	for _, b := range builtins {
		signals = append(signals, ingest.Signal{Name: b.Name})
	}
	f.Fuzz(func(t *testing.T, stream []byte) {
		d := NewDecoder(signals, func(int, string) {})
		for chunk := range slices.Chunk(stream, 12) {
			for _, s := range d.Decode(nil, frame(fmt.Sprintf("%X#%X", chunk[:min(4, len(chunk))], chunk[min(4, len(chunk)):]))) {
				if limits := builtins[s.Signal].defaults; s.Value < limits.Min || s.Value > limits.Max {
					t.Fatalf("%s is %g", signals[s.Signal].Name, s.Value)
				}
			}
		}
	})
}
