// Package dbc finds signals in DBC files.
//
// It reads only the statements that decoding needs, and a flaw counts only when its signal is asked for.
// go.einride.tech/can's parser stops at the first flaw, of which real files have many, and knows no extended
// multiplexing.
package dbc

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"
	"strconv"
	"strings"
	"time"

	"github.com/noxd-project/noxd/internal/charset"
	"github.com/noxd-project/noxd/internal/lazy"
)

// maxSignals is ten times what the whole J1939 standard defines.
const maxSignals = 200_000

// mostRanges bounds the lists within one statement.
const mostRanges = 1 << 16

// Database is one file.
type Database struct {
	name     string
	messages []*message
	byID     map[uint32]*message
	j1939    bool // by the file's own attributes, for a message that has none
	override *bool
	formats  []string // the names of the values of VFrameFormat
	signals  int
}

type message struct {
	id      uint32 // with the file's flag for an extended one
	name    string
	length  int
	period  time.Duration
	format  string // its VFrameFormat, as a name or a number
	signals []*signal
}

type signal struct {
	name, short, unit string
	line              int
	flaw              string

	start, bits       int
	bigEndian, signed bool
	float             bool
	scale, offset     float64

	isSwitch bool
	switched bool        // it is only there for some values of a switch
	by       string      // that switch; empty for the message's own
	values   [][2]uint64 // as ranges
}

var (
	messageLine  = lazy.Regexp(`^BO_\s+(\d+)\s+([^\s:]+)\s*:\s*(\d+)`)
	signalHead   = lazy.Regexp(`^SG_\s+([^\s:]+)\s*(m(\d*))?(M)?\s*:?(.*)`)
	signalBody   = lazy.Regexp(`^\s*(\d+)\s*\|\s*(\d+)\s*@\s*([01])\s*([+-])\s*\(\s*([^,\s]+)\s*,\s*([^)\s]+)\s*\)[^"]*(?:"([^"]*)")?`)
	valueType    = lazy.Regexp(`^SIG_VALTYPE_\s+(\d+)\s+([^\s:]+)\s*:?\s*([12])`)
	switchLine   = lazy.Regexp(`^SG_MUL_VAL_\s+(\d+)\s+(\S+)\s+(\S+)\s+([^;]*)`)
	valueRange   = lazy.Regexp(`(\d+)\s*-\s*(\d+)`)
	attribute    = lazy.Regexp(`^BA_\s+"(\w+)"\s+(?:BO_|SG_)\s+(\d+)\s+(?:([^\s"]+)\s+)?"?([^";\s]+)`)
	frameFormats = lazy.Regexp(`^BA_DEF_\s+BO_\s+"VFrameFormat"\s+ENUM\s+([^;]*)`)
	protocol     = lazy.Regexp(`^BA_(DEF_DEF_)?\s+"(ProtocolType|VFrameFormat)"\s+"J1939`)
)

// Parse reads a file's text. Its name is the first part of a fully qualified signal's.
func Parse(name, text string) (*Database, error) { return parse(name, strings.Lines(text)) }

// Read is Parse for a file in any usual encoding. It holds one line at a time, of up to 32 MiB.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func Read(name string, r io.Reader) (*Database, error) {
	lines := charset.Lines(r, 32<<20)
	d, err := parse(name, func(yield func(string) bool) {
		for lines.Scan() {
			if !yield(strings.TrimPrefix(charset.Legacy(lines.Bytes()), "\uFEFF")) {
				return
			}
		}
	})
	return d, cmp.Or(lines.Err(), err)
}

func parse(name string, lines iter.Seq[string]) (*Database, error) {
	d := &Database{name: name, byID: map[uint32]*message{}}
	var (
		current             *message
		inComment, isMarked bool
		number              int
	)
	for line := range lines {
		number++
		isMarked = isMarked || strings.Contains(line, "VERSION") || strings.Contains(line, "NS_")
		line = strings.TrimSpace(line)
		if inComment || strings.HasPrefix(line, "CM_ ") { // it may run over lines, and quote anything
			inComment = !strings.HasSuffix(line, ";") && inComment != (strings.Count(strings.ReplaceAll(line, `\"`, ""), `"`)%2 == 1) ||
				inComment && !strings.Contains(line, `"`)
			continue
		}
		switch keyword, _, _ := strings.Cut(strings.ReplaceAll(line, "\t", " "), " "); {
		case keyword == "BO_":
			if current = d.addMessage(line); len(d.messages) > maxSignals {
				return nil, fmt.Errorf("it has over %d messages; keep only those that you need", maxSignals)
			}
		case keyword == "SG_" && current != nil:
			if d.addSignal(current, line, number); d.signals > maxSignals {
				return nil, fmt.Errorf("it has over %d signals; keep only the messages that you need", maxSignals)
			}
		default:
			d.annotate(line)
		}
	}
	if len(d.messages) == 0 && !isMarked {
		return nil, errors.New("it is not a DBC file")
	}
	return d, nil
}

