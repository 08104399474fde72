package ledger

import (
	"slices"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/internal/clock"
	"github.com/noxd-project/noxd/window"
)

const (
	// mostDisagreements lets a log differ from its trace in a few seconds, as where a cut goes through a tick.
	mostDisagreements = 4

	// longestHold bounds the ticks that wait for a decision. Logs that agree for so long are of the same running.
	longestHold = time.Hour

	// longestSilence is the longest gap within a trace.
	longestSilence = time.Minute
)

// Sorter finds the standing of a recording's ticks, and enters in a ledger those that it does not have. It passes
// them on in order, but holds back undated ones for as long as they agree with a trace.
type Sorter struct {
	ledger *Ledger
	marker marker
	period time.Duration
	silent func(*window.Tick) bool
	yield  func(*window.Tick, Standing) error

	next       time.Duration // the time of the tick that would follow the last
	searching  bool          // candidates is for the present stretch of undated ticks
	candidates []candidate
	held       []heldTick
	tracing    bool // the ledger's last trace is of this stretch
}

// candidate is a trace that the present stretch of ticks may repeat.
type candidate struct {
	Trace
	agreed, disagreed int // since the last decision
	pending           bool
}

type heldTick struct {
	window.Tick
	repeated bool
}

// NewSorter returns a sorter for ticks whose first signals are these: the inputs, and then NOx. A tick that is silent
// is never entered, as another log may have it.
func NewSorter(l *Ledger, signals []ingest.Signal, period time.Duration, silent func(*window.Tick) bool,
	yield func(*window.Tick, Standing) error,
) *Sorter {
	return &Sorter{ledger: l, marker: newMarker(signals), period: period, silent: silent, yield: yield}
}

// Add takes the next tick.
func (s *Sorter) Add(tick *window.Tick) error {
	dated := clock.IsDate(tick.Time)
	if dated || tick.Time != s.next {
		if err := s.Flush(); err != nil {
			return err
		}
	}
	s.next = tick.Time + s.period
	if dated {
		return s.addDated(tick)
	}
	return s.addUndated(tick)
}

func (s *Sorter) addDated(tick *window.Tick) error {
	span := Span{tick.Time, tick.Time + s.period}
	standing := s.ledger.standing(span)
	switch {
	case s.silent(tick) && standing == Older:
		standing = Repeated // a gap in a log, which will be the same each time
	case !s.silent(tick) && standing != Repeated:
		s.ledger.Count(span)
		// A lone tick may be a stray stamp from the future, after which every log would be older.
		if s.ledger.standing(Span{span[0] - s.period, span[0]}) == Repeated {
			s.ledger.Latest = max(s.ledger.Latest, span[1])
		}
	}
	return s.yield(tick, standing)
}

func (s *Sorter) addUndated(tick *window.Tick) error {
	if !s.searching {
		s.searching = true
		for _, trace := range s.ledger.Traces {
			if trace.Period == s.period && trace.Span[1] > tick.Time {
				s.candidates = append(s.candidates, candidate{Trace: trace})
			}
		}
		if s.sharesTick(tick) {
			s.trace(tick) // so that this log is known whole if it comes again
			return s.yield(tick, Repeated)
		}
	}
	s.vote(tick)
	waiting := func() bool { return slices.ContainsFunc(s.candidates, func(c candidate) bool { return c.pending }) }
	if len(s.held) == 0 && !waiting() {
		return s.enter(tick)
	}
	s.held = append(s.held, heldTick{Tick: window.Tick{Time: tick.Time, Values: slices.Clone(tick.Values), Held: slices.Clone(tick.Held)}})
	full := time.Duration(len(s.held))*s.period >= longestHold
	for i := range s.candidates {
		if c := &s.candidates[i]; full || c.Span[1] <= s.next {
			s.decide(c)
		}
	}
	s.candidates = slices.DeleteFunc(s.candidates, func(c candidate) bool { return c.Span[1] <= s.next })
	if waiting() {
		return nil
	}
	return s.release()
}

