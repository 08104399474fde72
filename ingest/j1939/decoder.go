// Package j1939 decodes the engine, air-path and NOx signals of SAE J1939, so that a truck needs no DBC file.
package j1939

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"go.einride.tech/can"

	"github.com/noxd-project/noxd/ingest"
)

// PGN returns the parameter group of a 29-bit identifier, data pages included. Below PDU format 240 the
// identifier's next byte is a destination, and no part of the group.
func PGN(id uint32) uint32 {
	pgn := id >> 8 & 0x3FFFF
	if pgn>>8&0xFF < 240 {
		pgn &^= 0xFF
	}
	return pgn
}

// Decoder turns frames into samples. Each signal follows one sender: the configured one, or else the first that
// gives a valid value.
type Decoder struct {
	// FaultCodes, if not nil, receives the active codes of each DM1 message. They replace that sender's last.
	FaultCodes func(address uint8, active []ingest.FaultCode)

	signals []ingest.Signal
	warn    ingest.Warn
	taps    []*tap            // by signal; nil if the signal is not built in
	groups  map[uint32][]*tap // by PGN, with an entry for every built-in group
	heard   map[uint32]bool

	anyExact  bool
	transport transport
}

// sender is a node. The same address on another bus is another node.
type sender struct {
	bus     string
	address uint8
}

func (s sender) String() string { return fmt.Sprintf("0x%02X on %s", s.address, s.bus) }

// tap follows one signal.
type tap struct {
	*ingest.Definition
	defaults ingest.Defaults
	index    int
	sender   sender
	chosen   bool
	warned   bool
	heardAt  [256]bool // addresses that sent the signal's message
	heardAny bool
}

// exactly marks a key of Decoder.groups that is a whole identifier, for a DBC message that is not J1939.
func exactly(id uint32, extended bool) uint32 {
	if extended {
		return id | 3<<30
	}
	return id | 2<<30
}

// NewDecoder decodes those of the signals that are built in or have a Definition. It tells warn when a signal has
// a second sender.
func NewDecoder(signals []ingest.Signal, warn ingest.Warn) *Decoder {
	d := &Decoder{signals: signals, warn: warn, taps: make([]*tap, len(signals)),
		groups: map[uint32][]*tap{}, heard: map[uint32]bool{}}
	for _, builtin := range builtins {
		d.groups[builtin.PGN] = nil
	}
	for i := range signals {
		t := &tap{Definition: signals[i].Definition, defaults: ingest.Unbounded(), index: i}
		if t.Definition != nil {
			t.defaults.Stale = max(t.defaults.Stale, t.Stale)
		} else if b := find(signals[i].Key()); b != nil {
			t.defaults, t.Definition = b.defaults, &ingest.Definition{ID: b.PGN << 8, Extended: true, J1939: true, Unit: b.Unit,
				Value: func(data []byte) (float64, bool) { return b.value(data), true }}
		} else {
			continue
		}
		key := PGN(t.ID)
		if !t.J1939 {
			key, d.anyExact = exactly(t.ID, t.Extended), true
		}
		d.taps[i], d.groups[key] = t, append(d.groups[key], t)
	}
	return d
}

// find takes a built-in name, bare or as "builtin.NAME".
func find(name string) *Builtin {
	if i := slices.IndexFunc(builtins, func(b Builtin) bool { return b.Name == strings.TrimPrefix(name, "builtin.") }); i >= 0 {
		return &builtins[i]
	}
	return nil
}

// Decode appends the frame's samples to dst.
func (d *Decoder) Decode(dst []ingest.Sample, frame *ingest.Frame) []ingest.Sample {
	if d.anyExact {
		dst = d.message(dst, exactly(frame.ID, frame.Extended), sender{bus: frame.Bus}, frame.Data)
	}
	if !frame.Extended {
		return dst
	}
	pgn, data := PGN(frame.ID), frame.Data
	r := route{sender{frame.Bus, uint8(frame.ID)}, uint8(frame.ID >> 8)}
	switch {
	case pgn == pgnControl && len(data) == 8:
		d.transport.control(r, frame.Time, data, d.knows)
		return dst
	case pgn == pgnData && len(data) == 8:
		if pgn, data = d.transport.packet(r, frame.Time, data); data == nil {
			return dst
		}
	}
	if pgn == pgnDM1 && d.FaultCodes != nil {
		d.FaultCodes(r.from.address, activeCodes(r.from.address, data))
	}
	return d.message(dst, pgn, r.from, data)
}