func (d *Database) addMessage(line string) *message {
	match := messageLine().FindStringSubmatch(line)
	if match == nil {
		return nil
	}
	id, err := strconv.ParseUint(match[1], 10, 32)
	if err != nil {
		return nil
	}
	m := &message{id: uint32(id), name: match[2]}
	m.length, _ = strconv.Atoi(match[3]) // too many digits give the largest int, which does as well
	d.messages, d.byID[m.id] = append(d.messages, m), m
	return m
}

func (d *Database) addSignal(m *message, line string, number int) {
	head := signalHead().FindStringSubmatch(line)
	if head == nil {
		return
	}
	name := strings.Clone(head[1]) // which lets its line go
	// A bare "m" is a switch in some hand-written files.
	s := &signal{name: name, short: name, line: number, switched: head[3] != "", isSwitch: head[4] != "" || head[2] == "m"}
	m.signals = append(m.signals, s)
	d.signals++
	if value, err := strconv.ParseUint(head[3], 10, 64); err == nil {
		s.values = [][2]uint64{{value, value}}
	}
	body := signalBody().FindStringSubmatch(head[5])
	if body == nil {
		s.flaw = `it is not "start|length@order sign (scale,offset)"`
		return
	}
	var errs [4]error
	s.start, errs[0] = strconv.Atoi(body[1])
	s.bits, errs[1] = strconv.Atoi(body[2])
	s.scale, errs[2] = strconv.ParseFloat(body[5], 64)
	s.offset, errs[3] = strconv.ParseFloat(body[6], 64)
	if s.bigEndian, s.signed, s.unit = body[3] == "0", body[4] == "-", strings.Clone(body[7]); errors.Join(errs[:]...) != nil {
		s.flaw = "one of its numbers cannot be read"
	}
}

// find returns a message by its identifier's digits, and one of its signals by its short name. Either may be nil.
func (d *Database) find(id, name string) (*message, *signal) {
	number, _ := strconv.ParseUint(id, 10, 32)
	m := d.byID[uint32(number)]
	if m == nil {
		return nil, nil
	}
	return m, m.signal(name)
}

func (m *message) signal(short string) *signal {
	for _, s := range m.signals {
		if s.short == short {
			return s
		}
	}
	return nil
}

func (d *Database) annotate(line string) {
	if match := valueType().FindStringSubmatch(line); match != nil {
		if _, s := d.find(match[1], match[2]); s != nil {
			s.float = true
		}
	} else if match := switchLine().FindStringSubmatch(line); match != nil {
		if _, s := d.find(match[1], match[2]); s != nil {
			s.switched, s.by, s.values = true, match[3], nil
			ranges := valueRange().FindAllStringSubmatch(match[4], mostRanges+1)
			if len(ranges) > mostRanges {
				s.flaw = "its multiplexer's values are in too many ranges"
			}
			for _, ends := range ranges {
				from, _ := strconv.ParseUint(ends[1], 10, 64)
				to, _ := strconv.ParseUint(ends[2], 10, 64)
				s.values = append(s.values, [2]uint64{from, to})
			}
		}
	} else if match := attribute().FindStringSubmatch(line); match != nil {
		switch m, s := d.find(match[2], match[3]); {
		case m != nil && match[1] == "SystemMessageLongSymbol":
			m.name = match[4]
		case s != nil && match[1] == "SystemSignalLongSymbol":
			s.name = match[4]
		case m != nil && match[1] == "VFrameFormat":
			m.format = match[4]
		case m != nil && match[1] == "GenMsgCycleTime":
			millis, _ := strconv.ParseUint(match[4], 10, 16)
			m.period = time.Duration(millis) * time.Millisecond
		}
	} else if match := frameFormats().FindStringSubmatch(line); match != nil {
		d.formats = strings.SplitN(match[1], ",", mostRanges)
	} else if protocol().MatchString(line) {
		d.j1939 = true
	}
}
