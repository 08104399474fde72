package pacing

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"testing"
	"time"
)

func percent() uint64 {
	sample := []metrics.Sample{{Name: "/gc/gogc:percent"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

// start is that of a program at 80 %.
func start(t *testing.T, gogc string) {
	t.Setenv("GOGC", gogc)
	usual := debug.SetGCPercent(80)
	t.Cleanup(func() { debug.SetGCPercent(usual) })
	runtime.GC()
	PutOff()
}

func TestOnlyTheFirstCollectionIsPutOff(t *testing.T) {
	if start(t, ""); percent() != 500 {
		t.Fatalf("%d %% before it", percent())
	}
	runtime.GC()
	for deadline := time.Now().Add(time.Minute); percent() != 80; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("%d %% after it", percent())
		}
	}
}

func TestTheUsersSettingStands(t *testing.T) {
	if start(t, "80"); percent() != 80 {
		t.Errorf("%d %%", percent())
	}
}

func TestOftenOutlastsTheFirstCollectionAndRestoresTheUsualPace(t *testing.T) {
	start(t, "")
	restore := Often()
	runtime.GC()
	time.Sleep(10 * time.Millisecond)
	during := percent()
	if restore(); during != 25 || percent() != 80 {
		t.Errorf("%d %% during it and %d %% after", during, percent())
	}
}
