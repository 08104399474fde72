package mf4_test

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/internal/testlogs"
)

// mdf3 builds a file from its last block to its first.
type mdf3 struct{ file []byte }

func padded(text string, size int) []byte {
	return append([]byte(text), make([]byte, size-len(text))...)
}

func (m *mdf3) block(id string, fields ...any) uint32 {
	at, body := len(m.file), testlogs.Pack(fields...)
	m.file = append(m.file, testlogs.Pack([]byte(id), uint16(4+len(body)), body)...)
	return uint32(at)
}

func (m *mdf3) text(text string) uint32 { return m.block("TX", []byte(text+"\x00")) }

func (m *mdf3) conversion(unit string, kind, count uint16, parameters ...any) uint32 {
	return m.block("CC", uint16(0), []float64{0, 0}, padded(unit, 20), kind, count, testlogs.Pack(parameters...))
}

type channel3 struct {
	name                      string
	master, start, bits, form uint16
	conversion, source, long  uint32
	moreBytes                 uint16
}

func (m *mdf3) channels(all ...channel3) (next uint32) {
	for i := range all {
		c := all[len(all)-1-i]
		next = m.block("CN", []uint32{next, c.conversion, c.source, 0, 0}, c.master, padded(c.name, 32), make([]byte, 128),
			[]uint16{c.start, c.bits, c.form, 0}, []float64{0, 0, 0}, []uint32{c.long, 0}, c.moreBytes)
	}
	return next
}

// incaFile has a fast and a slow raster: in a data group each, or with record identifiers mixed in one.
func incaFile(identifiers uint16) []byte {
	m := &mdf3{testlogs.Pack([]byte("MDF     3.00    TGT 14.0"), []uint16{0, 0, 300}, make([]byte, 34))}
	m.block("HD", make([]byte, 160))
	device := func(name string) uint32 {
		return m.block("CE", []uint16{2, 0}, uint32(0), make([]byte, 80), padded(name, 32))
	}
	fast := m.channels(channel3{name: "time", master: 1, bits: 64, form: 3},
		channel3{name: `n_eng\XCP:1`, start: 64, bits: 16, conversion: m.conversion("rpm", 0, 2, []float64{100, 0.5})},
		channel3{name: "cut short", long: m.text("exhaust_temperature_before_the_turbine"), moreBytes: 10, bits: 16, form: 10,
			conversion: m.conversion("\xB0C", 10, 0, padded("X1*2+1", 256))},
		channel3{name: "nox", start: 98, bits: 4, source: device("ECU")})
	slow := m.channels(channel3{name: "time", master: 1, bits: 32, conversion: m.conversion("s", 9, 6, []float64{0, 1, 0, 0, 0, 1000})},
		channel3{name: "nox", start: 32, bits: 32, form: 2, source: device("Analyser")},
		channel3{name: "air", start: 64, bits: 8, conversion: m.conversion("", 12, 2, []float64{0, 0}, m.text("{X}*3"), []float64{255, 255}, m.text("no value"))},
		channel3{name: "label", start: 72, bits: 8, form: 7})
	records := []struct {
		id     byte
		values []byte
	}{
		{1, testlogs.Pack(0.0, uint16(2000), []byte{0xFF, 0xFE, 0b1101_0111})}, {2, testlogs.Pack(uint32(250), float32(300.5), []byte{7, 'a'})},
		{1, testlogs.Pack(0.5, uint16(3000), []byte{0x01, 0x00, 0b0011_1100})}, {2, testlogs.Pack(uint32(1250), float32(-1), []byte{255, 'b'})},
	}
	data := func(only byte) uint32 {
		at := len(m.file)
		for _, r := range records {
			if id := []byte{r.id}; only == 0 || only == r.id {
				m.file = append(append(append(m.file, id[:min(identifiers, 1)]...), r.values...), id[:identifiers/2]...)
			}
		}
		return uint32(at)
	}
	group := func(next, channels uint32, id, size uint16) uint32 {
		return m.block("CG", []uint32{next, channels, 0}, []uint16{id, 4, size}, uint32(2))
	}
	dataGroup := func(next, groups, data uint32) uint32 {
		return m.block("DG", []uint32{next, groups, 0, data}, []uint16{1, identifiers}, uint32(0))
	}
	var first uint32
	if identifiers == 0 {
		first = dataGroup(dataGroup(0, group(0, slow, 0, 10), data(2)), group(0, fast, 0, 13), data(1))
	} else {
		first = dataGroup(0, group(group(0, slow, 2, 10), fast, 1, 13), data(0))
	}
	binary.LittleEndian.PutUint32(m.file[68:], first)
	return m.file
}

func TestMDF3(t *testing.T) {
	for identifiers := range uint16(3) {
		file := incaFile(identifiers)
		if got := fmt.Sprintf("%q", columnsOf(t, file)); got != `["n_eng\\XCP:1 rpm" "exhaust_temperature_before_the_turbine °C" "nox@ECU" "nox@Analyser" "air"]` {
			t.Errorf("got %s", got)
		}
		for name, want := range map[string]string{
			"n_eng": "0:1100 0.5:1600", "exhaust_temperature_before_the_turbine": "0:-3 0.5:513", "nox@ECU": "0:5 0.5:15",
			"nox@Analyser": "0.25:300.5 1.25:-1", "air": "0.25:21 1.25:NaN",
		} {
			if got := samplesOf(file, ingest.Signal{Name: name}); got != want {
				t.Errorf("%s with %d identifiers: got %s, want %s", name, identifiers, got, want)
			}
		}
	}
	bigEndian := incaFile(0)
	if bigEndian[24] = 1; !strings.Contains(samplesOf(bigEndian, ingest.Signal{Name: "air"}), "big-endian") {
		t.Error("a big-endian file is read")
	}
}
