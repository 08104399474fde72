package recording

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/asc"
	"github.com/noxd-project/noxd/ingest/blf"
	"github.com/noxd-project/noxd/ingest/busmaster"
	"github.com/noxd-project/noxd/ingest/cancsv"
	"github.com/noxd-project/noxd/ingest/candump"
	"github.com/noxd-project/noxd/ingest/clx000"
	"github.com/noxd-project/noxd/ingest/j1939"
	"github.com/noxd-project/noxd/ingest/mf4"
	"github.com/noxd-project/noxd/ingest/table"
	"github.com/noxd-project/noxd/ingest/trc"
	"github.com/noxd-project/noxd/internal/lazy"
)

// frameFormats are recognised by their first few kilobytes, in this order.
var frameFormats = []struct {
	mark     func() *regexp.Regexp
	open     func(io.Reader, ingest.Warn) ingest.FrameReader
	timeless bool
}{
	{lazy.Regexp(`^LOGG`), blf.NewReader, false},
	{lazy.Regexp(`(?m)^\W{0,3}# Logger type: ?C|^Timestamp\W(Lost\W)?(Type\W)?ID\W(Length\W)?Data\s*\n[\dT:./ -]+\W([01]\W)?[0189]\W[[:xdigit:]]+\W`), clx000.NewReader, false},
	{lazy.Regexp(`^\W{0,6}BUSMASTER `), busmaster.NewReader, false},
	{lazy.Regexp(`^\W{0,3}timestamp,arbitration_id,extended,`), cancsv.NewReader, false},
	{lazy.Regexp(`(?i)^\W{0,3}(Time ?Stamp|TimestampEpoch)"?[,;].*\bID\b.*\b(D1|DataBytes)\b`), cancsv.NewReader, false},
	{lazy.Regexp(`(?m)^\W{0,3};\$FILEVERSION|^;.*(Message Number|Time Offset)|^\s*\d+\)\s+\d+\s+[[:xdigit:]]{4,8}\s+\d\s`), trc.NewReader, false},
	{lazy.Regexp(`(?m)^base\s+(hex|dec)\b|^\s*-?\d+\.\d+\s+(CANFD\s+\d+|\d+\s+\w+)\s+[RT]x\s`), asc.NewReader, false},
	{lazy.Regexp(`(?m)^\W{0,4}\(-?\d[\d.: -]*\)\s+\S+\s+([[:xdigit:]]+#|.*[[:xdigit:]]{3}\s+[\[{]\w+[\]}])`), candump.NewLogReader, false},
	{lazy.Regexp(`(?m)^\s*(<0x[[:xdigit:]]+>|\w+\s+([RT]X \S \S\s+)?[[:xdigit:]]{3,8})\s+[\[{]\w+[\]}]`), candump.NewReader, true},
}

// recognise sets l.frames for a CAN log, and l.measurement for an MDF file. Anything else that is text may be a table.
func (l *log) recognise(head []byte) error {
	if len(bytes.TrimSpace(head)) == 0 {
		return errors.New("it is empty; check that the logger was recording")
	}
	if bytes.HasPrefix(head, []byte("MDF     ")) || bytes.HasPrefix(head, []byte("UnFinMF ")) {
		file, size, err := l.seekable()
		if err == nil {
			l.measurement, err = mf4.Open(meterAt{l.meter, file}, size, l.warn)
		}
		if err == nil && l.measurement.HasFrames() {
			l.frames = l.measurement.Frames()
		}
		return err
	}
	// The start nearly always tells, and searching the rest for each format would take longer than a short log does.
	for _, size := range []int{1 << 10, sniffSize} {
		part := head[:min(size, len(head))]
		for _, format := range frameFormats {
			if format.mark().Match(part) {
				l.frames, l.timeless = format.open(l.in, l.warn), format.timeless
				return nil
			}
		}
		if bytes.Count(part, []byte(","))+bytes.Count(part, []byte(";"))+bytes.Count(part, []byte("\t")) > len(part)/16 {
			break
		}
	}
	start := head[:min(len(head), 4<<10)]
	if !bytes.ContainsAny(head, ",;\t|") || bytes.ContainsRune(start, 0) {
		return errUnknown
	}
	l.start = bytes.Clone(start)
	return nil
}

