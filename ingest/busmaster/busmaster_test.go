package busmaster_test

import (
	"testing"

	"github.com/noxd-project/noxd/ingest/busmaster"
	"github.com/noxd-project/noxd/ingest/internal/frametest"
	"github.com/noxd-project/noxd/internal/testlogs"
)

func TestLines(t *testing.T) {
	const start = "***BUSMASTER Ver 3.2.2***\n***START DATE AND TIME 2:1:1970 23:59:58:125***\n" // 172,798 s
	frametest.Check(t, busmaster.NewReader, []frametest.Case{
		{Name: "past midnight", Log: start + "***HEX***\n***SYSTEM MODE***\n23:59:59:9999 Rx 1 0x123 s 1 0A\n00:00:00:0001 Tx 2 0x123 x 0\n***END DATE AND TIME 3:1:1970 0:0:1:0***\n",
			Want: "172799.9999 can1 123#0A; 172800.0001 can2 00000123#"},
		{Name: "from the start", Log: start + "***ABSOLUTE MODE***\n25:00:01:5000 Rx 1 0x123 s 0\n", Want: "90001.5000 can1 123#"},
		{Name: "decimal and relative", Log: start + "***DEC***\n***RELATIVE MODE***\n00:00:01:0000 Rx 1 291 s 2 010 255\n00:00:00:5000 Rx 1 291 sr 8\n00:00:00:5000 Rx 1 291 s 0\n",
			Want: "1.0000 can1 123#0AFF; 2.0000 can1 123#"},
		{Name: "bad lines", Log: "00:00:01 Rx 1 0x123 s 0\n00:00:01:0000 Rx 1 0x123 s 2 0A\n00:00:01:0000 Rx 1 0x800 s 0\n", Want: "!1; !2; !3"},
	})
}

func FuzzReader(f *testing.F) {
	frametest.Fuzz(f, busmaster.NewReader, testlogs.Short("busmaster"),
		[]byte("***START DATE AND TIME 4:3:2025 10:0:0:0***\n***DEC***\n***SYSTEM MODE***\n10:00:00:0000 Rx 1 291 s 1 010\n***RELATIVE MODE***\n0:0:1:0 Rx 1 1 x 0\n"))
}
