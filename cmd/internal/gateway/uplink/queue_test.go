package uplink

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"go.uber.org/zap"

	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/testenv"
)

func openQueue(t *testing.T, path string, limit float64) *queue {
	q := &queue{log: zap.NewNop(), settings: new(atomic.Pointer[settings]), tally: new(tally), disk: disk{path: path}}
	q.settings.Store(&settings{MQTT: config.MQTT{SpoolMB: limit / 1e6}, engine: "e"})
	q.flush(0)
	t.Cleanup(q.close)
	return q
}

// add queues a message for each letter: a record for a small one, and a verdict for a capital.
func add(q *queue, letters string) {
	for _, letter := range letters {
		kind := Record
		if letter < 'a' {
			kind = Verdict
		}
		q.add(message{kind: kind, payload: fmt.Appendf(nil, "%-1000c", letter)})
	}
}

func waiting(q *queue) (letters string) {
	for _, m := range q.after(cursor{numbering: q.numbering}, 100) {
		letters += strings.TrimSpace(string(m.payload))
	}
	return letters
}

func expectWaiting(t *testing.T, q *queue, want string) {
	t.Helper()
	if got := waiting(q); got != want || q.tally.waiting.Load() != int64(len(want)) {
		t.Errorf("%q wait, counted as %d; want %q", got, q.tally.waiting.Load(), want)
	}
}

// send acknowledges the first messages after some marks.
func send(q *queue, from marks, n int) {
	q.acknowledge(q.numbering, q.after(cursor{q.numbering, from}, n))
}

func TestMessagesLeaveInOrderAndOnlyWhenAcknowledged(t *testing.T) {
	path := filepath.Join(t.TempDir(), "spool")
	q := openQueue(t, path, 1e6)
	add(q, "abC")
	q.flush(0)
	add(q, "De")
	send(q, marks{}, 1)
	expectWaiting(t, q, "bCDe")
	q.close()
	gateway := q.gateway
	q = openQueue(t, path, 1e6)
	add(q, "f")
	if expectWaiting(t, q, "bCDef"); q.gateway != gateway || gateway == "" {
		t.Errorf("the gateway %q has become %q", gateway, q.gateway)
	}
}

func TestAKindThatIsHeldStaysWhileTheOthersLeave(t *testing.T) {
	path := filepath.Join(t.TempDir(), "spool")
	q := openQueue(t, path, 1e6)
	add(q, "AbCd")
	q.flush(0)
	add(q, "Ef")
	send(q, marks{verdict: skipped}, 100)
	expectWaiting(t, q, "ACE")
	q.close()
	expectWaiting(t, openQueue(t, path, 1e6), "ACE")
}

func TestAFullSpoolDropsItsOldestRecordsAndKeepsEvents(t *testing.T) {
	q := openQueue(t, filepath.Join(t.TempDir(), "spool"), 4200)
	add(q, "AbcDefg")
	q.flush(0)
	if expectWaiting(t, q, "ADfg"); q.tally.spoolFull.Load() != 3 {
		t.Errorf("%d are counted as dropped", q.tally.spoolFull.Load())
	}
}

func TestWithNoSpoolEachLossIsCounted(t *testing.T) {
	q := openQueue(t, "", 1e6)
	add(q, strings.Repeat("a", mostInMemory+5))
	if q.tally.memoryFull.Load() != 5 {
		t.Errorf("%d are counted as dropped", q.tally.memoryFull.Load())
	}
	if q.close(); q.tally.memoryFull.Load() != mostInMemory+5 {
		t.Errorf("after the stop, %d are", q.tally.memoryFull.Load())
	}
}

func TestADamagedSpoolIsSetAside(t *testing.T) {
	for _, junk := range []string{strings.Repeat("junk", 10_000), "cut short"} {
		path := testenv.Write(t, "spool", junk)
		q := openQueue(t, path, 1e6)
		add(q, "a")
		q.flush(0)
		if kept := testenv.Must(os.ReadFile(*q.tally.setAside.Load()))(t); string(kept) != junk || q.spool.count != 1 {
			t.Errorf("the new spool has %d messages, and the old one %d bytes", q.spool.count, len(kept))
		}
	}
}

