// Package obd reads the replies that an engine gives to another tool's OBD-II requests for current data: service 01
// of SAE J1979, and its UDS form. It only listens, so it sends neither requests nor ISO-TP's flow control.
package obd

import (
	"slices"
	"time"

	"github.com/noxd-project/noxd/ingest"
)

// Filters pass the replies, with 11-bit and with 29-bit identifiers.
var Filters = []ingest.Filter{{ID: 0x7E8, Mask: 0x7F8}, {ID: 0x18DAF000, Mask: 0x1FFFF000, Extended: true}}

// IsReply reports whether a frame has the identifier of a reply.
func IsReply(frame *ingest.Frame) bool {
	if frame.Extended {
		return frame.ID>>12 == 0x18DAF
	}
	return frame.ID>>3 == 0x7E8>>3
}

// Reply is the data of one PID.
type Reply struct {
	PID    uint8
	Data   []byte
	ranges ranges
}

// ranges are the tops of two scales, in tens, if the control unit has said that they are not the usual ones.
type ranges struct{ manifold, airFlow uint8 }

// unit is a control unit that replies.
type unit struct {
	bus    string
	id     uint32
	ranges ranges

	// The message that is under way, if size is above 0.
	message  []byte
	size     int
	sequence uint8
	last     time.Duration
}

// Listener puts replies together. The zero value is ready.
type Listener struct {
	units   []*unit
	replies []Reply
}

// Replies returns what a frame with a reply's identifier completes. It is valid until the next call.
func (l *Listener) Replies(frame *ingest.Frame) []Reply {
	const currentData, dataByIdentifier, obdIdentifiers = 0x41, 0x62, 0xF4
	u := l.unit(frame)
	message := u.receive(frame.Time, frame.Data)
	l.replies = l.replies[:0]
	switch {
	case len(message) > 0 && message[0] == currentData:
		l.split(u, message[1:], nil)
	case len(message) > 0 && message[0] == dataByIdentifier:
		l.split(u, message[1:], []byte{obdIdentifiers})
	}
	return l.replies
}

func (l *Listener) unit(frame *ingest.Frame) *unit {
	const mostUnits = 32
	if i := slices.IndexFunc(l.units, func(u *unit) bool { return u.id == frame.ID && u.bus == frame.Bus }); i >= 0 {
		return l.units[i]
	}
	l.units = append(l.units[max(0, len(l.units)+1-mostUnits):], &unit{bus: frame.Bus, id: frame.ID})
	return l.units[len(l.units)-1]
}

// receive follows ISO 15765-2, and returns the message that a frame completes. A frame that is late or out of turn ends
// its message, so that two are never spliced.
func (u *unit) receive(now time.Duration, data []byte) []byte {
	const (
		single, first, consecutive = 0, 1, 2
		timeout                    = time.Second
	)
	if len(data) < 2 {
		return nil
	}
	switch kind, low := data[0]>>4, data[0]&0xF; kind {
	case single:
		size, payload := int(low), data[1:]
		if size == 0 && len(data) > 8 { // CAN FD
			size, payload = int(data[1]), data[2:]
		}
		if u.size = 0; size <= len(payload) {
			return payload[:size]
		}
	case first:
		u.size, u.message, u.sequence, u.last = int(low)<<8|int(data[1]), append(u.message[:0], data[2:]...), 1, now
	case consecutive:
		if u.size == 0 || low != u.sequence&0xF || (now-u.last).Abs() > timeout {
			u.size = 0
			return nil
		}
		u.message, u.sequence, u.last = append(u.message, data[1:]...), u.sequence+1, now
		if size := u.size; len(u.message) >= size {
			u.size = 0
			return u.message[:size]
		}
	}
	return nil
}

// mostPIDs is how many one request may name.
const mostPIDs = 6

// cutPID takes a PID, with the prefix that it must have, off the front of a message.
func cutPID(message, prefix []byte) (pid uint8, rest []byte, ok bool) {
	if len(message) <= len(prefix) || !slices.Equal(message[:len(prefix)], prefix) {
		return 0, nil, false
	}
	return message[len(prefix)], message[len(prefix)+1:], true
}

// split finds the PIDs of a message. It stops where it cannot be sure at which byte the next one starts.
func (l *Listener) split(u *unit, message, prefix []byte) {
	for left := mostPIDs; left > 0; left-- {
		pid, rest, ok := cutPID(message, prefix)
		if !ok || lengths[pid] == nil || len(rest) < lengths[pid][0] {
			return
		}
		length, sure := lengthOf(pid, rest, prefix, left-1)
		switch pid {
		case pidManifoldRange:
			u.ranges.manifold = rest[3]
		case pidAirFlowRange:
			u.ranges.airFlow = rest[0]
		}
		if l.replies, message = append(l.replies, Reply{pid, rest[:length], u.ranges}), rest[length:]; !sure {
			return
		}
	}
}

// lengthOf returns the length that ends the message, or the only one after which the rest are whole PIDs. Failing
// that it returns the shortest, with which the others begin.
func lengthOf(pid uint8, data, prefix []byte, left int) (length int, sure bool) {
	choices := lengths[pid]
	if len(choices) > 1 {
		choices = slices.DeleteFunc(slices.Clone(choices), func(n int) bool { return n > len(data) || !areWhole(data[n:], prefix, left) })
	}
	switch {
	case len(choices) == 1:
		return choices[0], true
	case slices.Contains(choices, len(data)) && left == mostPIDs-1: // a request for one PID is by far the commonest
		return len(data), true
	}
	return lengths[pid][0], false
}

func areWhole(message, prefix []byte, left int) bool {
	pid, rest, ok := cutPID(message, prefix)
	return len(message) == 0 || ok && left > 0 &&
		slices.ContainsFunc(lengths[pid], func(n int) bool { return n <= len(rest) && areWhole(rest[n:], prefix, left-1) })
}
