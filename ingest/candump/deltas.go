package candump

import (
	"bufio"
	"bytes"
	"io"
	"time"

	"github.com/noxd-project/noxd/ingest"
)

// NewLogReader is NewReader for a whole log, of which it looks at the start first. If the stamps there are the times
// between frames, as "candump -td" writes them, it adds them up, and tells warn so.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func NewLogReader(r io.Reader, warn ingest.Warn) ingest.FrameReader {
	const lookAhead = 16 << 10
	in := bufio.NewReaderSize(r, lookAhead)
	head, _ := in.Peek(lookAhead) // an error comes again when the reader gets there
	p := &parser{deltas: areDeltas(head)}
	if p.deltas {
		warn(0, `its stamps are the times between frames, as from "candump -td", and are added up; a line that was cut out shifts all after it`)
	}
	return p.frames(in, warn)
}

// areDeltas reports whether the stamps are small, and often fall or never grow. Those of a clock do neither.
func areDeltas(head []byte) bool {
	const largest = 1000 * time.Second
	var (
		frame          ingest.Frame
		stamps         []time.Duration
		falls, stalled int
	)
	last := map[string]time.Duration{} // by bus, as their clocks may differ
	for frames := NewReader(bytes.NewReader(head), func(int, string) {}); frames.Read(&frame) == nil; {
		if frame.Time < 0 || frame.Time >= largest {
			return false
		}
		if before, seen := last[frame.Bus]; seen && frame.Time <= before {
			if stalled++; frame.Time < before-before/4 {
				falls++
			}
		}
		last[frame.Bus], stamps = frame.Time, append(stamps, frame.Time)
	}
	n := len(stamps)
	if falls >= max(2, n/10) {
		return true
	}
	// One message at a steady rate has the same stamp each time, after a first of 0.
	return n >= 8 && stamps[0] == 0 && stamps[1] > 0 && stalled >= n/4 && stamps[n-1] < stamps[1]*3/2
}
