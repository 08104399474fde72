package cancsv_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/noxd-project/noxd/ingest/cancsv"
	"github.com/noxd-project/noxd/ingest/internal/frametest"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testlogs"
)

func TestLines(t *testing.T) {
	frametest.Check(t, cancsv.NewReader, []frametest.Case{
		{Name: "SavvyCAN", Log: "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2\n1500000,00000123,false,Rx,0,2,0A,0B,\n1,123,false,Rx,0,2,0A\n", Want: "1.5000 can0 123#0A0B; !3"},
		{Name: "CANedge", Log: "TimestampEpoch;BusChannel;ID;IDE;DLC;DataLength;Dir;EDL;BRS;DataBytes\n1.5;2;123;1;1;1;0;1;0;0A\n1.6;2;123;0;2;2;0;0;0;0A\n",
			Want: "1.5000 can2 00000123##0A; !3"},
		{Name: "no header", Log: "1,2,3\n", Want: "!1"},
	})
}

func TestWhatPythonCANWrites(t *testing.T) {
	const script = `
import can, sys
with can.CSVWriter(sys.argv[1]) as log:
    for fields in (dict(arbitration_id=0x18F00E00, data=range(8)), dict(arbitration_id=0x123, is_extended_id=False, data=[255]),
                   dict(is_remote_frame=True, dlc=8), dict(is_error_frame=True), dict(arbitration_id=1, is_fd=True, data=range(12))):
        log.on_message_received(can.Message(timestamp=1700000000.25, **fields))`
	path := filepath.Join(t.TempDir(), "log.csv")
	testenv.Check(t, exec.CommandContext(t.Context(), testenv.Python(t, "can"), "-c", script, path).Run())
	frametest.Check(t, cancsv.NewReader, []frametest.Case{{Log: string(testenv.Must(os.ReadFile(path))(t)),
		Want: "1700000000.2500 can1 18F00E00#0001020304050607; 1700000000.2500 can1 123#FF; 1700000000.2500 can1 00000001##000102030405060708090A0B"}})
}

func FuzzReader(f *testing.F) {
	frametest.Fuzz(f, cancsv.NewReader, testlogs.Short("savvycan"), testlogs.Short("canedge"), testlogs.Short("python-can"))
}
