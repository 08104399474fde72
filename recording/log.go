// Package recording reads CAN logs, MDF files and tables of any format that noxd knows, plain or gzipped. The format
// is recognised by the content. A [Reader] gives a CAN log's frames, any log's signals as ticks, or a survey of what a
// log holds.
package recording

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/mf4"
	"github.com/noxd-project/noxd/ingest/table"
)

// Reader says how to read logs, and where news of them goes. The zero value is ready.
type Reader struct {
	Stdin    io.Reader       // the log named "-"; nil is os.Stdin
	Warn     func(string)    // if not nil, receives each problem that was stepped over, with its place
	Progress func(bytes int) // if not nil, receives the size of each read

	Channel  string // of a CAN log, by name or number; empty for all
	Table    table.Options
	From, To Moment

	// Unit, if not nil, receives the unit that a log has for each of the signals that Ticks reads, where that is known.
	Unit func(signal int, unit string)

	// FaultCodes, if not nil, receives the active codes of each DM1 message.
	FaultCodes func(address uint8, active []ingest.FaultCode)
}

// log is one open file.
type log struct {
	name      string
	options   Reader
	meter     *meter
	in        *bufio.Reader
	file      *os.File // if in is that file as it stands
	own, copy *os.File // to close, and to remove
	problems  int
	skips     skips
	start     []byte // of a text that is no CAN log of a known format

	frames      ingest.FrameReader // nil for a table
	measurement *mf4.File
	timeless    bool
	frameCount  int
	onChannel   bool     // a frame has been on the chosen channel
	buses       []string // the others
}

// mostWarnings is how many of a log's problems are reported one by one. The rest are counted.
const mostWarnings = 10

func (r Reader) open(ctx context.Context, path string) (*log, error) {
	if r.Stdin == nil {
		r.Stdin = os.Stdin
	}
	l := &log{name: "standard input", options: r, meter: &meter{ctx: ctx, in: r.Stdin, progress: r.Progress}}
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		l.name, l.own, l.file, l.meter.in = path, file, file, file
	}
	l.in = bufio.NewReaderSize(l.meter, sniffSize)
	head, err := l.unwrap()
	if err == nil {
		err = l.recognise(head)
	}
	if err != nil {
		l.close()
		return nil, l.fail(err)
	}
	return l, nil
}

func (r Reader) warn(problem string) {
	if r.Warn != nil {
		r.Warn(problem)
	}
}

func (l *log) fail(err error) error { return fmt.Errorf("%s: %w", l.name, err) }

func (l *log) place(line int) string {
	if line == 0 {
		return l.name
	}
	return fmt.Sprintf("%s:%d", l.name, line)
}

func (l *log) warn(line int, problem string) {
	if line > 0 {
		l.skips.note(line, problem)
		if l.problems++; l.problems > mostWarnings {
			return
		}
	}
	l.options.warn(l.place(line) + ": " + problem)
}

func (l *log) checkSkips(read int) error {
	if err := l.skips.check(read); err != nil {
		return l.fail(err)
	}
	return nil
}

func (l *log) close() {
	if l.problems > 1 {
		l.options.warn(fmt.Sprintf("%s: %d problems in all, of which %d are shown", l.name, l.problems, min(l.problems, mostWarnings)))
	}
	_, _ = l.own.Close(), l.copy.Close() // either may be nil, and neither holds anything to keep
	if l.copy != nil {
		_ = os.Remove(l.copy.Name())
	}
}

// meter reports progress, and ends a long read when the user interrupts.
type meter struct {
	ctx      context.Context
	in       io.Reader
	progress func(int)
	size     int64
}

func (m *meter) Read(p []byte) (int, error) {
	if err := m.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := m.in.Read(p)
	if m.size += int64(n); m.progress != nil {
		m.progress(n)
	}
	return n, err
}

// meterAt lets the user interrupt the reading of a file that is not read in order.
type meterAt struct {
	*meter
	file io.ReaderAt
}

func (m meterAt) ReadAt(p []byte, at int64) (int, error) {
	if err := m.ctx.Err(); err != nil {
		return 0, err
	}
	return m.file.ReadAt(p, at)
}

// Frames calls yield with each data frame of a CAN log. The frame is valid until yield returns.
func (r Reader) Frames(ctx context.Context, path string, yield func(*ingest.Frame) error) error {
	l, err := r.open(ctx, path)
	if err != nil {
		return err
	}
	defer l.close()
	if l.frames == nil {
		if l.measurement == nil {
			if _, err := l.table(nil); err != nil {
				return l.fail(errUnknown)
			}
		}
		return l.fail(errors.New(`it is a table, and has no CAN frames; "noxd decode" reads it`))
	}
	var frame ingest.Frame
	within := span{from: r.From, to: r.To}
	for {
		if err := l.readFrame(&frame); errors.Is(err, io.EOF) {
			return l.checkSkips(l.frameCount)
		} else if err != nil {
			return l.fail(err)
		}
		if !within.holds(frame.Time) {
			continue
		}
		if err := yield(&frame); err != nil {
			return err
		}
	}
}
