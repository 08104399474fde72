// Package recording reads log files of any supported format as frames or as ticks.
package recording

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/noxd-project/noxd/ingest"
)

// Reader says where logs come from and where news of them goes.
type Reader struct {
	Stdin    io.Reader       // the log named "-"
	Warn     func(string)    // receives each problem that was stepped over, with its place
	Progress func(bytes int) // if not nil, receives the size of each read

	// FaultCodes, if not nil, receives the active codes of each DM1 message.
	FaultCodes func(address uint8, active []ingest.FaultCode)
}

// log is one open file.
type log struct {
	name     string
	in       *bufio.Reader
	closer   io.Closer
	format   format
	report   func(string)
	problems int
	codes    func(uint8, []ingest.FaultCode)
}

// mostWarnings is how many of a log's problems are reported one by one. The rest are counted.
const mostWarnings = 10

func (r Reader) open(ctx context.Context, path string) (*log, error) {
	l, in := &log{name: "standard input", report: r.Warn, codes: r.FaultCodes, closer: io.NopCloser(nil)}, r.Stdin
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		l.name, l.closer, in = path, file, file
	}
	l.in = bufio.NewReaderSize(&meter{ctx, in, r.Progress}, sniffSize)
	var err error
	if l.format, err = sniff(l.in); err != nil {
		l.close()
		return nil, l.fail(err)
	}
	return l, nil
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
		if l.problems++; l.problems > mostWarnings {
			return
		}
	}
	l.report(l.place(line) + ": " + problem)
}

func (l *log) close() {
	if l.problems > 1 {
		l.report(fmt.Sprintf("%s: %d problems in all, of which %d are shown", l.name, l.problems, min(l.problems, mostWarnings)))
	}
	_ = l.closer.Close() // nothing was written
}

// meter reports progress, and ends a long read when the user interrupts.
type meter struct {
	ctx      context.Context
	in       io.Reader
	progress func(int)
}

func (m *meter) Read(p []byte) (int, error) {
	if err := m.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := m.in.Read(p)
	if m.progress != nil {
		m.progress(n)
	}
	return n, err
}

// Frames calls yield with each data frame of a CAN log. The frame is valid until yield returns.
func (r Reader) Frames(ctx context.Context, path string, yield func(*ingest.Frame) error) error {
	l, err := r.open(ctx, path)
	if err != nil {
		return err
	}
	defer l.close()
	if l.format.frames == nil {
		return l.fail(errors.New(`it is a table, and has no CAN frames; "noxd decode" reads it`))
	}
	frames := l.format.frames(l.in, l.warn)
	var frame ingest.Frame
	for {
		if err := frames.Read(&frame); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return l.fail(err)
		}
		if err := yield(&frame); err != nil {
			return err
		}
	}
}
