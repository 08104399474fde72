package uplink

import (
	"encoding/json"
	"fmt"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"
	"go.uber.org/zap"
)

// A broker may acknowledge a publication that it forbids, and grant a subscription too. Only a message that comes back
// proves a topic. So nothing is sent before a probe has, and what is acknowledged is kept until the next one does, in
// case the right has been taken away meanwhile.
const (
	probeEvery        = time.Minute
	batchesEachProbe  = 4
	probeAfter        = 1024 // messages
	mostUnconfirmed   = 4096
	echoWait          = 2 * time.Second // after the probe's acknowledgement, beyond a round trip
	probesWithoutEcho = 2               // the first may have outrun its subscription
)

// proof is what probes have shown, across connections.
type proof struct {
	proven      bool
	unconfirmed []message
	putBack     int // messages that have been counted as published, and wait again
	number      int // of the last probe
	confirmedAt time.Time
	closedOn    int // connections that have ended before a proof

	inherited string // the probe that the broker had retained before this boot's first
}

// probe is one that is under way.
type probe struct {
	number       int
	covers       int // of the unconfirmed messages
	acknowledged time.Time
	attempt      int
}

func (c *courier) probeInterval() time.Duration {
	return max(probeEvery, batchesEachProbe*c.route.Batch)
}

// cleared reports whether more than probes may be sent.
func (c *courier) cleared() bool { return c.proven || !c.route.VerifyTopic }

func (s *session) forbiddenTopic() error {
	return refusal{fmt.Errorf("the broker refuses this user the topic %s; check engine and username, "+
		"or set verify_topic = false for a user who may only publish", Topic(s.route.engine, Probe))}
}

// cutShort takes a connection that was closed before its probe came back. Some brokers refuse a topic in that way.
func (s *session) cutShort(err error) error {
	if s.closedOn++; s.closedOn < strikesToHold {
		return err
	}
	return refusal{fmt.Errorf("the connection keeps being closed before %s is proven; check engine and username, "+
		"and that this user may publish and subscribe to it: %w", Topic(s.route.engine, Probe), err)}
}

func (s *session) subscribe(now time.Time) {
	const refused = 0x80
	topic := Topic(s.route.engine, Probe)
	f := &flight{kind: Probe, send: func() mqtt.Token {
		return s.link.Subscribe(topic, 0, func(_ mqtt.Client, m mqtt.Message) {
			select {
			case s.echoes <- m:
			default: // far more than gateways would send
			}
		})
	}}
	f.then = func(time.Time) error {
		if token, ok := f.token.(*mqtt.SubscribeToken); ok && token.Result()[topic] == refused {
			return s.disprove()
		}
		return nil
	}
	s.launch(f, now)
	s.sendProbe(1, true, now)
}

// sendProbe retains a connection's first probe. That is how two gateways that throw each other out hear of each other.
func (s *session) sendProbe(attempt int, retained bool, now time.Time) {
	s.number++
	gateway, _ := s.queue.identity()
	payload, _ := json.Marshal(ProbeMessage{gateway, s.boot, s.number, s.route.Batch.Seconds()}) // it always encodes
	p := &probe{number: s.number, covers: len(s.unconfirmed), attempt: attempt}
	f := s.publication(Probe, payload, retained)
	f.then = func(now time.Time) error {
		p.acknowledged = now
		return nil
	}
	s.probe = p
	s.launch(f, now)
}

// keepProving sends a probe when one is due, and fails if they do not come back.
func (s *session) keepProving(now time.Time) error {
	switch p := s.probe; {
	case p == nil && (len(s.unconfirmed) >= probeAfter || len(s.unconfirmed) > 0 && now.Sub(s.confirmedAt) >= s.probeInterval()):
		s.sendProbe(1, false, now)
	case p == nil || p.acknowledged.IsZero() || now.Sub(p.acknowledged) < echoWait+s.window.smoothed:
	case p.attempt < probesWithoutEcho:
		s.sendProbe(p.attempt+1, false, now)
	default:
		return s.disprove()
	}
	return nil
}

// disprove puts back what the broker has acknowledged and may have thrown away.
func (s *session) disprove() error {
	if len(s.unconfirmed) > 0 {
		s.log.Warn("the broker no longer passes on this engine's messages; those since it last did wait again", zap.Int("count", len(s.unconfirmed)))
		s.queue.add(s.unconfirmed...)
		s.queue.flush(0)
		s.outOfTurn = true
	}
	s.proven, s.putBack, s.unconfirmed, s.heralded = false, s.putBack+len(s.unconfirmed), nil, 0
	return s.forbiddenTopic()
}

// hear takes a message on the probe's topic.
func (s *session) hear(m mqtt.Message, now time.Time) {
	var heard ProbeMessage
	switch {
	case json.Unmarshal(m.Payload(), &heard) != nil || heard.From == "":
	case heard.From == s.boot:
		if s.probe != nil && heard.Number == s.probe.number {
			s.unconfirmed = append([]message(nil), s.unconfirmed[s.probe.covers:]...)
			s.proven, s.confirmedAt, s.closedOn, s.probe = true, now, 0, nil
		}
	case m.Retained() && s.confirmedAt.IsZero() && s.inherited == "":
		s.inherited = string(m.Payload())
	case !m.Retained() || string(m.Payload()) != s.inherited:
		s.noticeNamesake(heard, !m.Retained(), now)
	}
}

func (s *session) noticeNamesake(other ProbeMessage, live bool, now time.Time) {
	if !s.tally.sharesName() {
		s.log.Error(sharedName, zap.String("engine", s.route.engine))
	}
	theirInterval := time.Duration(batchesEachProbe*min(other.BatchSeconds, time.Hour.Seconds())) * time.Second
	s.tally.sharedUntil.Store(new(now.Add(3 * max(probeEvery, theirInterval))))
	if gateway, _ := s.queue.identity(); live && gateway != "" && gateway == other.Gateway {
		s.queue.renameGateway()
	}
}
