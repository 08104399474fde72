package daemon

import "time"

// Clock is the daemon's two sources of time.
type Clock struct {
	Wall   func() time.Duration // since the Unix epoch; it may step either way
	Steady func() time.Duration // since any moment; it never steps, and runs on through a suspend
}

// SystemClock reads the operating system's clocks.
func SystemClock() Clock {
	return Clock{Wall: func() time.Duration { return time.Duration(time.Now().UnixNano()) }, Steady: steadyTime}
}

// timeline is the steady clock, set to agree with the wall clock at the start. Ticks, staleness and warm-up are all
// on it, and only the time that a record shows follows the wall clock.
type timeline struct {
	clock  Clock
	origin time.Duration
}

func newTimeline(clock Clock) timeline { return timeline{clock, clock.Wall() - clock.Steady()} }

func (t timeline) now() time.Duration { return t.origin + t.clock.Steady() }

// place puts a recent Unix time stamp from the system on the timeline, by its age. An age that cannot be right
// means that the wall clock has just stepped.
func (t timeline) place(stamp time.Duration) time.Duration {
	const oldest = 10 * time.Second
	if age := time.Since(time.Unix(0, int64(stamp))); age > 0 && age < oldest {
		return t.now() - age
	}
	return t.now()
}

// placer places a source's stamps. To read the steady clock is a system call, which would be most of the work on a full
// bus. So a stamp that comes just after one that was placed is placed from that.
type placer struct {
	timeline
	stamp, placed time.Duration
}

func (p *placer) place(stamp time.Duration) time.Duration {
	const near = 10 * time.Millisecond
	if since := stamp - p.stamp; p.stamp == 0 || since < 0 || since > near {
		p.stamp, p.placed = stamp, p.timeline.place(stamp)
	}
	return p.placed + stamp - p.stamp
}

// drift is how far the wall clock has moved away from the timeline. It reports false if the process was held up
// between the two readings.
func (t timeline) drift() (time.Duration, bool) {
	before, wall := t.now(), t.clock.Wall()
	return wall - before, t.now()-before < 10*time.Millisecond
}
