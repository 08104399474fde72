//go:build unix

package serialtext

import (
	"fmt"
	"testing"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/internal/testenv"
)

func TestALineThatWasJoinedHalfWayIsNotRead(t *testing.T) {
	socket := testenv.NewSocket(t)
	end, _ := socket.Plug(t)
	options := Options{Device: socket.Path, Baud: 9600, Columns: []string{"nox"}}
	device := testenv.Must(Open(t.Context(), options, signals, func(int, string) {}))(t)
	defer device.Close()
	fmt.Fprint(end, "2.5\r\n413.5\r\n")
	var row ingest.Row
	if err := device.Read(&row); err != nil || row.Samples[0].Value != 413.5 {
		t.Errorf("got %v, %v", row.Samples, err)
	}
}
