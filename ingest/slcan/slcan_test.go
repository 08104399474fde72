//go:build unix

package slcan_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/slcan"
	"github.com/noxd-project/noxd/internal/testenv"
)

func TestFramesArriveThroughAPseudoTerminal(t *testing.T) {
	socket := testenv.NewSocket(t)
	device, unplug := socket.Plug(t)
	bad := 0
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	adapter := testenv.Must(slcan.Open(ctx, slcan.Options{Device: socket.Path, Baud: 115200, Bitrate: 250_000},
		func(int, string) { bad++ }))(t)
	defer adapter.Close()
	go func() {
		// It starts in mid-line, pauses within a line for longer than a read waits, and ends lines in three ways.
		for _, piece := range []string{"0E5121027\rt1231AA\r\n\a\xFF\xFEjunk\rr1230\rT18F0", "0E5121027\nt0010\r"} {
			fmt.Fprint(device, piece)
			time.Sleep(250 * time.Millisecond)
		}
	}()
	var frame ingest.Frame
	for _, want := range []string{"123 AA", "18F00E51 1027", "1 "} {
		testenv.Check(t, adapter.Read(&frame))
		if got := fmt.Sprintf("%X %X", frame.ID, frame.Data); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	unplug()
	if err := adapter.Read(&frame); err == nil || ctx.Err() != nil || bad != 1 {
		t.Errorf("after the unplug: error %v, %d bad lines", err, bad)
	}
}
