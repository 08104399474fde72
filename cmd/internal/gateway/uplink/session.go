package uplink

import (
	"context"
	"errors"
	"slices"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"
	"go.uber.org/zap"

	"github.com/noxd-project/noxd/cmd/internal/gateway/packed"
)

const (
	// A batch of a running engine's records packs to about 20 kB at most, which is 8 s at 20 kbit/s.
	mostInBatch, mostBatchBytes = 900, packed.MostBytes * 3 / 4

	// backlog is how many messages, beyond a batch, the verdict may wait behind. They take 9 s at 20 kbit/s.
	backlog = 64

	busyTick, idleTick = 100 * time.Millisecond, time.Second

	farewellWait = 300 * time.Millisecond
)

// session is the courier's work on one connection.
type session struct {
	*courier
	link   *client
	echoes chan mqtt.Message
	ended  chan struct{}
	probe  *probe

	sent      marks
	shown     bool // that the link is up
	announced bool
	ahead     []*flight // that are yet to be sent
	heralding int       // the number of the last verdict that has been among those

	flights         []*flight // from the oldest that is not acknowledged
	answered        signal
	inFlight        int
	carried         int // messages of the queue
	turns, lastTurn int // sendings so far, and the last that is acknowledged
	heard           time.Time
	feelers         int // since then
	taken           map[Kind]bool
}

func newSession(c *courier, link *client) *session {
	return &session{courier: c, link: link, echoes: make(chan mqtt.Message, 16), ended: make(chan struct{}), answered: newSignal(),
		heralding: c.heralded, taken: map[Kind]bool{}}
}

func (s *session) run(ctx context.Context) error {
	defer close(s.ended)
	if s.route.VerifyTopic {
		s.subscribe(time.Now())
	}
	err := s.work(ctx)
	_ = s.settle(time.Now()) // what came before the end
	if !s.link.IsConnectionOpen() {
		return s.blame(err, time.Now())
	}
	if s.announced {
		s.link.leave(s.route.engine, farewellWait)
	} else {
		s.link.Disconnect(100)
	}
	return err
}