func (d *Decoder) knows(pgn uint32) bool {
	_, known := d.groups[pgn]
	return known || pgn == pgnDM1
}

// Filters returns filters that pass every frame which the decoder can use for its signals.
func (d *Decoder) Filters() []ingest.Filter {
	filters := []ingest.Filter{Filter(pgnControl), Filter(pgnData), Filter(pgnDM1)}
	for _, t := range d.taps {
		if t == nil {
			continue
		}
		filter := ingest.Filter{ID: t.ID, Mask: can.MaxExtendedID, Extended: t.Extended}
		if t.J1939 {
			filter = Filter(PGN(t.ID))
		}
		if !slices.Contains(filters, filter) {
			filters = append(filters, filter)
		}
	}
	return filters
}

// Filter passes a parameter group from any sender, to any destination and at any priority.
func Filter(pgn uint32) ingest.Filter {
	return ingest.Filter{ID: pgn << 8, Mask: (PGN(pgn<<8|0xFF00)&0xFF | 0x3FF00) << 8, Extended: true}
}

func (d *Decoder) message(dst []ingest.Sample, pgn uint32, from sender, data []byte) []ingest.Sample {
	taps, known := d.groups[pgn]
	if known && !d.heard[pgn] {
		d.heard[pgn] = true
	}
	for _, t := range taps {
		t.heardAt[from.address], t.heardAny = true, true
		signal := &d.signals[t.index]
		if t.J1939 && signal.Address != nil && *signal.Address != from.address {
			continue
		}
		value, carried := t.Value(data)
		if !carried {
			continue
		}
		sample := signal.Sample(t.index, value, t.defaults)
		valid := !math.IsNaN(sample.Value)
		if valid && !t.chosen {
			t.sender, t.chosen = from, true
		}
		switch {
		case t.chosen && t.sender == from:
			dst = append(dst, sample)
		case valid && !t.warned && !signal.BuiltinOnly:
			t.warned = true
			d.warn(0, fmt.Sprintf("%q comes from %v and also from %v; only the first is used; "+
				"to choose, set address under [signal.%s], or a channel", signal.Name, t.sender, from, signal.Name))
		}
	}
	return dst
}

// Absent says why the frames so far have had nothing for a signal, or returns "" if its message was among them.
func (d *Decoder) Absent(signal int) string {
	t, wanted := d.taps[signal], d.signals[signal]
	switch {
	case t == nil:
		return fmt.Sprintf("%q is not a built-in J1939 signal, nor in a [[dbc]] file; %s", wanted.Key(), d.inventory())
	case !t.heardAny && !t.J1939:
		return fmt.Sprintf("no %q: no frame has the identifier 0x%X; check the DBC file and the channel", wanted.Name, t.ID)
	case !t.heardAny:
		return fmt.Sprintf("no %q (PGN %d) from any address; %s", wanted.Name, PGN(t.ID), d.inventory())
	case t.J1939 && wanted.Address != nil && !t.heardAt[*wanted.Address]:
		var others []string
		for address, heard := range t.heardAt {
			if heard {
				others = append(others, fmt.Sprintf("0x%02X", address))
			}
		}
		return fmt.Sprintf("no %q (PGN %d) from address 0x%02X, only from %s; change address under [signal.%s]",
			wanted.Name, PGN(t.ID), *wanted.Address, strings.Join(others, ", "), wanted.Name)
	}
	return ""
}

func (d *Decoder) inventory() string {
	var names []string
	for _, builtin := range builtins {
		if d.heard[builtin.PGN] {
			names = append(names, builtin.Name)
		}
	}
	if len(names) == 0 {
		return "the bus has none of the built-in J1939 messages"
	}
	slices.Sort(names)
	return "the bus has messages for " + strings.Join(names, ", ")
}

// Address returns the address of the sender that a signal follows, if one has been chosen.
func (d *Decoder) Address(signal int) (address uint8, chosen bool) {
	if t := d.taps[signal]; t != nil {
		return t.sender.address, t.chosen && t.J1939
	}
	return 0, false
}
