// Package j1939 decodes the engine, air-path and NOx signals of SAE J1939, so that a truck needs no DBC file. It
// takes the same signals from the OBD-II replies of a car or a van.
package j1939

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"go.einride.tech/can"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/obd"
	"github.com/noxd-project/noxd/internal/senders"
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
// keeps sending valid values. If that falls silent while another sends, by the frames' times, the other takes over.
//
// One Decoder may read several logs of an engine in turn. Their clocks and the names of their buses may differ.
type Decoder struct {
	// FaultCodes, if not nil, receives the active codes of each DM1 message. They replace that sender's last.
	FaultCodes func(address uint8, active []ingest.FaultCode)

	signals []ingest.Signal
	warn    ingest.Warn
	taps    []*tap // by signal; nil if the signal is not built in
	groups  groups // of the taps, and every built-in one

	anyExact  bool
	transport transport
	diagnosis diagnosis
}

// sender is a node. The same address on another bus is another node.
type sender struct {
	bus     string
	address uint8
}

func (s sender) String() string { return fmt.Sprintf("0x%02X on %s", s.address, s.bus) }

// sameAddress reports whether two senders may be one node, on a bus that two logs name differently.
func sameAddress(a, b sender) bool { return a.address == b.address }

// tap follows one signal.
type tap struct {
	*ingest.Definition
	defaults ingest.Defaults
	index    int
	choice   senders.Choice[sender]
	heardAt  [256 / 8]uint8 // a bit for each address that sent the signal's message
	heardAny bool

	replied   bool // an OBD-II reply has had it
	broadcast bool // a J1939 message has had a reading of it, after which replies are ignored
}

// exactly marks a key of Decoder.groups that is a whole identifier, for a DBC message that is not J1939.
func exactly(id uint32, extended bool) uint32 {
	if extended {
		return id | 3<<30
	}
	return id | 2<<30
}

