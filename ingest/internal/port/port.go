// Package port reads lines from a serial device.
package port

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"time"

	"go.bug.st/serial"
)

const (
	// Poll is the longest that Next waits before it reports a quiet line.
	Poll = 100 * time.Millisecond

	// A pause lets bytes collect between reads, since a busy bus would otherwise wake noxd for every frame. It is as long
	// as leaves room in the 4 kB that a terminal buffers: a full 500 kbit/s bus gives 3.1 kB in the longest.
	shortestPause, longestPause = 4 * time.Millisecond, 30 * time.Millisecond
	nearlyFull                  = 3500

	// maxLine is the longest line that is kept, in bytes.
	maxLine = 16 << 10
)

// ErrQuiet says that no line was completed within Poll.
var ErrQuiet = errors.New("quiet")

// Port is an open device. It is not safe for concurrent use; its context ends a wait.
type Port struct {
	ctx     context.Context
	device  serial.Port
	ends    string
	buffer  [maxLine]byte
	pending []byte // read and not yet returned
	line    []byte
	drained bool          // the last read emptied the kernel's buffer
	pause   time.Duration // before the next read, if so
	afterCR bool          // so that CR LF is one line end
	quietAt time.Time     // when Next last returned a line or ErrQuiet

	// Arrived is when the last line's end was read.
	Arrived time.Time
	// Fresh is true until the first byte comes.
	Fresh bool
}

// Open opens a device at 8N1. Each of the bytes in ends closes a line.
func Open(ctx context.Context, device string, baud int, ends string) (*Port, error) {
	opened, err := serial.Open(device, &serial.Mode{BaudRate: baud})
	if err != nil {
		return nil, fmt.Errorf("%s: %w%s", device, err, remedy(err))
	}
	if err := opened.SetReadTimeout(Poll); err != nil {
		return nil, errors.Join(err, opened.Close())
	}
	return &Port{ctx: ctx, device: opened, ends: ends, pause: shortestPause, Fresh: true, quietAt: time.Now()}, nil
}

func remedy(err error) string {
	if errors.Is(err, fs.ErrNotExist) {
		return "; plug the device in, or correct its path"
	}
	if portErr, ok := errors.AsType[*serial.PortError](err); ok {
		switch portErr.Code() {
		case serial.PermissionDenied:
			return `; add the user to the group "dialout"`
		case serial.PortBusy:
			return "; stop the program that has it open, such as slcand or ModemManager"
		}
	}
	return ""
}

// Next returns the next line with the byte that ended it, valid until the next call. A line that is too long
// comes back cut, with 0 for its end; its remainder is dropped.
func (p *Port) Next() (line []byte, end byte, err error) {
	for {
		for len(p.pending) > 0 {
			c := p.pending[0]
			p.pending = p.pending[1:]
			wasCR := p.afterCR
			p.afterCR = c == '\r'
			if c >= ' ' || strings.IndexByte(p.ends, c) < 0 {
				if len(p.line) < maxLine {
					p.line = append(p.line, c)
				}
			} else if c != '\n' || !wasCR {
				if len(p.line) == maxLine {
					c = 0
				}
				line, p.line, p.quietAt = p.line, p.line[:0], p.Arrived
				return line, c, nil
			}
		}
		if err := p.fill(); err != nil {
			return nil, 0, err
		}
	}
}

func (p *Port) fill() error {
	if err := p.ctx.Err(); err != nil {
		return err
	}
	if time.Since(p.quietAt) >= Poll {
		p.quietAt = time.Now()
		return ErrQuiet
	}
	if p.drained {
		time.Sleep(p.pause)
	}
	n, err := p.device.Read(p.buffer[:])
	if err != nil {
		return fmt.Errorf("the device is gone: %w", err)
	}
	p.pending, p.drained, p.Arrived, p.Fresh = p.buffer[:n], n < nearlyFull, time.Now(), p.Fresh && n == 0
	if p.drained {
		p.pause = min(p.pause+time.Millisecond/4, longestPause)
	} else {
		p.pause = max(p.pause/2, shortestPause)
	}
	return nil
}

// Now returns the time. While lines are waiting it is that of their arrival, which saves a look at the clock for each.
func (p *Port) Now() time.Time {
	if len(p.pending) > 0 {
		return p.Arrived
	}
	return time.Now()
}

// Discard drops what the device has not yet taken. A write blocks for ever on a full buffer, so call it before
// each exchange with a device that may have stopped listening.
func (p *Port) Discard() error { return p.device.ResetOutputBuffer() }

// Send writes a short command.
func (p *Port) Send(command string) error {
	n, err := io.WriteString(p.device, command)
	if err == nil && n < len(command) {
		return io.ErrShortWrite
	}
	return err
}

// Close releases the device.
func (p *Port) Close() error { return p.device.Close() }
