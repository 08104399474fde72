package mf4_test

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/frametest"
	"github.com/noxd-project/noxd/ingest/mf4"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testlogs"
)

type channel = testlogs.Channel

// samplesOf returns a signal's samples as "SECONDS:VALUE", and then the warnings or the error.
func samplesOf(file []byte, signal ingest.Signal) string {
	var parts, warnings []string
	f, err := mf4.Open(bytes.NewReader(file), int64(len(file)), func(_ int, problem string) { warnings = append(warnings, problem) })
	if err != nil {
		return err.Error()
	}
	table, err := f.Table([]ingest.Signal{signal})
	if err != nil {
		return err.Error()
	}
	for row := new(ingest.Row); table.Read(row) == nil; {
		for _, s := range row.Samples {
			parts = append(parts, fmt.Sprintf("%g:%g", row.Time.Seconds(), s.Value))
		}
	}
	return strings.Join(append(parts, warnings...), " ")
}

func columnsOf(t *testing.T, file []byte) (listed []string) {
	for _, c := range testenv.Must(mf4.Open(bytes.NewReader(file), int64(len(file)), func(int, string) {}))(t).Columns() {
		listed = append(listed, strings.TrimSpace(c.Name+" "+c.Unit))
	}
	return listed
}

// addSeries adds a group with one channel of 16 bits, and a record each second.
func addSeries(m *testlogs.MDF4, g testlogs.Group, c channel, values ...uint16) {
	var records []byte
	for i, value := range values {
		records = append(records, testlogs.Pack(float64(i), value)...)
	}
	c.Offset, c.Bits = 8, 16
	g.Channels, g.Size = m.Channels(testlogs.Time, c), 10
	m.Group(g, records)
}

// variableLog has two frames whose data is stored apart, and whose length is a code with a table to convert it.
func variableLog(offsetBits uint32, shift byte) []byte {
	m := testlogs.NewMDF4()
	data := m.Block("SD", nil, uint32(2), []byte{1, 2}, uint32(1), []byte{0xEE}, uint32(12), []byte("0123456789AB"))
	records := testlogs.Pack(1.0, uint32(0x123), byte(2), uint64(0), 2.0, uint32(0x124), byte(9), uint64(11)<<shift|math.MaxUint64<<(offsetBits+uint32(shift)))
	members := m.Channels(channel{Name: "CAN_DataFrame.ID", Offset: 8, Bits: 29},
		channel{Name: "CAN_DataFrame.DataLength", Offset: 12, Bits: 4, Conversion: m.Conversion(5, []float64{0, 0, 2, 2, 8, 8, 9, 12, 10, 16})},
		channel{Name: "CAN_DataFrame.DataBytes", Kind: 1, Form: 10, Offset: 13, Shift: shift, Bits: offsetBits, Data: data})
	m.Group(testlogs.Group{Channels: m.Channels(testlogs.Time, channel{Name: "CAN_DataFrame", Form: 10, Offset: 8, Bits: 104, Members: members}), Size: 21}, records)
	return m.File
}

type failed struct{ error }

func (f failed) Read(*ingest.Frame) error { return f.error }
func (failed) Line() int                  { return 0 }

func openFrames(r io.Reader, warn ingest.Warn) ingest.FrameReader {
	file, _ := io.ReadAll(r) // it is in memory
	f, err := mf4.Open(bytes.NewReader(file), int64(len(file)), warn)
	if err != nil {
		return failed{err}
	}
	return f.Frames()
}

func TestAFramesDataMayHaveAnOffsetOfAnyWidth(t *testing.T) {
	for bits, shift := range map[uint32]byte{64: 0, 32: 0, 16: 0, 21: 3} {
		frametest.Check(t, openFrames, []frametest.Case{{Name: fmt.Sprint(bits, " bits"), Log: string(variableLog(bits, shift)),
			Want: "1.0000 can0 123#0102; 2.0000 can0 124##303132333435363738394142"}})
	}
}

