package ledger

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/window"
)

func seconds(from, to int) Span {
	return Span{time.Duration(from) * time.Second, time.Duration(to) * time.Second}
}

func TestSpansAgreeWithASetOfSeconds(t *testing.T) {
	var l Ledger
	rng, counted := rand.New(rand.NewPCG(1, 1)), map[int]bool{}
	for range 300 {
		from := rng.IntN(2000)
		to := from + 1 + rng.IntN(12)
		l.Count(seconds(from, to))
		for second := from; second < to; second++ {
			counted[second] = true
		}
		for second := range 2020 {
			if (l.standing(seconds(second, second+1)) == Repeated) != counted[second] || !l.Valid() {
				t.Fatalf("second %d in %v", second, l.Spans)
			}
		}
	}
}

func TestAFullLedgerForgetsNoSecondAndKeepsItsRecentGaps(t *testing.T) {
	var l Ledger
	const trips = 3 * mostSpans
	for trip := range trips {
		l.Count(seconds(100*trip, 100*trip+10))
	}
	for trip := range trips {
		gapKept := l.standing(seconds(100*trip+50, 100*trip+51)) != Repeated
		if l.standing(seconds(100*trip, 100*trip+1)) != Repeated || trip > trips-mostSpans/2 && !gapKept || len(l.Spans) > mostSpans {
			t.Fatalf("trip %d of %d spans", trip, len(l.Spans))
		}
	}
}

// sort gives a sorter so many ticks of random values from a time, and counts them by their standing.
func sort(t *testing.T, l *Ledger, seed uint64, period time.Duration, from, to int) (counts [3]int) {
	next := time.Duration(from) * period
	s := NewSorter(l, []ingest.Signal{{Name: "speed"}, {Name: "nox"}}, period, silent, func(tick *window.Tick, standing Standing) error {
		if tick.Time != next {
			t.Fatalf("%v is out of order", tick.Time)
		}
		next += period
		counts[standing]++
		return nil
	})
	rng := rand.New(rand.NewPCG(seed, 1))
	for i := range to {
		tick := window.Tick{Time: time.Duration(i) * period, Values: []float64{rng.Float64(), rng.Float64()}, Held: make([]bool, 2)}
		if i >= from && s.Add(&tick) != nil || time.Duration(len(s.held))*period > longestHold {
			t.Fatalf("%d ticks are held", len(s.held))
		}
	}
	if s.Flush() != nil {
		t.Fail()
	}
	return counts
}

func TestALogIsFoundAmongManyAtAnyRate(t *testing.T) {
	for _, period := range []time.Duration{100 * time.Millisecond, 400 * time.Millisecond, time.Second, 8 * time.Second} {
		var l Ledger
		for seed := range uint64(200) {
			if got := sort(t, &l, seed, period, 0, 200); got != [3]int{New: 200} {
				t.Fatalf("at %v, log %d: %v", period, seed, got)
			}
		}
		sort(t, &l, 1000, period, 33, 5000)
		if got := sort(t, &l, 1000, period, 0, 9000); got != [3]int{New: 4033, Repeated: 4967} {
			t.Errorf("at %v: %v", period, got)
		}
	}
}

func TestTracesAreBounded(t *testing.T) {
	var l Ledger
	for range 100 {
		l.Traces = append(l.Traces, Trace{Period: time.Second, Marks: make([]byte, mostMarkBytes/50)})
	}
	if sort(t, &l, 1, time.Second, 0, 10); len(l.Traces) != 50 {
		t.Errorf("%d traces", len(l.Traces))
	}
}

func TestALoneStampFromTheFutureMakesNoLaterLogOlder(t *testing.T) {
	const monday, day = 1_767_258_000, 86400
	var l Ledger
	s := NewSorter(&l, []ingest.Signal{{Name: "nox"}}, time.Second, silent, func(tick *window.Tick, standing Standing) error {
		if (standing == Older) != (tick.Time < monday*time.Second) {
			t.Errorf("%.0f s has the standing %d", tick.Time.Seconds()-monday, standing)
		}
		return nil
	})
	for _, second := range []time.Duration{0, 1, 2, 900 * day, day, day + 1, -day} {
		if err := s.Add(&window.Tick{Time: (monday + second) * time.Second, Values: []float64{1}}); err != nil {
			t.Fatal(err)
		}
	}
}

func TestTheTickInWhichAnUndatedLogIsCutCountsOnce(t *testing.T) {
	var l Ledger
	sort(t, &l, 1, time.Second, 0, 100)
	for _, want := range [][3]int{{New: 100, Repeated: 1}, {Repeated: 101}} {
		if got := sort(t, &l, 2, time.Second, 99, 200); got != want {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func silent(tick *window.Tick) bool {
	return !slices.ContainsFunc(tick.Values, func(v float64) bool { return !math.IsNaN(v) })
}
