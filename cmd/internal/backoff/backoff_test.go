package backoff

import (
	"testing"
	"time"
)

func TestPausesGrowToTheirCapAndDiffer(t *testing.T) {
	pause, seen := Pause{Longest: time.Minute}, map[time.Duration]bool{}
	for ceiling := first; len(seen) < 20; ceiling = min(2*ceiling, time.Minute) {
		wait := pause.Next()
		if wait < ceiling/2 || wait > ceiling || seen[wait] {
			t.Fatalf("waited %v under a ceiling of %v, after %v", wait, ceiling, seen)
		}
		seen[wait] = true
	}
}