func TestConversions(t *testing.T) {
	for want, conversion := range map[string]func(*testlogs.MDF4) int64{
		"0:-39 1:-38": func(m *testlogs.MDF4) int64 { return m.Conversion(3, nil, m.Text("X1*0.1 - 40")) },
		"0:-3 1:-5.5": func(m *testlogs.MDF4) int64 { return m.Conversion(3, nil, m.Text("-(X + 2)/sqrt(16)")) },
		"0:5 1:10":    func(m *testlogs.MDF4) int64 { return m.Conversion(2, []float64{0, 1, 0, 0, 0, 2}) },
		"0:50 1:100":  func(m *testlogs.MDF4) int64 { return m.Conversion(4, []float64{0, 0, 20, 100}) },
		"0:7 1:-1":    func(m *testlogs.MDF4) int64 { return m.Conversion(6, []float64{0, 15, 7, -1}) },
		"0:NaN 1:40": func(m *testlogs.MDF4) int64 {
			return m.Conversion(7, []float64{10}, m.Text("none"), m.Conversion(1, []float64{0, 2}))
		},
		"noxd cannot ": func(m *testlogs.MDF4) int64 { return m.Conversion(3, nil, m.Text("X^2")) },
	} {
		m := testlogs.NewMDF4()
		addSeries(m, testlogs.Group{}, channel{Name: "x", Conversion: conversion(m)}, 10, 20)
		if got := samplesOf(m.File, ingest.Signal{Name: "x"}); got != want && !(want[0] == 'n' && strings.Contains(got, want)) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func namesakes() []byte {
	const allInvalid = 1
	m := testlogs.NewMDF4()
	addSeries(m, testlogs.Group{Name: "10 ms"}, channel{Name: "rpm", Unit: "1/min", Source: "ECU"}, 1)
	addSeries(m, testlogs.Group{Name: "100 ms"}, channel{Name: "rpm", Source: "Bench"}, 2)
	addSeries(m, testlogs.Group{}, channel{Name: "dead", Flags: allInvalid}, 3)
	addSeries(m, testlogs.Group{}, channel{Name: `air\XCP:1`, Unit: "g/s"}, 4)
	for address, c := range []channel{{Name: "NOx", Flags: allInvalid}, {Name: "NOx"}, {Name: "NOx"}} {
		addSeries(m, testlogs.Group{Comment: fmt.Sprintf("CAN1 AT1IG1 PGN=0xF00E SA=0x%X", address)}, c, uint16(10*address), uint16(10*address+1), uint16(10*address+2))
	}
	return m.File
}

func TestNamesakesAreToldApart(t *testing.T) {
	file, second := namesakes(), uint8(1)
	if got := fmt.Sprintf("%q", columnsOf(t, file)); got != `["NOx" "air\\XCP:1 g/s" "dead" "rpm@Bench" "rpm@ECU 1/min"]` {
		t.Errorf("got %s", got)
	}
	for _, c := range []struct {
		signal ingest.Signal
		want   string
	}{
		{ingest.Signal{Name: "rpm"}, `write "rpm@Bench" or "rpm@ECU"`},
		{ingest.Signal{Name: "rpm@ECU"}, "^0:1$"},
		{ingest.Signal{Name: "rpm@100 ms"}, "^0:2$"},
		{ingest.Signal{Name: "dead"}, "^0:NaN$"},
		{ingest.Signal{Name: "air"}, "^0:4$"},
		{ingest.Signal{Name: "air [kg/h]"}, "is not taken for it"},
		{ingest.Signal{Name: "NOx"}, `^0:20 1:21 2:22 "NOx" has several senders`},
		{ingest.Signal{Name: "NOx@0x01"}, "^0:10 1:11 2:12$"},
		{ingest.Signal{Name: "NOx", Address: &second}, "^0:10 1:11 2:12$"},
	} {
		if got := samplesOf(file, c.signal); !strings.Contains("^"+got+"$", c.want) {
			t.Errorf("%s: got %s, want %s", c.signal.Name, got, c.want)
		}
	}
}

func TestAChannelThatCannotBeReadSparesTheOthersInASurvey(t *testing.T) {
	m, warning := testlogs.NewMDF4(), ""
	addSeries(m, testlogs.Group{}, channel{Name: "good"}, 1)
	addSeries(m, testlogs.Group{}, channel{Name: "bad", Conversion: m.Conversion(9, nil)}, 1)
	f := testenv.Must(mf4.Open(bytes.NewReader(m.File), int64(len(m.File)), func(_ int, problem string) { warning = problem }))(t)
	if table, _ := f.Everything(); table.Absent(0) == "" || table.Absent(1) != "" || !strings.Contains(warning, `"bad"`) {
		t.Errorf("got %q, %q and %q", table.Absent(0), table.Absent(1), warning)
	}
}

func FuzzFrames(f *testing.F) {
	frametest.Fuzz(f, openFrames, testlogs.Short("mf4"), variableLog(32, 0))
}

func FuzzChannels(f *testing.F) {
	m := testlogs.NewMDF4()
	addSeries(m, testlogs.Group{}, channel{Name: "x", Conversion: m.Conversion(3, nil, m.Text("sqrt(X)*2"))}, 1)
	for _, seed := range [][]byte{testlogs.BenchFile(), namesakes(), m.File, incaFile(0), incaFile(2)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		opened, err := mf4.Open(bytes.NewReader(file), int64(len(file)), func(int, string) {})
		if err != nil {
			return
		}
		table, columns := opened.Everything()
		for n, row := 0, new(ingest.Row); n < 10_000 && table.Read(row) == nil; n++ {
			for _, s := range row.Samples {
				if s.Signal >= len(columns) || math.IsInf(s.Value, 0) {
					t.Fatalf("got %v", s)
				}
			}
		}
	})
}
