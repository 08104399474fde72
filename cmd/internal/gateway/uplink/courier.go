package uplink

import (
	"context"
	"errors"
	"time"

	"go.uber.org/zap"

	"github.com/noxd-project/noxd/cmd/internal/backoff"
)

// The longest pauses between attempts. One that is refused has cost a TLS handshake, and is unlikely to be mended soon.
const (
	longestWhenAway    = 20 * time.Second
	longestWhenRefused = 5 * time.Minute
)

var (
	errDrained      = errors.New("everything is sent")
	errReconfigured = errors.New("its config has changed")
)

// courier sends the queue, over one connection after another. It keeps what it has learnt of the link between them.
type courier struct {
	*Uplink
	boot string
	proof

	// These start afresh with other settings.
	route     *settings
	window    window
	pace      pace
	topics    topics
	nextBatch time.Time
	heralded  int  // the number of the last verdict whose copy the broker has
	apart     bool // the last attempt was under an identifier of this boot's own

	numbering int    // of the queue
	released  uint64 // the order up to which messages may leave in batches
	outOfTurn bool   // older messages wait than have been sent
	answers   int    // acknowledgements, once the topic is proven
}

func newCourier(u *Uplink) *courier { return &courier{Uplink: u, boot: u.stamp.Boot} }

func (c *courier) run(ctx context.Context) {
	defer close(c.sent)
	var pause backoff.Pause
	for {
		// A stop ends a pause, but still gets one more attempt: the broker may just have come back.
		before, last := c.answers, isClosed(c.draining)
		err := c.attempt(ctx)
		if errors.Is(err, errDrained) || ctx.Err() != nil || last {
			return
		}
		if errors.Is(err, errReconfigured) || c.answers > before && !c.tally.sharesName() {
			pause = backoff.Pause{}
		}
		if pause.Longest = longestWhenAway; isRefusal(err) {
			pause.Longest = longestWhenRefused
		}
		if was := c.tally.linkFailure.get(); was == nil || was.Error() != err.Error() {
			c.log.Warn("the broker is not reached, and messages are spooled", zap.String("url", c.route.URL), zap.Error(err))
		}
		c.tally.linkFailure.set(err)
		select {
		case <-time.After(pause.Next()):
		case <-c.retry:
		case <-c.draining:
		}
	}
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// attempt connects, and publishes until something fails.
func (c *courier) attempt(ctx context.Context) error {
	if s := c.settings.Load(); s != c.route {
		c.takeUp(s)
	}
	// A broker lets in only one client with an identifier, so two gateways of one name would throw each other out for
	// ever. It may also insist on the plain identifier, so that takes its turn if the other does not get in.
	clientID := "noxd-" + Escape(c.route.engine)
	if c.apart = c.tally.sharesName() && !c.apart; c.apart {
		clientID += "-" + c.boot
	}
	link, err := connect(ctx, c.route, clientID)
	if err != nil {
		return err
	}
	c.apart = false
	c.window.reconnect()
	return newSession(c, link).run(ctx)
}

func (c *courier) takeUp(s *settings) {
	if c.route != nil && (c.route.engine != s.engine || c.route.URL != s.URL) {
		c.tally.sharedUntil.Store(nil)
	}
	c.route, c.proof = s, proof{number: c.proof.number, putBack: c.putBack}
	c.window, c.pace, c.topics, c.heralded = window{}, newPace(s.MaxRate), topics{}, 0
	c.nextBatch = time.Time{}
	c.tally.forbidden.set(nil)
}