var errUnknown = errors.New(`its format is not known; noxd reads the CAN logs of candump, Vector, PEAK, SavvyCAN, CSS Electronics, BUSMASTER ` +
	`and python-can, MDF files, and CSV with a column for each signal, plain or gzipped; save a workbook as CSV`)

// frameColumns are those of a CAN log: an identifier, and later a length or the data.
var frameColumns = lazy.Regexp(`(?im)(^|[,;\t|])\W*((can|frame|message|msg|arb\w*)[ _-]?)?(id|identifier)\b.*[,;\t|]\W*(dlc|payload|data|(d|b|byte|data) ?[01])\b`)

// readFrame returns the next frame of the chosen channel.
func (l *log) readFrame(frame *ingest.Frame) error {
	for {
		err := l.frames.Read(frame)
		if err == nil {
			l.frameCount++
		} else if errors.Is(err, io.EOF) && l.options.Channel != "" && !l.onChannel {
			return fmt.Errorf("no frame is on channel %q; the log has %s", l.options.Channel, strings.Join(l.buses, ", "))
		}
		if err != nil || l.options.Channel == "" {
			return err
		}
		if frame.Bus == l.options.Channel || strings.TrimPrefix(frame.Bus, "can") == l.options.Channel {
			l.onChannel = true
			return nil
		}
		if len(l.buses) < mostBuses && !slices.Contains(l.buses, frame.Bus) {
			l.buses = append(l.buses, frame.Bus)
		}
	}
}

// rowReader streams a log as rows.
type rowReader interface {
	Read(*ingest.Row) error
	// Absent says why the log so far has had nothing for a signal, or returns "".
	Absent(signal int) string
}

// rows returns the log's rows, and how far out of order they may be. A CAN log goes through the decoder, or through
// a new one if that is nil.
func (l *log) rows(signals []ingest.Signal, decoder *j1939.Decoder) (rows rowReader, jitter time.Duration, err error) {
	switch {
	case l.measurement != nil && (l.frames == nil || isReadyDecoded(l.measurement, signals)):
		rows, err = l.measurement.Table(signals)
		return rows, 0, err
	case l.frames == nil:
		reader, err := l.table(signals)
		if err != nil {
			return nil, 0, err
		}
		return reader, reader.Jitter(), nil
	case l.timeless:
		return nil, 0, errors.New(`its frames have no time stamps; record with "candump -L"`)
	}
	if decoder == nil {
		decoder = j1939.NewDecoder(signals, l.warn)
	}
	decoder.FaultCodes = l.options.FaultCodes
	return &bus{log: l, Decoder: decoder}, busJitter, nil
}

// isReadyDecoded reports whether a bus log also has the signals as channels: the first by its very name, or one that
// its frames cannot give.
func isReadyDecoded(file *mf4.File, signals []ingest.Signal) bool {
	for i, channel := range file.Find(signals) {
		_, isBuiltin := builtinFor(signals[i])
		if i == 0 && channel == signals[i].Key() || channel != "" && signals[i].Definition == nil && !isBuiltin {
			return true
		}
	}
	return false
}

func builtinFor(signal ingest.Signal) (builtin j1939.Builtin, found bool) {
	for _, b := range j1939.Builtins() {
		if b.Name == strings.TrimPrefix(signal.Key(), "builtin.") {
			return b, true
		}
	}
	return builtin, false
}

// table opens a text as one, unless it has none of the signals and seems to be a CAN log in a format that is not known.
func (l *log) table(signals []ingest.Signal) (*table.Reader, error) {
	reader, err := table.NewReader(l.in, signals, l.options.Table, l.warn)
	for i := range signals {
		if err == nil && reader.Absent(i) == "" {
			return reader, nil
		}
	}
	if frameColumns().Match(l.start) && (err != nil || len(signals) > 0 || !areSignals(reader.Columns())) {
		return nil, errUnknown
	}
	return reader, err
}

// areSignals reports whether columns cannot be those of a CAN log: there are too many, or one is NOx.
func areSignals(columns []ingest.Column) bool {
	const mostFrameColumns = 20 // with a column for each byte
	return len(columns) > mostFrameColumns ||
		slices.ContainsFunc(columns, func(c ingest.Column) bool { return strings.Contains(strings.ToLower(c.Name), "nox") })
}
