// Package text has what the readers of text formats share: bounded lines, time stamps and hexadecimal.
package text

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/noxd-project/noxd/ingest"
)

// MaxLine is the longest line that is read, in bytes. A table of 10,000 columns needs about a tenth of it.
const MaxLine = 1 << 20

// Lines streams the lines of a file that are not blank.
type Lines struct {
	in           *bufio.Reader
	warn         ingest.Warn
	number       int
	unterminated bool
	long         []byte // holds a line that does not fit in the buffer
}

// NewLines reads r, and tells warn of each line that is too long to keep.
func NewLines(r io.Reader, warn ingest.Warn) *Lines {
	const bufferSize = 64 << 10 // it stays in the processor's cache
	return &Lines{in: bufio.NewReaderSize(r, bufferSize), warn: warn}
}

// Next returns the next line without its line end, valid until the next call, or io.EOF.
func (l *Lines) Next() ([]byte, error) {
	for {
		line, err := l.in.ReadSlice('\n')
		if len(line) == 0 {
			return nil, err
		}
		l.number++
		if errors.Is(err, bufio.ErrBufferFull) {
			line, err = l.readLong(line)
		}
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		if l.number == 1 {
			line = bytes.TrimPrefix(line, []byte("\xEF\xBB\xBF"))
		}
		l.unterminated = err != nil
		for len(line) > 0 && (line[len(line)-1] == '\n' || line[len(line)-1] == '\r') {
			line = line[:len(line)-1]
		}
		if len(line) > 0 && line[0]-'!' <= '~'-'!' || len(bytes.TrimSpace(line)) > 0 { // the first byte nearly always tells
			return line, nil
		}
	}
}

// readLong reads the rest of a line. It returns nil for one that is too long.
func (l *Lines) readLong(start []byte) (line []byte, err error) {
	l.long, err = append(l.long[:0], start...), bufio.ErrBufferFull
	for errors.Is(err, bufio.ErrBufferFull) {
		if line, err = l.in.ReadSlice('\n'); len(l.long) <= MaxLine {
			l.long = append(l.long, line...)
		}
	}
	if len(l.long) > MaxLine {
		l.Skip("it is longer than 1 MiB")
		return nil, err
	}
	return l.long, err
}

// Number is the number of the last line returned, from 1.
func (l *Lines) Number() int { return l.number }

// Unterminated reports whether the last line returned ended the file without a line end, as a cut-off one does.
func (l *Lines) Unterminated() bool { return l.unterminated }

// Skip reports that the last line is left out, and why.
func (l *Lines) Skip(cause string) { l.warn(l.number, "line skipped: "+cause) }

// Quote returns the start of some input, quoted for a message.
func Quote(input []byte) string {
	const most = 60
	if len(input) > most {
		return fmt.Sprintf("%q…", input[:most])
	}
	return fmt.Sprintf("%q", input)
}
