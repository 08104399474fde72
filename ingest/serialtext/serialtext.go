// Package serialtext reads the lines that analysers and microcontrollers print on a serial port. Each line is
// recognised by its form:
//
//	1450,212.5                        CSV, after a header line or with the columns given
//	engine_speed=1450 nox=212.5       pairs, apart by spaces, commas or semicolons
//	{"engine_speed":1450,"nox":212.5} a JSON object
package serialtext

import (
	"context"
	"errors"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/port"
	"github.com/noxd-project/noxd/ingest/internal/text"
)

// Options say how to read a device.
type Options struct {
	Device  string
	Baud    int
	Columns []string // of CSV lines, for a device that prints no header
}

// Device is an open device. It is not safe for concurrent use, and is never written to.
type Device struct {
	port   *port.Port
	warn   ingest.Warn
	parser *parser
	synced bool // the next line is known to be whole
}

// Open opens the device. Read ends when ctx does. warn hears of each line that cannot be read.
func Open(ctx context.Context, options Options, signals []ingest.Signal, warn ingest.Warn) (*Device, error) {
	p, err := port.Open(ctx, options.Device, options.Baud, "\r\n")
	if err != nil {
		return nil, err
	}
	return &Device{port: p, warn: warn, parser: newParser(signals, options.Columns)}, nil
}

// Read waits for the next line of readings, whose time is the Unix time of its arrival.
func (d *Device) Read(row *ingest.Row) error {
	for {
		line, end, err := d.port.Next()
		if errors.Is(err, port.ErrQuiet) {
			d.synced = d.synced || d.port.Fresh
			continue
		}
		if err != nil {
			return err
		}
		whole := d.synced
		d.synced = true
		if row.Samples, err = d.parser.parse(row.Samples[:0], line); end == 0 {
			err = errors.New("it is longer than 16 KiB")
		}
		switch {
		case !whole: // opened in mid-line, 412.5 might have come as 2.5; a header has been noted all the same
		case err != nil:
			d.warn(0, "line skipped: "+err.Error()+": "+text.Quote(line))
		case len(row.Samples) > 0:
			row.Time = time.Duration(d.port.Arrived.UnixNano())
			return nil
		}
	}
}

// Close releases the device.
func (d *Device) Close() error { return d.port.Close() }
