package blf_test

import (
	"slices"
	"testing"

	"github.com/noxd-project/noxd/ingest/blf"
	"github.com/noxd-project/noxd/ingest/internal/frametest"
	"github.com/noxd-project/noxd/internal/testlogs"
)

// object is a classic frame whose stamp is in the unit that the flags give.
func object(flags uint32, stamp int64) []byte {
	return testlogs.Pack([]byte("LOBJ"), []uint16{32, 1}, []uint32{48, 1, flags, 0}, stamp, uint16(2), []byte{0, 1}, uint32(0x123), []byte{0xA, 7: 0})
}

func TestObjects(t *testing.T) {
	const tenMicroseconds, nanoseconds = 1, 2
	header := string(testlogs.Writers["blf"](nil))
	frametest.Check(t, blf.NewReader, []frametest.Case{
		{Name: "before a trigger", Log: header + string(object(nanoseconds, -2e9)) + string(object(tenMicroseconds, -50)) + string(object(tenMicroseconds, 50)),
			Want: "-2.0000 can2 123#0A; -0.0005 can2 123#0A; 0.0005 can2 123#0A"},
		{Name: "out of range", Log: header + string(object(nanoseconds, -1<<63)) + string(object(tenMicroseconds, 1<<60)), Want: "!1; !2"},
		{Name: "cut short", Log: header + string(object(nanoseconds, 0)) + string(object(nanoseconds, 1)[:30]), Want: "0.0000 can2 123#0A; !0"},
		{Name: "no header", Log: "LOGG", Want: "the BLF file is damaged: its header is cut short"},
	})
}

func FuzzReader(f *testing.F) {
	header := testlogs.Writers["blf"](nil)
	flexible := testlogs.Pack([]byte("LOBJ"), []uint16{32, 1}, []uint32{80, 101, 2, 0}, int64(5), []byte{1, 8, 8}, make([]byte, 45))
	frametest.Fuzz(f, blf.NewReader, testlogs.Short("blf"), slices.Concat(header, flexible), slices.Concat(header, object(1, -5)))
}
