package mf4

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/names"
	"github.com/noxd-project/noxd/ingest/j1939"
	"github.com/noxd-project/noxd/internal/lazy"
)

// catalogue has the numeric channels that are not a time or part of a bus frame.
type catalogue struct {
	names.Index
	members []member // in the index's order
}

type member struct {
	group   *group
	channel *channel
	sender  *sender // nil unless the group is one J1939 message from one node
}

type sender struct {
	pgn     uint32
	address uint8
}

// A tool that decodes a bus log says in a group's comment or name which message it holds.
var (
	byPGN        = lazy.Regexp(`\bPGN ?= ?0x([[:xdigit:]]{1,5})\b.*\bSA ?= ?0x([[:xdigit:]]{1,2})\b`)
	byIdentifier = lazy.Regexp(`\bID ?= ?0x([01]?[[:xdigit:]]{7})\b`)
)

func senderIn(description string) *sender {
	hex := func(digits string) uint32 {
		value, _ := strconv.ParseUint(digits, 16, 32) // the patterns allow only a few
		return uint32(value)
	}
	if m := byPGN().FindStringSubmatch(description); m != nil {
		return &sender{hex(m[1]), uint8(hex(m[2]))}
	}
	if m := byIdentifier().FindStringSubmatch(description); m != nil {
		return &sender{j1939.PGN(hex(m[1])), uint8(hex(m[1]))}
	}
	return nil
}

func (g *group) isEvent() bool {
	return slices.ContainsFunc(g.channels, func(c *channel) bool {
		return strings.HasPrefix(c.name, "CAN_") && strings.HasSuffix(c.name, "Frame") || strings.HasPrefix(c.name, "LIN_")
	})
}

func (c *channel) isSignal() bool { return c.kind != master && c.kind != virtualMaster && c.isNumber() }

// rootsOf returns what a catalogue needs for some signals.
func rootsOf(signals []ingest.Signal) map[string]bool {
	roots := map[string]bool{}
	for i := range signals {
		roots[names.Root(signals[i].Key())] = true
	}
	return roots
}

// catalogue has the channels whose names have one of the roots, or all if that is nil. A file may have far too many to
// index them all in a gateway's memory.
func (f *File) catalogue(roots map[string]bool) *catalogue {
	all := new(catalogue)
	sources := map[int64][]string{} // many channels share one
	source := func(at int64) []string {
		if _, known := sources[at]; !known {
			sources[at] = f.source(at)
		}
		return sources[at]
	}
	for _, g := range f.groups {
		if g.isEvent() {
			continue
		}
		f.blocks = 0 // nothing here follows a chain of links
		origins := slices.Concat([]string{f.text(g.name)}, source(g.source), []string{f.text(g.comment)})
		from := senderIn(strings.Join(origins, " "))
		if from != nil {
			origins = slices.Insert(origins, 0, fmt.Sprintf("0x%02X", from.address))
		}
		origins = slices.DeleteFunc(origins, isNoName)
		for _, c := range g.channels {
			if !c.isSignal() || roots != nil && !roots[names.Root(c.name)] {
				continue
			}
			e := names.Entry{Name: c.name, Unit: f.unit(c), Origins: origins}
			if own := source(c.source); own != nil {
				e.Origins = slices.DeleteFunc(slices.Concat(own, origins), isNoName)
			}
			all.Add(e)
			all.members = append(all.members, member{g, c, from})
		}
	}
	f.blocks = 0
	return all
}

func isNoName(text string) bool { return text == "" || len(text) > 100 || strings.Contains(text, "\n") }

// source returns the name and the path of a channel's or a group's source.
func (f *File) source(at int64) []string {
	if at == 0 {
		return nil
	}
	if f.version3 {
		return f.source3(at)
	}
	si, _ := f.read(at, "SI", 0)
	return []string{f.text(si.link(0)), f.text(si.link(1))}
}

// unit is the channel's own, or else its conversion's.
func (f *File) unit(c *channel) string {
	switch {
	case f.version3:
		return f.optional3(c.conversion, "CC").text(22, 20)
	case c.unit != 0 || c.conversion == 0:
		return f.text(c.unit)
	}
	cc, _ := f.header(c.conversion)
	return f.text(cc.link(1))
}

// areSenders reports whether namesakes are one signal of one J1939 message, from several nodes or buses.
func (c *catalogue) areSenders(places []int) bool {
	first := c.members[places[0]]
	return !slices.ContainsFunc(places, func(place int) bool {
		m := c.members[place]
		return m.sender == nil || m.sender.pgn != first.sender.pgn || m.channel.name != first.channel.name
	})
}

// choose returns the channels for a signal. More than one are its senders.
func (c *catalogue) choose(signal *ingest.Signal) (names.Match, error) {
	m := c.Find(signal.Key())
	if len(m.Places) > 0 && signal.Address != nil && c.areSenders(m.Places) {
		m.Refused = c.Unique(m.Places[0])
		m.Places = slices.DeleteFunc(m.Places, func(place int) bool { return c.members[place].sender.address != *signal.Address })
	}
	withValues := slices.DeleteFunc(slices.Clone(m.Places), func(place int) bool { return c.members[place].channel.invalid || c.members[place].group.empty })
	if len(withValues) > 0 {
		m.Places = withValues
	}
	if len(m.Places) > 1 && !c.areSenders(m.Places) {
		return m, c.Ambiguous("channels", signal.Key(), m.Places)
	}
	return m, nil
}

// Columns lists the numeric channels that are not a time or part of a bus frame, each by a name that finds it. A signal
// that several J1939 nodes send is listed once.
func (f *File) Columns() []ingest.Column { return f.catalogue(nil).columns() }

func (c *catalogue) columns() []ingest.Column {
	var columns []ingest.Column
	bySenders := map[string]bool{}
	for place, m := range c.members {
		name := m.channel.name
		once, known := bySenders[name]
		if !known && m.sender != nil {
			places := c.Find(name).Places
			bySenders[name] = places != nil && c.areSenders(places)
		}
		if name == "" || once {
			continue
		}
		if !bySenders[name] {
			name = cmp.Or(c.Unique(place), name)
		}
		columns = append(columns, ingest.Column{Name: name, Unit: c.Entry(place).Unit})
	}
	return columns
}

// Find returns, for each signal, the name of a channel that it finds, or "".
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (f *File) Find(signals []ingest.Signal) []string {
	all, found := f.catalogue(rootsOf(signals)), make([]string, len(signals))
	for i := range signals {
		if places := all.Find(signals[i].Key()).Places; len(places) > 0 {
			found[i] = all.Entry(places[0]).Name
		}
	}
	return found
}

// firstRoots returns those of so many channels, and of any other with NOx in its name. It also counts the rest.
func (f *File) firstRoots(most int) (roots map[string]bool, rest int) {
	roots = map[string]bool{}
	for _, g := range f.groups {
		for _, c := range g.channels {
			switch root := names.Root(c.name); {
			case !c.isSignal() || roots[root]:
			case len(roots) < most || len(roots) < 2*most && strings.Contains(root, "nox"):
				roots[root] = true
			default:
				rest++
			}
		}
	}
	return roots, rest
}
