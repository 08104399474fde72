package archive

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/sensor/verdict"
)

func TestRepeatsAndGapsAreKnownInAnyOrder(t *testing.T) {
	var l ledger
	first := uplink.Stamp{Boot: "a", Seq: 1}
	l.see(first)
	rng, seen, highest := rand.New(rand.NewPCG(1, 1)), map[uplink.Stamp]bool{first: true}, map[string]uint64{"a": 1}
	for range 8000 {
		stamp := uplink.Stamp{Boot: "ab"[rng.IntN(2):][:1], Seq: 1 + rng.Uint64N(300)}
		if l.see(stamp) == seen[stamp] {
			t.Fatalf("%v: seen before is %v", stamp, seen[stamp])
		}
		seen[stamp], highest[stamp.Boot] = true, max(highest[stamp.Boot], stamp.Seq)
		if want := highest["a"] + highest["b"] - uint64(len(seen)); l.Missing != want {
			t.Fatalf("%d are missing, and counted as %d", want, l.Missing)
		}
	}
	if len(l.Boots[0].Seen) != 1 {
		t.Errorf("the ranges have not joined: %v", l.Boots)
	}
}

func TestALateMessageIsNeverTakenForARepeat(t *testing.T) {
	var l ledger
	for seq := uint64(1); seq < 4*mostRanges; seq += 2 {
		l.see(uplink.Stamp{Boot: "a", Seq: seq})
	}
	if !l.see(uplink.Stamp{Boot: "a", Seq: 2}) {
		t.Error("it was")
	}
}

// Each step is a boot, and then "r" for a record, a state for a verdict, or "wait" for two days. A boot's gateway is
// its first letter, or none if that is small. What follows a verdict is the boots that it goes ahead of.
func TestNoGatewayHidesAnothersFault(t *testing.T) {
	for _, c := range []struct {
		name, steps string
		state       verdict.State
		caveat      string
	}{
		{"a restart", "A1 fault, A1 r, A2 ok, A2 r", verdict.OK, ""},
		{"a restart with no spool", "a1 fault, a1 r, a2 ok, a2 r", verdict.OK, ""},
		{"an upgrade", "a1 fault, a1 r, A2 ok, A2 r", verdict.OK, ""},
		{"an upgrade with a backlog", "a1 ok, A3 fault a1 a2, a1 r, A3 fault a1 a2, a2 ok, a2 r", verdict.Fault, ""},
		{"a backlog", "A3 fault A1 A2, A1 ok, A1 r, A2 ok", verdict.Fault, ""},
		{"side by side", "A1 fault, B1 ok, A1 r, B1 r", verdict.Fault, "Several"},
		{"side by side, with no spool", "a1 fault, b1 ok, a1 r, b1 r", verdict.Fault, "Several"},
		{"in shifts", "A1 ok, B1 ok, A2 fault, B2 wait, B2 ok", verdict.Fault, "Several"},
		{"a new gateway", "A1 fault, B1 ok, B1 r", verdict.Fault, "replaced"},
		{"a new gateway, later", "A1 fault, B1 ok, B1 wait, B1 r", verdict.OK, ""},
		{"a new gateway after a sound one", "A1 learning, B1 ok", verdict.OK, ""},
	} {
		p, at, seqs := new(page), arrival{time: time.Unix(1e9, 0)}, map[string]int{}
		for step := range strings.SplitSeq(c.steps, ", ") {
			words := strings.Fields(step)
			at.sequence, at.time = at.sequence+1, at.time.Add(time.Second)
			kind, fields := uplink.Verdict, fmt.Sprintf(`"state":%q`, words[1])
			switch words[1] {
			case "wait":
				at.time = at.time.Add(48 * time.Hour)
				continue
			case "r":
				kind = uplink.Record
			case "fault":
				fields += `,"finding":{}`
			}
			if words[0][0] < 'a' {
				fields += fmt.Sprintf(`,"gateway":%q`, words[0][:1])
			}
			if len(words) > 2 {
				fields += `,"ahead_of":["` + strings.Join(words[2:], `","`) + `"]`
			}
			seqs[words[0]]++
			testenv.Check(t, p.take(kind, fmt.Appendf(nil, `{%s,"boot":%q,"seq":%d}`, fields, words[0], seqs[words[0]]), at))
			p = testenv.Must(readPage(testenv.Must((&page{Version: pageVersion, Ledger: p.Ledger}).encode())(t)))(t)
		}
		if v, caveat := p.Ledger.verdict(); v.State != c.state || !strings.Contains(caveat, c.caveat) || c.caveat == "" && caveat != "" {
			t.Errorf("%s: got %s, with %q", c.name, v.State, caveat)
		}
	}
}

func TestAnEngineThatIsSilentIsNotOnline(t *testing.T) {
	for _, c := range []struct {
		silent, batch, since time.Duration
		online               bool
	}{
		{10 * time.Second, 0, time.Hour, true}, {2 * time.Minute, 0, time.Hour, false}, {10 * time.Second, 0, time.Second, false},
		{6 * time.Minute, 5 * time.Minute, time.Hour, true}, {12 * time.Minute, 5 * time.Minute, time.Hour, false},
	} {
		e := &engine{ledger: ledger{Online: true, Contact: time.Now().Add(-c.silent), BatchSeconds: c.batch.Seconds()}}
		a := &Archive{options: Options{Since: time.Now().Add(-c.since)}, engines: map[string]*engine{"e": e}}
		if line := a.Fleet().Engines[0]; line.Online != c.online || line.Quiet == c.online {
			t.Errorf("%+v: got %+v", c, line)
		}
	}
}

func TestAPageOfEachVersionOpensWhole(t *testing.T) {
	for version := 1; version <= pageVersion; version++ {
		fixture := filepath.Join(testenv.Root(), "internal", "testrig", "testdata", fmt.Sprint("page-v", version))
		p := testenv.Must(readPage(testenv.Must(os.ReadFile(fixture))(t)))(t)
		line := p.engine(1).line("e", true, map[string][]float64{"nox": {0}})
		if p.Version != version || line.Records != 1 || *line.TotalGrams != 2.5 || line.State != "fault" || line.Offsets[0].Median != 7 ||
			p.Ledger.see(uplink.Stamp{Boot: "B", Seq: 2}) {
			t.Errorf("version %d: got %+v", version, line)
		}
	}
}

func FuzzTake(f *testing.F) {
	f.Add([]byte(`{"boot":"B","seq":1,"offsets":[{"signal":"nox","median":7}],"total_g":1,"state":"ok","outside_by":{"a":1}}`))
	f.Fuzz(func(t *testing.T, payload []byte) {
		for kind, name := range map[uplink.Kind]string{uplink.Record: "records", uplink.Calibration: "calibrations", uplink.Verdict: "verdicts"} {
			p := &page{Version: pageVersion}
			if p.take(kind, payload, arrival{}) != nil || p.size == 0 {
				continue
			}
			if p.take(kind, payload, arrival{}) != nil || p.Ledger.Duplicates != 1 {
				t.Fatalf("a repeat of %q was not known", payload)
			}
			testenv.Must(readPage(testenv.Must(p.encode())(t)))(t)
			if rows, err := exportKinds[name].rows([]byte(exportKinds[name].header), "e", payload); err == nil {
				testenv.Must(csv.NewReader(bytes.NewReader(rows)).ReadAll())(t)
			}
		}
	})
}
