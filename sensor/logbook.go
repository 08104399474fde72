package sensor

import (
	"slices"
	"time"

	"github.com/noxd-project/noxd/sensor/internal/mass"
)

// Trip is one unbroken stretch of an engine's running.
type Trip struct {
	From float64 `json:"from"` // in seconds, on the records' clock
	To   float64 `json:"to"`
	Mass *Mass   `json:"mass"` // nil if it is not known
}

// Trips returns the latest trips, oldest first and no more than so many. The last may still be under way. A sensor
// knows 10,000 at most, and its state keeps 32.
func (s *Sensor) Trips(most int) []Trip { return s.life.logbook.state(most).trips() }

const mostTrips, storedTrips = 10_000, 32

// logbook keeps the totals of each trip.
type logbook struct {
	ended []entry // its entries never change
	open  *entry  // nil before the first trip; its totals are in the meter
	meter mass.Meter

	next    time.Duration // the time of the tick that would go on with the open trip, on the ticks' steady clock
	silence time.Duration // since its last reading; that counts as running only if the trip goes on
}

type entry struct {
	From   time.Duration `json:"from_ns"`
	To     time.Duration `json:"to_ns"`
	Totals mass.Totals   `json:"mass"`
}

// isTrip is false for the few seconds about a start or a stop in which the engine's speed has no reading.
func (e entry) isTrip() bool {
	const shortestSeconds = 10
	return e.Totals.Known() || e.Totals.Seconds >= shortestSeconds
}

// pause takes a tick of running that has no reading at all.
func (b *logbook) pause(r *Record, period time.Duration) {
	if b.open != nil && r.Tick.Time == b.next {
		b.next, b.silence = b.next+period, b.silence+period
	}
}

// enter takes any other tick of running, before the meter does. It returns the silence that has turned out to be running.
func (b *logbook) enter(r *Record, period time.Duration) (missed time.Duration) {
	if b.open != nil && r.Tick.Time == b.next {
		missed = b.silence
		b.meter.Miss(missed)
	} else {
		if b.open != nil && b.current().isTrip() {
			b.ended = append(latest(b.ended, mostTrips-2), b.current())
		}
		b.open, b.meter = &entry{From: r.Time}, mass.Meter{}
	}
	b.open.To, b.next, b.silence = r.Time+period, r.Tick.Time+period, 0
	return missed
}

func (b *logbook) current() entry { return entry{b.open.From, b.open.To, b.meter.Totals()} }

func latest[T any](list []T, most int) []T { return list[max(0, len(list)-most):] }

// logbookState is a logbook as it is stored. Its entries never change, and the last may go on.
type logbookState struct {
	Entries []entry       `json:"trips"`
	Next    time.Duration `json:"next_ns"`
}

func (b *logbook) state(most int) logbookState {
	if b.open == nil || most < 1 {
		return logbookState{}
	}
	return logbookState{append(slices.Clip(latest(b.ended, most-1)), b.current()), b.next}
}

func (stored logbookState) restore() (b logbook) {
	if n := len(stored.Entries); n > 0 {
		b.ended, b.open, b.next = slices.Clip(stored.Entries[:n-1]), new(stored.Entries[n-1]), stored.Next
		b.meter.Restore(b.open.Totals)
	}
	return b
}

// followedBy adds the trips of a later logbook. Those that the two share are taken from the later.
func (stored logbookState) followedBy(later logbookState) logbookState {
	if len(later.Entries) == 0 {
		return stored
	}
	last := latest(stored.Entries, len(later.Entries))
	shared := 0
	if i := slices.IndexFunc(last, func(e entry) bool { return e.From == later.Entries[0].From }); i >= 0 {
		shared = len(last) - i
	}
	return logbookState{latest(slices.Concat(stored.Entries[:len(stored.Entries)-shared], later.Entries), storedTrips), later.Next}
}

func (stored logbookState) trips() []Trip {
	trips := []Trip{}
	for _, e := range stored.Entries {
		if e.isTrip() {
			trips = append(trips, Trip{e.From.Seconds(), e.To.Seconds(), massOf(e.Totals)})
		}
	}
	return trips
}
