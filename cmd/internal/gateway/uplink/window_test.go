package uplink

import (
	"slices"
	"testing"
	"time"
)

// path is a model of a link: a fixed round trip, and a queue before a bottleneck that takes some time for each message.
type path struct {
	roundTrip, service time.Duration
	now, free          time.Time
}

type trip struct {
	sender      int
	sent, acked time.Time
}

// run keeps each window full. It returns the share of the bottleneck's time that was used, and the longest wait before
// it, both in the second half of the time.
func (p *path) run(windows []window, length time.Duration) (used float64, longest time.Duration) {
	var trips []trip
	inFlight, half, end := make([]int, len(windows)), p.now.Add(length/2), p.now.Add(length)
	fill := func(i int) {
		for ; inFlight[i] < windows[i].size(); inFlight[i]++ {
			p.free = slices.MaxFunc([]time.Time{p.free, p.now}, time.Time.Compare).Add(p.service)
			trips = append(trips, trip{i, p.now, p.free.Add(p.roundTrip)})
		}
	}
	for i := range windows {
		fill(i)
	}
	for p.now.Before(end) {
		next := trips[0]
		trips, p.now = trips[1:], next.acked
		windows[next.sender].acknowledged(next.sent, p.now, true)
		inFlight[next.sender]--
		if fill(next.sender); p.now.After(half) {
			used, longest = used+float64(p.service)/float64(length/2), max(longest, p.now.Sub(next.sent)-p.roundTrip)
		}
	}
	return used, longest
}

// The slow store is as slow as one on which nats-server, with 256 in flight from each gateway, ran into its limit of 5 s.
func TestTheWindowFillsALinkAndNotItsQueue(t *testing.T) {
	for name, c := range map[string]struct {
		path
		senders int
		longest time.Duration
	}{
		"5 s and 20 kbit/s":            {path{roundTrip: 5 * time.Second, service: 160 * time.Millisecond}, 1, 2 * queueTarget},
		"0.1 s and 20 kbit/s":          {path{roundTrip: 100 * time.Millisecond, service: 160 * time.Millisecond}, 1, 2 * queueTarget},
		"150 gateways on a slow store": {path{roundTrip: 50 * time.Millisecond, service: time.Second / 800}, 150, 2 * queueTarget},
		"1,000 on a faster one":        {path{roundTrip: 50 * time.Millisecond, service: time.Second / 2000}, 1000, 2 * queueTarget},
	} {
		c.now = time.Unix(1e9, 0)
		used, longest := c.run(make([]window, c.senders), 15*time.Minute)
		if t.Logf("%s: %.2f used, and a wait of up to %v", name, used, longest); used < 0.9 || longest > c.longest {
			t.Fail()
		}
	}
}

func TestTheWindowFollowsALinkThatBecomesSlower(t *testing.T) {
	p, windows := path{roundTrip: 50 * time.Millisecond, service: time.Millisecond, now: time.Unix(1e9, 0)}, make([]window, 1)
	p.run(windows, time.Minute)
	p.roundTrip, p.service = 5*time.Second, 160*time.Millisecond
	if used, _ := p.run(windows, 10*time.Minute); used < 0.9 {
		t.Errorf("%.2f of it is used", used)
	}
}
