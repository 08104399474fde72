// Package frametest has what the tests of every reader of CAN logs share.
package frametest

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/noxd-project/noxd/ingest"
)

// Open is a format's NewReader.
type Open func(io.Reader, ingest.Warn) ingest.FrameReader

// Read returns each frame as "SECONDS BUS ID#DATA", each warning as "!LINE" and an error as its text, with "; " between
// them. A 29-bit identifier has eight digits, and a CAN FD frame has "##".
func Read(open Open, log string) string {
	var (
		parts []string
		frame ingest.Frame
	)
	reader := open(strings.NewReader(log), func(line int, _ string) { parts = append(parts, fmt.Sprintf("!%d", line)) })
	for {
		if err := reader.Read(&frame); errors.Is(err, io.EOF) {
			return strings.Join(parts, "; ")
		} else if err != nil {
			return strings.Join(append(parts, err.Error()), "; ")
		}
		digits, mark := 3, "#"
		if frame.Extended {
			digits = 8
		}
		if frame.FD {
			mark = "##"
		}
		parts = append(parts, fmt.Sprintf("%.4f %s %0*X%s%X", frame.Time.Seconds(), frame.Bus, digits, frame.ID, mark, frame.Data))
	}
}

// Case is a log, and what Read gives for it.
type Case struct{ Name, Log, Want string }

// Check reads each case.
func Check(t *testing.T, open Open, cases []Case) {
	t.Helper()
	for _, c := range cases {
		if got := Read(open, c.Log); got != c.Want {
			t.Errorf("%s:\n got %s\nwant %s", c.Name, got, c.Want)
		}
	}
}

// Fuzz asks that every frame is one that a bus can carry, at a time that can be reckoned with.
func Fuzz(f *testing.F, open Open, seeds ...[]byte) {
	const mostFrames = 10_000 // a compressed file may hold millions
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, log []byte) {
		var frame ingest.Frame
		reader := open(bytes.NewReader(log), func(int, string) {})
		for n := 0; n < mostFrames && reader.Read(&frame) == nil; n++ {
			if len(frame.Data) > 64 || frame.ID >= 1<<29 || frame.Time.Abs() > 290*365*24*time.Hour {
				t.Fatalf("got %v", frame)
			}
		}
	})
}