// sharesTick reports whether a log's first tick is the last one of the log before. The logger has then changed files
// within that tick. Its two parts cannot be matched by their content, because their means differ.
func (s *Sorter) sharesTick(first *window.Tick) bool {
	if len(s.ledger.Traces) == 0 || s.silent(first) {
		return false
	}
	last := &s.ledger.Traces[len(s.ledger.Traces)-1]
	return last.Period == s.period && last.Span[0] < first.Time && last.Span[1] == first.Time+s.period
}

// vote compares a tick with each trace that has its time, and drops those that it refutes.
func (s *Sorter) vote(tick *window.Tick) {
	if len(s.candidates) == 0 {
		return
	}
	m := s.markOf(tick)
	for i := range s.candidates {
		c := &s.candidates[i]
		if tick.Time < c.Span[0] {
			continue
		}
		c.pending = true
		if known, agree := c.compare(tick.Time, m, s.marker.names); agree {
			c.agreed++
		} else if known {
			c.disagreed++
		}
	}
	s.candidates = slices.DeleteFunc(s.candidates, func(c candidate) bool { return c.disagreed > mostDisagreements })
}

func (s *Sorter) markOf(tick *window.Tick) mark {
	if tick.Time%stride(s.period) != 0 {
		return mark{}
	}
	return s.marker.mark(tick)
}

// decide settles whether the held ticks repeat a trace that they have not refuted.
func (s *Sorter) decide(c *candidate) {
	if c.agreed > c.disagreed {
		for i := range s.held {
			h := &s.held[i]
			h.repeated = h.repeated || h.Time >= c.Span[0] && h.Time < c.Span[1]
		}
	}
	c.agreed, c.disagreed, c.pending = 0, 0, false
}

func (s *Sorter) release() (err error) {
	for i := 0; i < len(s.held) && err == nil; i++ {
		if h := &s.held[i]; h.repeated {
			s.tracing = false
			err = s.yield(&h.Tick, Repeated)
		} else {
			err = s.enter(&h.Tick)
		}
	}
	s.held = s.held[:0]
	return err
}

// enter adds a new undated tick to the ledger, and passes it on.
func (s *Sorter) enter(tick *window.Tick) error {
	if !s.silent(tick) {
		s.trace(tick)
	}
	return s.yield(tick, New)
}

func (s *Sorter) trace(tick *window.Tick) {
	l := s.ledger
	if !s.tracing || tick.Time > l.Traces[len(l.Traces)-1].Span[1]+longestSilence {
		l.forgetOldTraces()
		l.Traces = append(l.Traces, Trace{Span: Span{tick.Time, tick.Time}, Period: s.period, Names: s.marker.names})
		s.tracing = true
	}
	trace := &l.Traces[len(l.Traces)-1]
	trace.Span[1] = tick.Time + s.period
	if m := s.markOf(tick); m != (mark{}) {
		trace.Marks = append(trace.Marks, make([]byte, trace.place(tick.Time)-len(trace.Marks))...)
		trace.Marks = append(trace.Marks, m[:]...)
	}
	if len(trace.Marks) > mostMarkBytes/8 { // so that one endless log is forgotten piece by piece too
		s.tracing = false
	}
}

func (l *Ledger) forgetOldTraces() {
	const overhead = 100 // bytes of a stored trace beside its marks
	size := 0
	for i, trace := range slices.Backward(l.Traces) {
		size += overhead + len(trace.Marks)
		if size > mostMarkBytes {
			l.Traces = slices.Delete(l.Traces, 0, i+1)
			return
		}
	}
}

// Flush passes on the ticks that are held back. Call it at the end of each log.
func (s *Sorter) Flush() error {
	for i := range s.candidates {
		s.decide(&s.candidates[i])
	}
	err := s.release()
	s.candidates, s.searching, s.tracing = s.candidates[:0], false, false
	return err
}
