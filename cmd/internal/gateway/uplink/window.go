package uplink

import (
	"math"
	"slices"
	"time"

	"golang.org/x/time/rate"
)

const (
	// queueTarget is how much longer than its quickest an acknowledgement may take. Beyond that, more messages in
	// flight only wait in a modem or in the broker, where they delay the verdict and are repeated if the link drops.
	// nats-server gives up on a message after 5 s.
	queueTarget = time.Second

	mostInFlight       = 256
	mostAfterReconnect = 16 // as a whole fleet may be coming back at once

	// A delay that lasts with one message in flight is the link's own. It may also be a whole fleet's queue, which
	// would grow each time that it is taken so. So the wait doubles, until the backlog is gone.
	slowerLinkNoticedIn = 20 * time.Second
	mostRebased         = 5
)

// window is how many messages may be in flight. Like LEDBAT (RFC 6817) it follows the delay, as the link loses nothing.
type window struct {
	extra          float64       // beyond the one that always may
	base, smoothed time.Duration // the quickest round trip, and the usual one
	cut            time.Time     // when it last shrank
	pinned         time.Time     // since when one message alone has been too slow
	rebased        int           // times that base has been raised
}

func (w *window) size() int { return 1 + int(w.extra) }

func (w *window) reconnect() {
	*w = window{extra: min(w.extra/2+1, mostAfterReconnect-1), smoothed: w.smoothed}
}

// acknowledged takes the round trip of a message, which was sent into a full window or not.
func (w *window) acknowledged(sent, now time.Time, full bool) {
	trip := now.Sub(sent)
	if w.smoothed += (trip - w.smoothed) / 4; w.base == 0 {
		w.smoothed = trip
	}
	if w.base == 0 || trip < w.base {
		w.base = max(trip, 1)
	} else if !w.pinned.IsZero() && now.Sub(w.pinned) > slowerLinkNoticedIn<<w.rebased {
		w.base, w.rebased = trip, min(w.rebased+1, mostRebased)
	}
	if !full {
		w.rebased = 0
	}
	queued := trip - w.base
	if queued < queueTarget || w.size() > 1 {
		w.pinned = time.Time{}
	} else if w.pinned.IsZero() {
		w.pinned = now
	}
	switch {
	case queued > queueTarget && sent.After(w.cut):
		w.shrink(max(0.5, float64(w.base+queueTarget/2)/float64(trip)), now)
	case queued < queueTarget/2 && full && w.cut.IsZero(): // it doubles in each round trip
		w.extra = min(w.extra+1, mostInFlight-1)
	case queued < queueTarget/2 && full: // and after its first cut gains one
		w.extra = min(w.extra+1/(1+w.extra), mostInFlight-1)
	}
}

func (w *window) shrink(factor float64, now time.Time) {
	w.extra, w.cut = max(0, (w.extra+1)*factor-1), now
}

const (
	slowestPace = 5     // messages a second. Discards at less than that are not a rate limit's
	paceRegain  = 0.005 // of itself, in each second without a discard
)

// pace keeps the messages a second within the config's limit, and within one that a broker shows by discarding.
type pace struct {
	limiter    *rate.Limiter
	configured float64
	learnt     float64 // at the last discard
	cut        time.Time
	lastSecond []time.Time // when its messages were sent
}

func newPace(configured float64) pace {
	p := pace{limiter: rate.NewLimiter(rate.Inf, 1), configured: math.Inf(1), learnt: math.Inf(1)}
	if configured > 0 {
		p.configured = configured
	}
	return p
}

func (p *pace) limit(now time.Time) float64 {
	return min(p.configured, p.learnt*math.Exp(paceRegain*now.Sub(p.cut).Seconds()))
}

// allows returns how many messages may go now, and if that is none, how long it is until one may.
func (p *pace) allows(now time.Time) (int, time.Duration) {
	limit := p.limit(now)
	if math.IsInf(limit, 1) {
		return mostInFlight, 0
	}
	// The bucket holds a hundredth of a second's messages and one more, which makes up for timers that are late.
	p.limiter.SetLimitAt(now, rate.Limit(limit))
	p.limiter.SetBurstAt(now, 1+int(min(limit/100, mostInFlight)))
	tokens := p.limiter.TokensAt(now)
	return int(max(0, tokens)), time.Duration(max(0, 1-tokens) / limit * float64(time.Second))
}

// send notes a message, and returns how many have gone in the second before it.
func (p *pace) send(now time.Time) int {
	p.limiter.ReserveN(now, 1)
	old, _ := slices.BinarySearchFunc(p.lastSecond, now.Add(-time.Second), time.Time.Compare)
	p.lastSecond = append(p.lastSecond[old:], now)
	return len(p.lastSecond) - 1
}

// discarded takes a message that the broker has passed over, and reports whether it is the first of its kind since the
// pace was last cut.
func (p *pace) discarded(sent time.Time, inSecondBefore int, now time.Time) bool {
	if sent.Before(p.cut) {
		return false
	}
	p.learnt, p.cut = max(slowestPace, min(0.9*float64(inSecondBefore), 0.75*p.limit(now))), now
	return true
}
