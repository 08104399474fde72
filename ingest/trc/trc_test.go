package trc_test

import (
	"testing"

	"github.com/noxd-project/noxd/ingest/internal/frametest"
	"github.com/noxd-project/noxd/ingest/trc"
	"github.com/noxd-project/noxd/internal/testlogs"
)

func TestLines(t *testing.T) {
	const version2 = ";$FILEVERSION=2.1\n;$STARTTIME=25570.5\n;$COLUMNS=N,O,T,B,I,d,R,L,D\n"
	frametest.Check(t, trc.NewReader, []frametest.Case{
		{Name: "1.0", Log: "1) 1500 0123 2 0A 0B\n2) 1600 FFFFFFFF 4 00 00 00 08\n", Want: "1.5000 can1 123#0A0B"},
		{Name: "1.1", Log: ";$FILEVERSION=1.1\n1) 1500.5 Rx 00000123 1 0A\n2) 1600.0 Rx 0123 1 RTR\n", Want: "1.5005 can1 00000123#0A"},
		{Name: "2.1, from noon of the second day", Log: version2 + "1 10.000 DT 2 0123 Rx - 1 0A\n2 20.000 FD 2 0123 Rx - 1 0B\n3 30.000 ST 2 - Rx - 4 00 00 00 08\n",
			Want: "129600.0100 can2 123#0A; 129600.0200 can2 123##0B"},
		{Name: "too few bytes", Log: version2 + "1 10.000 DT 2 0123 Rx - 2 0A\n", Want: "!4"},
	})
}

func FuzzReader(f *testing.F) {
	frametest.Fuzz(f, trc.NewReader, testlogs.Short("trc"), testlogs.Short("trc 1.3"))
}
