package dbc

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"go.einride.tech/can"

	"github.com/noxd-project/noxd/ingest"
)

const longestMessage = 1785

// Match is a signal of a database.
type Match struct {
	Name string // "file.Message.Signal"

	database *Database
	message  *message
	signal   *signal
}

// SetJ1939 overrides what the file's attributes say: whether its 29-bit messages follow J1939.
func (d *Database) SetJ1939(j1939 bool) { d.override = &j1939 }

// isJ1939 goes by a message's own VFrameFormat, and without one by the file's default or its ProtocolType.
func (d *Database) isJ1939(m *message) bool {
	const usualJ1939 = 3 // in the list that Vector's tools write
	number, err := strconv.Atoi(m.format)
	switch {
	case d.override != nil:
		return *d.override
	case m.format == "":
		return d.j1939
	case err != nil:
		return strings.Contains(m.format, "J1939")
	case number >= 0 && number < len(d.formats):
		return strings.Contains(d.formats[number], "J1939")
	}
	return number == usualJ1939
}

// Find returns the signals that a name could mean: "Signal", "Message.Signal" or "file.Message.Signal".
// An empty name finds them all.
func (d *Database) Find(name string) []Match {
	const unplaced = 0xC0000000 // the pseudo-message of signals that are in no frame
	var matches []Match
	if name == "" {
		matches = make([]Match, 0, d.signals)
	}
	for _, m := range d.messages {
		for _, s := range m.signals {
			if m.id != unplaced && (name == "" || name == s.name || name == m.name+"."+s.name || name == d.name+"."+m.name+"."+s.name) {
				matches = append(matches, Match{d.name + "." + m.name + "." + s.name, d, m, s})
			}
		}
	}
	return matches
}

// Define returns how to decode the signal, or what is wrong with it or with a switch that it depends on.
func (match Match) Define() (*ingest.Definition, error) {
	const mostSwitches = 8
	m, chain := match.message, []*signal{match.signal}
	extended := m.id > can.MaxID // whether or not the file has set its flag
	j1939, length := extended && match.database.isJ1939(m), min(m.length, longestMessage)
	if j1939 { // files give 8 for a message that takes several packets
		length = longestMessage
	}
	for s := match.signal; ; chain = append(chain, s) {
		flaw := s.check(length)
		if flaw == "" && s.switched {
			next := m.switchOf(s)
			if next == nil || len(chain) > mostSwitches {
				flaw = "its multiplexer is missing, ambiguous or circular"
			} else {
				s = next
				continue
			}
		}
		if flaw != "" {
			return nil, fmt.Errorf("line %d: signal %q of message %q is invalid: %s", s.line, s.name, m.name, flaw)
		}
		break
	}
	return &ingest.Definition{ID: m.id & can.MaxExtendedID, Extended: extended, J1939: j1939, Unit: match.signal.unit, Stale: 3 * m.period,
		Encoding: encoding(chain), Value: func(data []byte) (float64, bool) { return decode(chain, data, j1939) }}, nil
}

// encoding spells out all that decode reads of a signal and its switches.
func encoding(chain []*signal) string {
	var text []byte
	for _, s := range chain {
		text = fmt.Appendln(text, s.start, s.bits, s.bigEndian, s.signed, s.float, s.scale, s.offset, s.values)
	}
	return string(text)
}

func (m *message) switchOf(s *signal) *signal {
	if s.by != "" {
		return m.signal(s.by)
	}
	roots := slices.DeleteFunc(slices.Clone(m.signals), func(other *signal) bool { return !other.isSwitch || other.switched })
	if len(roots) != 1 {
		return nil
	}
	return roots[0]
}

// lastByte is the furthest that the signal reaches into a message.
func (s *signal) lastByte() int {
	if s.bigEndian { // start is its highest bit, and it runs down and on into the next byte
		return s.start/8 + (s.bits-s.start%8-1+7)/8
	}
	return (s.start + s.bits - 1) / 8
}

func (s *signal) check(length int) string {
	switch {
	case s.flaw != "":
		return s.flaw
	case s.bits < 1 || s.bits > 64 || s.float && s.bits != 32 && s.bits != 64:
		return fmt.Sprintf("it is %d bits long", s.bits)
	case s.start > 8*length || s.lastByte() >= length:
		return fmt.Sprintf("it lies beyond the message's %d bytes", length)
	case s.scale == 0 || math.IsNaN(s.scale+s.offset) || math.IsInf(s.scale+s.offset, 0):
		return "its scale is 0, or its scale or offset is not finite"
	}
	return ""
}

func (s *signal) raw(data []byte) (raw uint64) {
	for i, at := 0, s.start; i < s.bits; i++ {
		bit := uint64(data[at/8] >> (at % 8) & 1)
		switch {
		case !s.bigEndian:
			raw, at = raw|bit<<i, at+1
		case at%8 == 0:
			raw, at = raw<<1|bit, at+15
		default:
			raw, at = raw<<1|bit, at-1
		}
	}
	return raw
}

// saturated is the top of a NOx sensor's range, which it sends while it is cold or overloaded.
const saturated = 0xFAFF

// isNOx knows a NOx sensor's reading by its coding, which sensors keep on buses that are not marked as J1939.
func (s *signal) isNOx() bool { return s.bits == 16 && s.scale == 0.05 && s.offset == -200 }

// decode takes a signal followed by its switches.
func decode(chain []*signal, data []byte, j1939 bool) (value float64, carried bool) {
	for i, s := range chain {
		if s.lastByte() >= len(data) {
			return 0, false
		}
		if i > 0 {
			position := s.raw(data)
			if !slices.ContainsFunc(chain[i-1].values, func(r [2]uint64) bool { return position >= r[0] && position <= r[1] }) {
				return 0, false
			}
		}
	}
	s := chain[0]
	switch raw := s.raw(data); {
	case s.float && s.bits == 32:
		value = float64(math.Float32frombits(uint32(raw)))
	case s.float:
		value = math.Float64frombits(raw)
	case s.signed:
		value = float64(int64(raw<<(64-s.bits)) >> (64 - s.bits))
	case raw >= saturated && s.isNOx():
		return math.NaN(), true
	case j1939 && (s.bits%8 == 0 && raw>>(s.bits-8) > 0xFA || s.bits > 1 && raw == 1<<s.bits-1):
		return math.NaN(), true
	default:
		value = float64(raw)
	}
	return float64(value*s.scale) + s.offset, true
}
