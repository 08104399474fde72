package window_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/window"
)

func Example() {
	grid := window.NewGrid(1, time.Second, 0)
	recent := window.New(window.Shape{Inputs: 1, Ticks: 2, Period: time.Second})
	for i, value := range []float64{10, 20, 30, 50, 0} {
		row := ingest.Row{Time: time.Duration(i) * time.Second / 2, Samples: []ingest.Sample{{Value: value, Stale: time.Second}}}
		for row.Time >= grid.End() {
			fmt.Println(recent.Push(grid.Close()))
		}
		grid.Add(&row)
	}
	// Output:
	// []
	// [15 40]
}

// bruteTick looks at every row for the tick that starts at start.
func bruteTick(rows []ingest.Row, start, period time.Duration) (value float64, held bool) {
	sum, count, last := 0.0, 0.0, math.NaN()
	for _, row := range rows {
		s := row.Samples[0]
		if row.Time >= start+period {
			break
		}
		if last = s.Value; row.Time+s.Stale < start+period {
			last = math.NaN()
		}
		if row.Time >= start && !math.IsNaN(s.Value) {
			sum, count = sum+s.Value, count+1
		}
	}
	if count > 0 {
		return sum / count, false
	}
	return last, !math.IsNaN(last)
}

func TestGridAgreesWithBruteForce(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		period := time.Duration(1+rng.IntN(10)) * 100 * time.Millisecond
		now, stale := time.Duration(rng.IntN(200)-100)*100*time.Millisecond, time.Duration(rng.IntN(30))*100*time.Millisecond
		var rows []ingest.Row
		for range 60 { // bursts, pauses, readings on a boundary, and readings that are not valid
			now += time.Duration(rng.ExpFloat64()*rng.ExpFloat64()*5) * 100 * time.Millisecond
			value := []float64{rng.Float64(), rng.Float64(), rng.Float64(), math.NaN()}[rng.IntN(4)]
			rows = append(rows, ingest.Row{Time: now, Samples: []ingest.Sample{{Value: value, Stale: stale}}})
		}
		grid := window.NewGrid(1, period, rows[0].Time)
		for _, row := range rows {
			for row.Time >= grid.End() {
				tick := grid.Close()
				want, held := bruteTick(rows, tick.Time, period)
				if fmt.Sprint(tick.Values[0]) != fmt.Sprint(want) || tick.Held[0] != held || tick.Time%period != 0 ||
					held && !math.IsNaN(tick.Measured(0)) {
					t.Fatalf("at %v: got %v, want %v, held %v", tick.Time, tick, want, held)
				}
			}
			grid.Add(&row)
		}
	}
}

func push(w *window.Window, second int, value float64) []float64 {
	return w.Push(&window.Tick{Time: time.Duration(second) * time.Second, Values: []float64{value}})
}

func TestAGapRefillsTheWindow(t *testing.T) {
	w := window.New(window.Shape{Inputs: 1, Ticks: 3, Period: time.Second})
	var full []int
	for _, second := range []int{0, 1, 2, 3, 4, 5, 6, 7, 9, 10, 11} {
		value := float64(second)
		if second == 4 {
			value = math.NaN()
		}
		if got := push(w, second, value); got != nil {
			if full = append(full, second); !slices.Equal(got, []float64{value - 2, value - 1, value}) {
				t.Errorf("at %d: %v", second, got)
			}
		}
	}
	if !slices.Equal(full, []int{2, 3, 7, 11}) {
		t.Errorf("full at %v", full)
	}
}

func TestDelayAndLagFollowAStep(t *testing.T) {
	w := window.New(window.Shape{Inputs: 1, Ticks: 2, Period: time.Second, Delay: 3, Lag: 4})
	var got []float64
	for second := range 20 {
		got = push(w, second, float64(min(1, second/10)))
	}
	// The step came at 10. The oldest row stands for tick 15, and so has seen six ticks of it.
	if want := 1 - math.Exp(-6./4); math.Abs(got[0]-want) > 1e-12 || got[1] != 1 {
		t.Errorf("got %v, want [%g 1]", got, want)
	}
}

func TestRunningMeansFollowTheirDefinitionAndSurviveARefill(t *testing.T) {
	shape := window.Shape{Inputs: 1, Ticks: 2, Period: time.Second, Means: [3]time.Duration{4 * time.Second, time.Hour}}
	w, sum := window.New(shape), 0.0
	for second := range 60 {
		if second == 30 {
			content := w.Content()
			w = window.New(shape)
			w.Refill(content)
		}
		step := min(1, float64(second/50))
		got := w.Push(&window.Tick{Time: time.Duration(second) * time.Second, Values: []float64{5 + step}})
		if sum += 5 + step; second == 0 {
			continue
		}
		// The short mean answers a step as a first-order lag does. The long one is still the plain mean.
		want := []float64{5 - step*math.Expm1(-float64(second-49)/4), sum / float64(second+1)}
		if len(got) != 4 || !floats.EqualApprox(got[2:], want, 1e-9) {
			t.Fatalf("at %d s: got %v, want means of %v", second, got, want)
		}
	}
}