func (s *session) work(ctx context.Context) error {
	timer := time.NewTimer(idleTick)
	defer timer.Stop()
	for draining, leaving := s.draining, false; ; {
		wait, err := s.step(time.Now(), leaving)
		if err != nil {
			return err
		}
		timer.Reset(wait)
		select {
		case <-s.queued:
		case <-s.answered:
		case <-timer.C:
		case m := <-s.echoes:
			s.hear(m, time.Now())
		case <-draining:
			draining, leaving, s.nextBatch = nil, true, time.Time{}
		case <-s.route.replaced:
			return errReconfigured
		case err := <-s.link.lost:
			return err
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// step does all that is due, and returns how long to wait if nothing happens.
func (s *session) step(now time.Time, leaving bool) (time.Duration, error) {
	if err := s.settle(now); err != nil {
		return 0, err
	}
	suspected, err := s.findDiscards(now)
	if err == nil {
		err = errors.Join(s.keepProving(now), s.watchSilence(now))
	}
	if err != nil {
		return 0, err
	}
	if s.cleared() && !s.shown {
		s.shown = true
		s.tally.linkFailure.set(nil)
		s.log.Info("connected to the broker", zap.String("url", s.route.URL), zap.Int64("waiting", s.tally.waiting.Load()))
	}
	if !suspected {
		s.send(now)
	}
	switch _, delay := s.pace.allows(time.Now()); {
	case delay > 0:
		return min(delay, busyTick), nil
	case len(s.flights) > 0 || s.probe != nil && !leaving || !s.cleared():
		return busyTick, nil
	case leaving && len(s.waiting(1, now)) == 0:
		return 0, errDrained
	}
	return idleTick, nil
}

// send launches as much as the window and the pace allow, the most urgent first.
func (s *session) send(now time.Time) {
	s.followQueue(now)
	for _, f := range s.flights {
		if f.again && s.room(time.Now()) > 0 {
			s.transmit(f, time.Now())
		} else if f.again {
			return
		}
	}
	if !s.cleared() {
		return
	}
	if !s.announced && !s.topics.held(Status, now) {
		if s.announced = s.try(s.publication(Status, []byte(online), true)); !s.announced {
			return
		}
	}
	for s.sendVerdictAhead(now); len(s.ahead) > 0; s.ahead = s.ahead[1:] {
		if !s.try(s.ahead[0]) {
			return
		}
	}
	if s.route.Batch > 0 {
		s.sendBatches(now)
		return
	}
	for _, m := range s.waiting(s.room(now), now) {
		f := s.publication(m.kind, m.payload, false)
		if f.messages = []message{m}; !s.try(f) {
			return
		}
	}
}

// room is how many more messages may be sent now.
func (s *session) room(now time.Time) int {
	allowed, _ := s.pace.allows(now)
	return min(allowed, s.window.size()-s.inFlight)
}

// try launches a flight unless it has to wait, for room or because the first of a kind goes alone.
func (s *session) try(f *flight) bool {
	now := time.Now()
	first := slices.IndexFunc(s.flights, func(f *flight) bool { return !f.acknowledged })
	if s.room(now) <= 0 || first >= 0 && (s.flights[first].alone || !s.topics[f.kind].accepted) {
		return false
	}
	s.launch(f, now)
	return true
}

// followQueue starts from the queue's beginning if that has been numbered anew, and releases a batch that is due
// or full.
func (s *session) followQueue(now time.Time) {
	newest, numbering := s.queue.newest()
	if numbering != s.numbering {
		for _, f := range s.flights {
			f.messages = nil
		}
		s.numbering, s.sent, s.carried, s.nextBatch, s.heralding = numbering, marks{}, 0, time.Time{}, 0
		s.outOfTurn = s.tally.published.Load() > 0
	}
	if !now.Before(s.nextBatch) || newest-s.released >= mostInBatch {
		s.released, s.nextBatch = newest, now.Add(s.route.Batch)
	}
}

// waiting returns the next messages that may be sent, up to n.
func (s *session) waiting(n int, now time.Time) []message {
	from := s.sent
	for _, kind := range []Kind{Record, Calibration, Verdict} {
		if s.route.Batch == 0 && s.topics.held(kind, now) || s.topics.held(Batch, now) {
			*from.of(kind) = skipped
		}
	}
	if n <= 0 || len(s.unconfirmed)+s.carried >= mostUnconfirmed {
		return nil
	}
	messages := s.queue.after(cursor{s.numbering, from}, n)
	if s.route.Batch > 0 {
		return slices.DeleteFunc(messages, func(m message) bool { return m.order > s.released })
	}
	return messages
}

func (s *session) sendBatches(now time.Time) {
	for s.room(time.Now()) > 0 && len(s.waiting(1, now)) > 0 && (s.topics[Batch].accepted || len(s.flights) == 0) {
		batch, messages, bytes := packed.Batch{Every: s.route.Batch}, s.waiting(mostInBatch, now), 0
		for i := 0; i < len(messages) && bytes < mostBatchBytes; i++ {
			batch.Messages = append(batch.Messages, packed.Message{Kind: string(messages[i].kind), Payload: messages[i].payload})
			bytes += len(messages[i].kind) + len(messages[i].payload)
		}
		f := s.publication(Batch, batch.Pack(), false)
		if f.messages = messages[:len(batch.Messages)]; !s.try(f) {
			return
		}
	}
}

// sendVerdictAhead lines up a copy of the newest verdict, if that would wait long and the broker has not had it.
func (s *session) sendVerdictAhead(now time.Time) {
	verdict, number, news := s.herald.newest()
	batching, waiting := s.route.Batch > 0, s.tally.waiting.Load()
	due := s.outOfTurn || !batching && waiting > backlog || batching && (news > s.heralding || waiting > backlog+mostInBatch)
	if !due || number == s.heralding || len(s.ahead) > 0 || s.topics.held(Verdict, now) {
		return
	}
	_, earlier := s.queue.identity()
	for _, payload := range copiesAhead(verdict, earlier, s.heralding == 0 && !batching) {
		s.ahead = append(s.ahead, s.publication(Verdict, payload, false))
	}
	s.heralding = number
	s.ahead[len(s.ahead)-1].then = func(time.Time) error {
		s.heralded, s.outOfTurn = number, false
		return nil
	}
}

// blame draws what lessons it can from a connection that has been closed, and returns the error to show.
func (s *session) blame(err error, now time.Time) error {
	for _, f := range s.flights {
		switch {
		case f.acknowledged || s.taken[f.kind]:
		case f.kind == Probe && !s.proven:
			return s.cutShort(err)
		case f.alone:
			s.strike(f.kind, 1, now)
		case f.kind != Probe:
			s.topics[f.kind] = standing{}
		}
	}
	return err
}

func (s *session) strike(kind Kind, strikes int, now time.Time) {
	s.topics.strike(kind, strikes, now)
	if err := s.topics.forbidden(s.route.engine); err != nil {
		s.tally.forbidden.set(err)
		s.log.Error("a topic seems to be forbidden", zap.Error(err))
	}
}
