package fifo

import (
	"math/rand/v2"
	"testing"
)

func TestItemsLeaveInTheOrderThatTheyCame(t *testing.T) {
	var q Queue[int]
	random, pushed, popped := rand.New(rand.NewPCG(1, 2)), 0, 0
	for range 300 {
		for range random.IntN(1 << random.IntN(13)) {
			q.Push(pushed)
			pushed++
		}
		for range min(random.IntN(1<<random.IntN(14)), q.Len()) {
			if *q.Front() != popped {
				t.Fatalf("got %d, want %d", *q.Front(), popped)
			}
			q.Pop()
			popped++
		}
		if q.Len() != pushed-popped {
			t.Fatalf("%d wait, want %d", q.Len(), pushed-popped)
		}
	}
}
