package uplink

import (
	"fmt"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"
	"go.uber.org/zap"
)

const (
	// A broker acknowledges in order, so it has discarded a message that a later one has overtaken. Some are not strict
	// about the order, and get this long.
	reorderWait = time.Second

	// After so long a silence, beyond two round trips, one more message is sent to see whether it overtakes the others.
	feelerWait = time.Second

	// After so long a silence, beyond three round trips and the bytes in flight at slowestLink, the link is hung.
	hungWait    = 15 * time.Second
	slowestLink = 500 // bytes a second

	mostDiscards = 4 // of one message, before its topic is blamed
)

// flight is a request that the broker has to acknowledge.
type flight struct {
	kind     Kind
	bytes    int
	messages []message // of the queue, that it carries
	send     func() mqtt.Token
	then     func(now time.Time) error // on its acknowledgement; may be nil

	token          mqtt.Token
	turn           int // among the session's sendings
	sent           time.Time
	inSecondBefore int
	filled         bool // the window
	alone          bool // as the first of its kind

	acknowledged bool
	overtaken    time.Time
	discards     int
	again        bool // it is to be sent again
}

func (s *session) publication(kind Kind, payload []byte, retained bool) *flight {
	topic := Topic(s.route.engine, kind)
	return &flight{kind: kind, bytes: len(topic) + len(payload), send: func() mqtt.Token { return s.link.Publish(topic, atLeastOnce, retained, payload) }}
}

func (s *session) launch(f *flight, now time.Time) {
	f.alone = f.kind != Probe && !s.topics[f.kind].accepted
	s.flights = append(s.flights, f)
	s.carried += len(f.messages)
	s.sent.pass(f.messages...)
	s.transmit(f, now)
}

func (s *session) transmit(f *flight, now time.Time) {
	if s.inFlight == 0 {
		s.heard = now
	}
	s.inFlight++
	s.turns++
	f.turn, f.sent, f.inSecondBefore, f.filled = s.turns, now, s.pace.send(now), 2*s.inFlight > s.window.size()
	f.overtaken, f.again = time.Time{}, false
	s.tally.sentBytes.Add(int64(f.bytes))
	token := f.send()
	f.token = token
	go func() {
		select {
		case <-token.Done():
			s.answered.raise()
		case <-s.ended:
		}
	}()
}

// settle takes the acknowledgements that have come, and lets go of the messages that the broker has without a gap.
func (s *session) settle(now time.Time) (err error) {
	for _, f := range s.flights {
		if f.acknowledged || !isClosed(f.token.Done()) {
			continue
		}
		if err = f.token.Error(); err == nil {
			err = s.acknowledge(f, now)
		}
		if err != nil {
			break
		}
	}
	var delivered []message
	for len(s.flights) > 0 && s.flights[0].acknowledged {
		delivered, s.flights[0], s.flights = append(delivered, s.flights[0].messages...), nil, s.flights[1:]
	}
	if len(delivered) > 0 {
		s.deliver(delivered)
	}
	return err
}

func (s *session) acknowledge(f *flight, now time.Time) error {
	if !f.again {
		s.inFlight--
	}
	f.acknowledged, f.again = true, false
	s.heard, s.feelers, s.lastTurn = now, 0, max(s.lastTurn, f.turn)
	s.window.acknowledged(f.sent, now, f.filled)
	if f.kind != Probe {
		s.answers++
		s.taken[f.kind] = true
		if !s.topics[f.kind].accepted {
			s.topics[f.kind] = standing{accepted: true}
			s.tally.forbidden.set(s.topics.forbidden(s.route.engine))
		}
	}
	if f.then == nil {
		return nil
	}
	return f.then(now)
}

func (s *session) deliver(messages []message) {
	s.queue.acknowledge(s.numbering, messages)
	s.carried -= len(messages)
	repeats := min(s.putBack, len(messages))
	s.putBack -= repeats
	s.tally.published.Add(int64(len(messages) - repeats))
	if s.route.VerifyTopic {
		s.unconfirmed = append(s.unconfirmed, messages...)
	}
}

// findDiscards marks the messages that the broker has passed over, and reports whether there may be more.
func (s *session) findDiscards(now time.Time) (suspected bool, err error) {
	for _, f := range s.flights {
		switch {
		case f.acknowledged || f.again || f.turn > s.lastTurn:
		case f.overtaken.IsZero():
			f.overtaken, suspected = now, true
		case now.Sub(f.overtaken) < reorderWait:
			suspected = true
		case f.discards+1 == mostDiscards && f.kind != Probe:
			s.strike(f.kind, strikesToHold, now)
			return false, fmt.Errorf("the broker keeps passing over a message on %s", Topic(s.route.engine, f.kind))
		default:
			f.again = true
			s.inFlight--
			if f.discards++; f.discards == 1 && s.pace.discarded(f.sent, f.inSecondBefore, now) {
				s.window.shrink(0.5, now)
				s.log.Warn("the broker discards messages, so they are sent again more slowly; max_rate would spare that",
					zap.Int("messages_a_second", int(s.pace.limit(now))))
			}
		}
	}
	return suspected, nil
}

// watchSilence fails if the link is hung.
func (s *session) watchSilence(now time.Time) error {
	if s.inFlight == 0 {
		return nil
	}
	bytes := 0
	for _, f := range s.flights {
		if !f.acknowledged {
			bytes = max(bytes, f.bytes)
		}
	}
	silence, crawl := now.Sub(s.heard), time.Duration(bytes)*time.Second/slowestLink
	if limit := hungWait + 3*s.window.smoothed + crawl; silence > limit {
		return fmt.Errorf("the broker has not answered for %v", limit.Round(time.Second))
	}
	// Before the first answer nothing is known of the round trip.
	if s.lastTurn > 0 && s.taken[Status] && silence > (feelerWait+2*s.window.smoothed+crawl)<<s.feelers {
		s.feelers++
		s.launch(s.publication(Status, []byte(online), true), now)
	}
	return nil
}
