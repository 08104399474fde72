package clx000_test

import (
	"testing"

	"github.com/noxd-project/noxd/ingest/clx000"
	"github.com/noxd-project/noxd/ingest/internal/frametest"
	"github.com/noxd-project/noxd/internal/testlogs"
)

func TestLines(t *testing.T) {
	const header = "# Logger type: CL2000\n# Time: 19700131T235958\nTimestamp;Type;ID;Data\n" // 2,678,398 s
	frametest.Check(t, clx000.NewReader, []frametest.Case{
		{Name: "into the next month", Log: header + "31T235959500;0;123;0a\n01T000000250;1;123;\n", Want: "2678399.5000 can1 123#0A; 2678400.2500 can1 00000123#"},
		{Name: "past midnight", Log: header + "235959500;8;123;\n000000250;9;123;\n", Want: "2678399.5000 can1 123#; 2678400.2500 can1 00000123#"},
		{Name: "seconds alone", Log: header + "59500;0;123;\n00250;0;123;\n00249;0;123;\n", Want: "2678399.5000 can1 123#; 2678400.2500 can1 123#; 2678400.2490 can1 123#"},
		{Name: "every mark and column", Log: "Timestamp,Lost,Type,ID,Length,Data\n1970/01/02-00:00:01.500,0,1,cf00400,2,0a0b\n1970/01/02-00:00:01.500,0,1,1,2,0a\n",
			Want: "86401.5000 can1 0CF00400#0A0B; !3"},
		{Name: "no time of day", Log: header + "31T256000000;0;123;\n1234;0;123;\n", Want: "!4; !5"},
		{Name: "cut between two bytes", Log: header + "31T235959500;0;123;0a0b", Want: "!4"},
		{Name: "no header", Log: "500;0;123;\n", Want: "!1"},
	})
}

func FuzzReader(f *testing.F) {
	frametest.Fuzz(f, clx000.NewReader, testlogs.Short("cl2000"), []byte("Timestamp,ID,Data\n999,1,0a\n001,1,\n"))
}