func TestASpoolThatIsDamagedInUseIsSetAsideAndCounted(t *testing.T) {
	path := filepath.Join(t.TempDir(), "spool")
	q := openQueue(t, path, 1e6)
	add(q, "abcdefghij")
	q.flush(0)
	file := testenv.Must(os.OpenFile(path, os.O_WRONLY, 0))(t)
	testenv.Must(file.WriteAt([]byte(strings.Repeat("\xff", 1<<16)), 2*int64(os.Getpagesize())))(t)
	testenv.Check(t, file.Close())
	add(q, "k")
	if got := waiting(q); got != "k" || q.tally.spoolFailure.get() == nil {
		t.Errorf("%q wait, and no failure is shown", got)
	}
	q.flush(0)
	if expectWaiting(t, q, "k"); q.tally.spoolDamaged.Load() != 10 || q.spool.count != 1 || q.tally.spoolFailure.get() != nil {
		t.Errorf("%d are counted as lost, with %v", q.tally.spoolDamaged.Load(), q.tally.spoolFailure.get())
	}
}

func TestASpoolThatCouldNotBeOpenedIsTriedAgain(t *testing.T) {
	dir := t.TempDir()
	earlier := openQueue(t, filepath.Join(dir, "spool"), 1e6)
	add(earlier, "abc")
	earlier.close()
	late := filepath.Join(t.TempDir(), "late")
	q := openQueue(t, filepath.Join(late, "spool"), 1e6)
	add(q, "def")
	send(q, marks{}, 1)
	stale, before := q.after(cursor{}, 1), q.numbering
	if q.flush(0); q.tally.spoolFailure.get() == nil {
		t.Error("no failure is shown")
	}
	testenv.Check(t, os.Rename(dir, late))
	q.flush(0)
	q.acknowledge(before, stale) // its order is now another message's
	if expectWaiting(t, q, "abcef"); q.tally.spoolFailure.get() != nil || len(q.memory) > 0 {
		t.Errorf("%d are in memory, with %v", len(q.memory), q.tally.spoolFailure.get())
	}
}

func TestADeletedSpoolIsWrittenAgain(t *testing.T) {
	path := filepath.Join(t.TempDir(), "spool")
	q := openQueue(t, path, 1e6)
	add(q, "abc")
	q.flush(0)
	send(q, marks{}, 1)
	testenv.Check(t, os.Remove(path))
	add(q, "d")
	q.close()
	expectWaiting(t, openQueue(t, path, 1e6), "bcd")
}

func TestASpoolThatFailsIsOpenedAfreshAndRepeatsNothing(t *testing.T) {
	q := openQueue(t, filepath.Join(t.TempDir(), "spool"), 1e6)
	add(q, "abc")
	q.flush(0)
	send(q, marks{}, 1)
	q.spool.close() // as a descriptor goes bad when its disk has been away
	add(q, "d")
	if q.flush(0); q.tally.spoolFailure.get() == nil {
		t.Error("no failure is shown")
	}
	q.opened = q.opened.Add(-reopenEvery)
	q.flush(0)
	if expectWaiting(t, q, "bcd"); q.tally.spoolFailure.get() != nil || len(q.memory) > 0 {
		t.Errorf("%d are in memory, with %v", len(q.memory), q.tally.spoolFailure.get())
	}
}

func TestAVersion1SpoolOpensWhole(t *testing.T) {
	fixture := filepath.Join(testenv.Root(), "internal", "testrig", "testdata", "spool-v1")
	expectWaiting(t, openQueue(t, testenv.Write(t, "spool", string(testenv.Must(os.ReadFile(fixture))(t))), 1e6), "aBc")
}

func FuzzEscape(f *testing.F) {
	f.Add("a/b+c#.* >%2F\x00é")
	f.Fuzz(func(t *testing.T, name string) {
		if level := Escape(name); strings.ContainsAny(level, "/+#.*> $\x00") || Unescape(level) != name {
			t.Fatalf("%q became %q", name, level)
		}
	})
}

func FuzzCutStamp(f *testing.F) {
	f.Add([]byte(`{"a":",\"boot\":","boot":"B","seq":7}`))
	f.Add([]byte(`{"a":1,"boot":"B","seq":7,"more":1}`))
	f.Fuzz(func(t *testing.T, payload []byte) {
		object, stamp := CutStamp(payload)
		whole := string(object)
		if whole != string(payload) {
			whole = strings.TrimSuffix(whole, "}") + string(stamp.on(nil))
		}
		if whole != string(payload) {
			t.Fatalf("%q became %q and %v", payload, object, stamp)
		}
	})
}
