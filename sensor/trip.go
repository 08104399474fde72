package sensor

import (
	"math"
	"slices"
	"time"

	"github.com/noxd-project/noxd/predictor"
	"github.com/noxd-project/noxd/window"
)

// keyOff is how long every signal must be silent before the engine is taken to have stopped.
const keyOff = time.Minute

// trip follows the engine from one start to the next.
type trip struct {
	window  *window.Window
	next    time.Duration // the time of the tick that follows the last
	running bool          // a short silence does not end it
	silence time.Duration
	grams   float64

	stoodIn []int // by input: for how many more ticks the window holds a stand-in for it
}

// follow takes a tick, at which the config's condition for a running engine holds or not. It returns the window if
// that is full, and whether a trip has ended at or before the tick.
// filled is the tick with its stand-ins.
func (t *trip) follow(tick, filled *window.Tick, holds, silent bool, period time.Duration) (inputs []float64, stopped bool) {
	t.silence += period
	if !silent {
		t.silence = 0
	}
	stopped = tick.Time != t.next || !holds || t.silence >= keyOff
	t.next = tick.Time + period
	if stopped {
		t.running = false
		t.window.Reset()
	}
	if !holds {
		return nil, stopped
	}
	if !silent && !t.running {
		t.running, t.grams = true, 0
	}
	t.noteStandIns(tick, filled)
	return t.window.Push(filled), stopped
}

func newTrip(model *predictor.Model) trip {
	return trip{window: model.Window(), stoodIn: make([]int, len(model.Layout().Inputs))}
}

func (t *trip) noteStandIns(tick, filled *window.Tick) {
	shape := t.window.Shape()
	for input, left := range t.stoodIn {
		t.stoodIn[input] = max(0, left-1)
		if filled != tick && math.IsNaN(tick.Values[input]) {
			t.stoodIn[input] = shape.Ticks + shape.Delay
		}
	}
}

// tripState is a trip as it is stored. With it a recording that goes on in the next run loses no tick.
type tripState struct {
	Next    time.Duration  `json:"next_ns"`
	Running bool           `json:"running"`
	Silence time.Duration  `json:"silence_ns"`
	Grams   float64        `json:"grams"`
	Shape   window.Shape   `json:"shape"`
	Window  window.Content `json:"window"`
}

func (t *trip) state() tripState {
	state := tripState{t.next, t.running, t.silence, t.grams, t.window.Shape(), t.window.Content()}
	if slices.Max(t.stoodIn) > 0 {
		state.Window = window.Content{Next: state.Window.Next} // the next run would take its stand-ins for readings
	}
	return state
}

// restore takes up the window only if its inputs are the same.
func (t *trip) restore(stored tripState, sameInputs bool) {
	t.next, t.running, t.silence, t.grams = stored.Next, stored.Running, stored.Silence, stored.Grams
	t.window.Reset()
	clear(t.stoodIn)
	if sameInputs && stored.Shape == t.window.Shape() {
		t.window.Refill(stored.Window)
	}
}
