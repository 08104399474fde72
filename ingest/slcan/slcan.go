// Package slcan listens to a CAN bus through a serial adapter that speaks the Lawicel ASCII protocol.
// It only ever asks for a silent mode, and has no way to send a frame. Not every adapter obeys; see [Adapter.OnOpening].
package slcan

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/port"
	"github.com/noxd-project/noxd/ingest/internal/text"
)

// bitrates are those of the commands S0 to S8. S7 is left out: adapters disagree on what it means.
var bitrates = []int{10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000, -1, 1_000_000}

// Options say how to reach the bus.
type Options struct {
	Device  string
	Baud    int // of the serial line; most USB adapters ignore it
	Bitrate int // of the bus
}

// Validate names the first option that is out of range, by its key in a config file.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (o Options) Validate() error {
	if o.Bitrate <= 0 || !slices.Contains(bitrates, o.Bitrate) {
		return fmt.Errorf("bitrate is %d; use 10000, 20000, 50000, 100000, 125000, 250000, 500000 or 1000000", o.Bitrate)
	}
	return nil
}

// Adapter is an open adapter. It is not safe for concurrent use.
type Adapter struct {
	port      *port.Port
	warn      ingest.Warn
	handshake handshake
	synced    bool // a line end has been seen, so lines are whole from here on
}

// Open opens the device. The adapter is set up in the course of Read, which ends when ctx does.
// warn hears of each line that is not a frame.
func Open(ctx context.Context, options Options, warn ingest.Warn) (*Adapter, error) {
	if err := options.Validate(); err != nil {
		return nil, err
	}
	p, err := port.Open(ctx, options.Device, options.Baud, "\r\n\a")
	if err != nil {
		return nil, err
	}
	bitrate := fmt.Sprintf("S%d\r", slices.Index(bitrates, options.Bitrate))
	return &Adapter{port: p, warn: warn, handshake: handshake{line: p, bitrate: bitrate, judge: func(string) error { return nil }}}, nil
}

// OnOpening has Read call a function each time that it puts the adapter on the bus. doubt says why the adapter may
// acknowledge frames, and is empty if it has confirmed that it only listens. An error ends the Read, and noxd then
// sends no command that would open the adapter in its normal mode.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (a *Adapter) OnOpening(judge func(doubt string) error) { a.handshake.judge = judge }

// Read waits for the next data frame, whose time is the Unix time of its arrival. After an error, close the adapter.
func (a *Adapter) Read(frame *ingest.Frame) error {
	for {
		if err := a.handshake.advance(a.port.Now()); err != nil {
			return err
		}
		line, end, err := a.port.Next()
		if errors.Is(err, port.ErrQuiet) {
			continue
		}
		if err != nil {
			return err
		}
		synced := a.synced
		a.synced = true
		switch {
		case end == '\a':
			a.handshake.hear(refused)
		case len(line) == 0 && end == '\r':
			a.handshake.hear(accepted)
		case len(line) == 0 || line[0]|0x20 == 'r': // a remote frame has no data
		case end != 0 && parse(line, frame):
			frame.Time, a.handshake.lastFrame = time.Duration(a.port.Arrived.UnixNano()), a.port.Arrived
			return nil
		case synced:
			a.warn(0, "not an SLCAN frame; check baud, and that the adapter's buffer keeps up: "+text.Quote(line))
		}
	}
}

// Close takes the adapter off the bus and releases the device.
func (a *Adapter) Close() error {
	if a.port.Discard() == nil {
		_ = a.port.Send("C\r") // it may have been unplugged
	}
	return a.port.Close()
}
