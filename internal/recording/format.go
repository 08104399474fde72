package recording

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"regexp"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/candump"
	"github.com/noxd-project/noxd/ingest/j1939"
	"github.com/noxd-project/noxd/ingest/table"
)

// format is how to read a log: as CAN frames, or else as a table.
type format struct {
	frames func(io.Reader, ingest.Warn) ingest.FrameReader
}

// sniffSize is how much of a log decides its format.
const sniffSize = 64 << 10

var candumpLine = regexp.MustCompile(`(?m)^\W{0,4}\(-?[\d.]+\)\s+\S+\s+[[:xdigit:]]+#`)

func sniff(in *bufio.Reader) (format, error) {
	head, err := in.Peek(sniffSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return format{}, err
	}
	head = bytes.TrimSpace(head)
	first, _, _ := bytes.Cut(head, []byte{'\n'})
	switch {
	case len(head) == 0:
		return format{}, errors.New("it is empty; check that the logger was recording")
	case candumpLine.Match(head):
		return format{frames: candump.NewReader}, nil
	case bytes.ContainsRune(first, ',') && !bytes.ContainsRune(first, 0):
		return format{}, nil
	}
	return format{}, errors.New(`its format is not known; noxd reads "candump -L" logs and CSV tables`)
}

// rowReader streams a log as rows.
type rowReader interface {
	Read(*ingest.Row) error
	// Absent says why the log so far has had nothing for a signal, or returns "".
	Absent(signal int) string
}

// busJitter is how far a frame's time may run behind an earlier one's: loggers interleave their channels loosely.
const busJitter = 100 * time.Millisecond

// rows returns the log's rows, and how far out of order they may be.
func (l *log) rows(signals []ingest.Signal) (rows rowReader, jitter time.Duration, err error) {
	if l.format.frames == nil {
		rows, err = table.NewReader(l.in, signals, l.warn)
		return rows, 0, err
	}
	decoder := j1939.NewDecoder(signals, l.warn)
	decoder.FaultCodes = l.codes
	return &bus{frames: l.format.frames(l.in, l.warn), Decoder: decoder}, busJitter, nil
}

// bus decodes frames into rows.
type bus struct {
	*j1939.Decoder
	frames ingest.FrameReader
	frame  ingest.Frame
}

func (b *bus) Read(row *ingest.Row) error {
	if err := b.frames.Read(&b.frame); err != nil {
		return err
	}
	row.Time, row.Line, row.Samples = b.frame.Time, b.frames.Line(), b.Decode(row.Samples[:0], &b.frame)
	return nil
}
