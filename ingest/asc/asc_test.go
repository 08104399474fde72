package asc_test

import (
	"testing"

	"github.com/noxd-project/noxd/ingest/asc"
	"github.com/noxd-project/noxd/ingest/internal/frametest"
	"github.com/noxd-project/noxd/internal/testlogs"
)

func TestLines(t *testing.T) {
	const trailer = "  Length = 548000 BitCount = 141 ID = "
	frametest.Check(t, asc.NewReader, []frametest.Case{
		{Name: "before a trigger", Log: " -2.5 1 123 Rx d 1 0A\n -0.000100 1 123 Tx d 0\n", Want: "-2.5000 can1 123#0A; -0.0001 can1 123#"},
		{Name: "a name that is a number too", Log: "1.0 1 EEC1 Rx d 1 0A" + trailer + "217056256x\n1.0 1 DD Rx d 1 0A" + trailer + "291\n",
			Want: "1.0000 can1 0CF00400#0A; 1.0000 can1 123#0A"},
		{Name: "a name with no trailer", Log: "1.0 1 EEC1 Rx d 1 0A\n1.0 1 Motor_1 Rx d 1 0A\n1.0 1 DD Rx d 1 0A\n", Want: "!1; !2; 1.0000 can1 0DD#0A"},
		{Name: "29 bits with no x", Log: "1.0 1 CF00400 Rx d 1 0A\n1.0 1 18F00E00 Rx d 1 0A\n1.0 1 7FF Rx d 0\n1.0 1 1x Rx d 0\n",
			Want: "1.0000 can1 0CF00400#0A; 1.0000 can1 18F00E00#0A; 1.0000 can1 7FF#; 1.0000 can1 00000001#"},
		{Name: "decimal and relative", Log: "base dec timestamps relative\n1.0 1 291 Rx d 1 10\n0.5 1 Statistic: D 0\n0.5 2 291 Rx d 1 255\n",
			Want: "1.0000 can1 123#0A; 2.0000 can2 123#FF"},
		{Name: "CAN FD", Log: "1.0 CANFD 1 Rx 300 Name 1 0 2 2 01 02 1 1 3000\n", Want: "1.0000 can1 300##0102"},
		{Name: "no data frames", Log: "1.0 1 123 Rx r\n1.0 1 ErrorFrame\n1.0 1 123 TxRq d 1 0A\n---\n"},
		{Name: "too few bytes", Log: "1.0 1 123 Rx d 2 0A\n", Want: "!1"},
	})
}

func FuzzReader(f *testing.F) {
	frametest.Fuzz(f, asc.NewReader, testlogs.Short("asc"), testlogs.Short("asc, decimal and relative"),
		[]byte("base hex\n-1.0 CANFD 1 Rx 300 Name 1 0 2 2 01 02 1 1 3000\n1.0 1 EEC1 Rx d 1 0A ID = 217056256x\n"))
}
