package j1939

import (
	"encoding/binary"
	"slices"
	"time"
)

// The transport protocol of J1939-21, which carries messages of more than eight bytes.
const (
	pgnControl = 0xEC00 // TP.CM
	pgnData    = 0xEB00 // TP.DT

	requestToSend = 16
	clearToSend   = 17
	broadcast     = 32
	abort         = 255

	packetBytes = 7
	maxMessage  = 255 * packetBytes

	// sessionTimeout is the longest of the protocol's timers between packets, T2 and T3.
	sessionTimeout = 1250 * time.Millisecond

	// maxSessions bounds memory. Only wanted groups open a session, and a real bus has one or two at a time.
	maxSessions = 32
)

// route identifies a session: a data packet names its two ends, and not its group.
type route struct {
	from sender
	to   uint8
}

type session struct {
	route
	pgn  uint32
	size int
	data []byte
	last time.Duration
}

// transport reassembles multi-packet messages by listening. It never answers.
type transport struct{ sessions []session }

func (t *transport) find(r route) int {
	return slices.IndexFunc(t.sessions, func(s session) bool { return s.route == r })
}

func (t *transport) drop(r route) {
	t.sessions = slices.DeleteFunc(t.sessions, func(s session) bool { return s.route == r })
}

// control follows a TP.CM frame. Reserved bytes are not checked: real engines fill them as they please.
func (t *transport) control(r route, now time.Duration, data []byte, wanted func(pgn uint32) bool) {
	pgn := binary.LittleEndian.Uint32(data[4:]) >> 8
	back := route{sender{r.from.bus, r.to}, r.from.address}
	switch data[0] {
	case requestToSend, broadcast:
		t.drop(r) // a new announcement ends the message before, whole or not
		size := int(binary.LittleEndian.Uint16(data[1:]))
		if !wanted(pgn) || size == 0 || size > maxMessage || int(data[3]) != (size+packetBytes-1)/packetBytes {
			return
		}
		if len(t.sessions) == maxSessions {
			t.drop(t.sessions[0].route)
		}
		t.sessions = append(t.sessions, session{route: r, pgn: pgn, size: size, last: now})
	case clearToSend: // from the receiver, which may ask for packets again
		if i := t.find(back); i >= 0 && t.sessions[i].pgn == pgn {
			s := &t.sessions[i]
			if s.last = now; data[1] > 0 && data[2] > 0 {
				s.data = s.data[:min(len(s.data), int(data[2]-1)*packetBytes)]
			}
		}
	case abort: // from either end
		t.sessions = slices.DeleteFunc(t.sessions, func(s session) bool { return s.pgn == pgn && (s.route == r || s.route == back) })
	}
}

// packet follows a TP.DT frame, and returns the message that it completes, if any. A packet that is late or out
// of turn ends its session, so that two messages are never spliced.
func (t *transport) packet(r route, now time.Duration, data []byte) (pgn uint32, message []byte) {
	i := t.find(r)
	if i < 0 {
		return 0, nil
	}
	s := &t.sessions[i]
	if int(data[0]) == len(s.data)/packetBytes+1 && (now-s.last).Abs() <= sessionTimeout {
		if s.data, s.last = append(s.data, data[1:1+packetBytes]...), now; len(s.data) < s.size {
			return 0, nil
		}
		pgn, message = s.pgn, s.data[:s.size]
	}
	t.drop(r)
	return pgn, message
}