// NewDecoder decodes those of the signals that are built in or have a Definition. It tells warn when a signal has
// a second sender or changes its sender, a few times at most.
func NewDecoder(signals []ingest.Signal, warn ingest.Warn) *Decoder {
	d := &Decoder{signals: signals, warn: warn, taps: make([]*tap, len(signals))}
	for _, builtin := range builtins {
		d.groups.add(builtin.PGN)
	}
	for i := range signals {
		t := &tap{Definition: signals[i].Definition, defaults: ingest.Unbounded(), index: i, choice: senders.Choice[sender]{Twins: sameAddress}}
		if t.Definition != nil {
			t.defaults.Stale = max(t.defaults.Stale, t.Stale)
		} else if b := find(signals[i].Key()); b != nil {
			t.defaults, t.Definition = b.defaults, &ingest.Definition{ID: b.PGN << 8, Extended: true, J1939: true, Unit: b.Unit,
				Value: func(data []byte) (float64, bool) { return b.value(data), true }}
			if fields := obd.Fields(b.Name); len(fields) > 0 {
				d.diagnosis.taps = append(d.diagnosis.taps, &replyTap{t, fields})
			}
		} else {
			continue
		}
		key := PGN(t.ID)
		if !t.J1939 {
			key, d.anyExact = exactly(t.ID, t.Extended), true
		}
		g := d.groups.add(key)
		d.taps[i], g.taps = t, append(g.taps, t)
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
		dst = d.message(dst, exactly(frame.ID, frame.Extended), sender{bus: frame.Bus}, frame.Time, frame.Data)
	}
	if obd.IsReply(frame) {
		dst = d.reply(dst, frame)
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
	return d.message(dst, pgn, r.from, frame.Time, data)
}

func (d *Decoder) knows(pgn uint32) bool {
	return d.groups.find(pgn) != nil || pgn == pgnDM1
}

// Filters returns filters that pass every frame which the decoder can use for its signals.
func (d *Decoder) Filters() []ingest.Filter {
	filters := []ingest.Filter{Filter(pgnControl), Filter(pgnData), Filter(pgnDM1)}
	if len(d.diagnosis.taps) > 0 {
		filters = append(filters, obd.Filters...)
	}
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
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func Filter(pgn uint32) ingest.Filter {
	return ingest.Filter{ID: pgn << 8, Mask: (PGN(pgn<<8|0xFF00)&0xFF | 0x3FF00) << 8, Extended: true}
}

func (d *Decoder) message(dst []ingest.Sample, pgn uint32, from sender, at time.Duration, data []byte) []ingest.Sample {
	g := d.groups.find(pgn)
	if g == nil {
		return dst
	}
	g.heard = true
	for _, t := range g.taps {
		if !d.hears(t, from) {
			continue
		}
		value, carried := t.Value(data)
		if !carried {
			continue
		}
		sample := d.signals[t.index].Sample(t.index, value, t.defaults)
		if !t.broadcast && !math.IsNaN(sample.Value) {
			t.broadcast, t.choice = true, senders.Choice[sender]{Twins: sameAddress}
		}
		if t.broadcast || !t.replied {
			dst = d.offer(dst, t, from, at, sample)
		}
	}
	return dst
}

// hears notes a sender of a signal's message, and reports whether the config allows it.
func (d *Decoder) hears(t *tap, from sender) bool {
	t.heardAt[from.address/8] |= 1 << (from.address % 8)
	t.heardAny = true
	address := d.signals[t.index].Address
	return !t.J1939 || address == nil || *address == from.address
}

func (t *tap) heard(address uint8) bool { return t.heardAt[address/8]>>(address%8)&1 != 0 }

// offer appends a sample if it is from the sender that its signal follows.
func (d *Decoder) offer(dst []ingest.Sample, t *tap, from sender, at time.Duration, sample ingest.Sample) []ingest.Sample {
	use, news := t.choice.Offer(from, at, sample.Stale, !math.IsNaN(sample.Value))
	if news != senders.Nothing {
		d.tell(t, news)
	}
	if use {
		return append(dst, sample)
	}
	return dst
}

// tell warns of news about a signal's senders. A signal that noxd only looks out for is worth a warning when its
// sender changes, unless the config reads it too and so has had one.
func (d *Decoder) tell(t *tap, news senders.News) {
	signal := &d.signals[t.index]
	configured := func(s ingest.Signal) bool { return s.Name == signal.Name && !s.BuiltinOnly }
	if signal.BuiltinOnly && (news == senders.Rival || slices.ContainsFunc(d.signals, configured)) {
		return
	}
	story := "%q comes from %v and also from %v; only the first is used"
	switch news {
	case senders.FailedOver:
		story = "%q is now taken from %v, because %v has stopped sending it"
	case senders.Returned:
		story = "%q is taken from %v again, which is back, and no longer from %v"
	}
	chosen, _ := t.choice.Chosen()
	d.warn(0, fmt.Sprintf(story+"; to choose, set address under [signal.%[1]s], or a channel", signal.Name, chosen, t.choice.Other()))
}

// Absent says why the frames so far have had nothing for a signal, or returns "" if its message was among them.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (d *Decoder) Absent(signal int) string {
	t, wanted := d.taps[signal], d.signals[signal]
	switch {
	case t == nil:
		return fmt.Sprintf("%q is not a built-in J1939 signal, nor in a [[dbc]] file; %s", wanted.Key(), d.inventory())
	case !t.heardAny && !t.J1939:
		return fmt.Sprintf("no %q: no frame has the identifier 0x%X; check the DBC file and the channel", wanted.Name, t.ID)
	case !t.heardAny:
		if why := d.diagnosis.absence(wanted.Name, strings.TrimPrefix(wanted.Key(), "builtin.")); why != "" && wanted.Definition == nil && d.inventory() == noBuiltins {
			return why
		}
		return fmt.Sprintf("no %q (PGN %d) from any address; %s", wanted.Name, PGN(t.ID), d.inventory())
	case t.J1939 && wanted.Address != nil && !t.heard(*wanted.Address):
		var others []string
		for address := range 256 {
			if t.heard(uint8(address)) {
				others = append(others, fmt.Sprintf("0x%02X", address))
			}
		}
		return fmt.Sprintf("no %q (PGN %d) from address 0x%02X, only from %s; change address under [signal.%s]",
			wanted.Name, PGN(t.ID), *wanted.Address, strings.Join(others, ", "), wanted.Name)
	}
	return ""
}

const noBuiltins = "the bus has none of the built-in J1939 messages"

func (d *Decoder) inventory() string {
	var names []string
	for _, builtin := range builtins {
		if d.groups.find(builtin.PGN).heard {
			names = append(names, builtin.Name)
		}
	}
	if len(names) == 0 {
		return noBuiltins
	}
	slices.Sort(names)
	return "the bus has messages for " + strings.Join(names, ", ")
}

// Heard reports whether the frames so far have had a signal's message.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (d *Decoder) Heard(signal int) bool { return d.taps[signal] != nil && d.taps[signal].heardAny }

// Address returns the address of the sender that a signal follows, if one has been chosen.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (d *Decoder) Address(signal int) (address uint8, chosen bool) {
	if t := d.taps[signal]; t != nil {
		from, made := t.choice.Chosen()
		return from.address, made && t.J1939
	}
	return 0, false
}
