package state

import (
	"bufio"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/noxd-project/noxd/internal/pipeline"
	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testrig"
)

func calibrated(t *testing.T) pipeline.State {
	d := testrig.Drive{Pipeline: testrig.Pipeline(t, ""), Engine: sim.New(sim.Transient, testrig.Biased, 1)}
	d.Run(t, 281, nil)
	return d.Pipeline.State()
}

// numbered marks a state, so that a test can tell which save it has loaded.
func numbered(state pipeline.State, n int) Stored {
	return Stored{State: state, History: []pipeline.Summary{{Ticks: n}}}
}

func load(t *testing.T, dir string, p *pipeline.Pipeline) (number int, problems []error) {
	t.Helper()
	store := New(dir)
	testenv.Check(t, store.Lock())
	defer store.Close()
	history, problems := store.Load(p)
	if len(history) == 0 {
		return 0, problems
	}
	return history[0].Ticks, problems
}

func savedTwice(t *testing.T) (dir string, state pipeline.State) {
	dir, state = t.TempDir(), calibrated(t)
	store := New(dir)
	testenv.Check(t, errors.Join(store.Save(numbered(state, 1)), store.Save(numbered(state, 2)), store.Close()))
	return dir, state
}

func TestAStateComesBackWhole(t *testing.T) {
	dir, state := savedTwice(t)
	p := testrig.Pipeline(t, "")
	if n, problems := load(t, dir, p); n != 2 || problems != nil || !reflect.DeepEqual(p.Current().Posterior.Draws, state.Calibration.Posterior.Draws) {
		t.Errorf("loaded save %d, with %v", n, problems)
	}
}

func TestDamageIsSetAsideAndThePreviousStateUsed(t *testing.T) {
	for name, damage := range map[string]func([]byte) []byte{
		"a changed digit": func(b []byte) []byte { b[len(b)/2] ^= 1; return b },
		"cut short":       func(b []byte) []byte { return b[:len(b)-1] },
		"empty":           func([]byte) []byte { return nil },
		"a later version": func(b []byte) []byte { return []byte(strings.Replace(string(b), "state 1", "state 99", 1)) },
	} {
		dir, _ := savedTwice(t)
		path := filepath.Join(dir, currentFile)
		damaged := damage(testenv.Must(os.ReadFile(path))(t))
		testenv.Check(t, os.WriteFile(path, damaged, 0o600))
		n, problems := load(t, dir, testrig.Pipeline(t, ""))
		kept, err := os.ReadFile(filepath.Join(dir, asideFolder, "state.1"))
		if n != 1 || len(problems) != 1 || err != nil || string(kept) != string(damaged) {
			t.Errorf("%s: loaded save %d, with %v; set aside: %v", name, n, problems, err)
		}
	}
}

func TestForeignStateIsNeitherUsedNorLost(t *testing.T) {
	dir, _ := savedTwice(t)
	other := testrig.Pipeline(t, "[window]\nseconds = 2.5\nrate_hz = 2\n")
	_, problems := load(t, dir, other)
	aside := testenv.Must(os.ReadDir(filepath.Join(dir, asideFolder)))(t)
	if other.Current() != nil || len(problems) != 2 || !strings.Contains(problems[0].Error(), "it is for model") || len(aside) != 2 {
		t.Errorf("problems %v, and %d files set aside", problems, len(aside))
	}
}

func TestAFolderHasOneUser(t *testing.T) {
	first := New(t.TempDir())
	testenv.Check(t, first.Lock())
	second := New(first.dir)
	if err := second.Save(Stored{}); !errors.Is(err, ErrLocked) {
		t.Errorf("got %v", err)
	}
	testenv.Check(t, errors.Join(first.Close(), second.Lock(), second.Close()))
}

func TestHistoryIsBounded(t *testing.T) {
	var history []pipeline.Summary
	for n := range 3 * maxHistory {
		history = Remember(history, pipeline.Summary{Ticks: n})
	}
	if len(history) != maxHistory || history[0].Ticks != 2*maxHistory {
		t.Errorf("%d entries, from number %d", len(history), history[0].Ticks)
	}
}

// saveForEver is the process that TestKills kills. It prints each number once that is saved.
func saveForEver(t *testing.T, dir string) {
	p, store := testrig.Pipeline(t, ""), New(dir)
	testenv.Check(t, store.Lock())
	history, _ := store.Load(p)
	fmt.Println(history[0].Ticks)
	for n := history[0].Ticks + 1; ; n++ {
		testenv.Check(t, store.Save(numbered(p.State(), n)))
		fmt.Println(n)
	}
}

func TestKills(t *testing.T) {
	if dir := os.Getenv("SAVE_FOR_EVER"); dir != "" {
		saveForEver(t, dir)
	}
	dir, state := savedTwice(t)
	rng, drafts := rand.New(rand.NewPCG(1, 1)), 0
	for kill := range 200 {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestKills$")
		child.Env = append(os.Environ(), "SAVE_FOR_EVER="+dir)
		lines := bufio.NewScanner(testenv.Must(child.StdoutPipe())(t))
		testenv.Check(t, child.Start())
		// Timing one save puts the kill anywhere in the next, however fast the machine.
		lines.Scan()
		start := time.Now()
		lines.Scan()
		last := lines.Text()
		time.Sleep(time.Duration(rng.Float64() * 1.2 * float64(time.Since(start))))
		testenv.Check(t, child.Process.Kill())
		for lines.Scan() {
			last = lines.Text()
		}
		_ = child.Wait() // it reports the kill
		if _, err := os.Stat(filepath.Join(dir, draftFile)); err == nil {
			drafts++
		}
		p, saved := testrig.Pipeline(t, ""), testenv.Must(strconv.Atoi(last))(t)
		n, problems := load(t, dir, p)
		if n != saved && n != saved+1 || problems != nil || !reflect.DeepEqual(p.Current().Posterior.Draws, state.Calibration.Posterior.Draws) {
			t.Fatalf("kill %d after save %d: loaded %d, with %v", kill, saved, n, problems)
		}
	}
	t.Logf("%d of 200 kills fell within a write", drafts)
}

func TestAVersion1StateOpensWhole(t *testing.T) {
	fixture := testenv.Must(os.ReadFile(filepath.Join(testenv.Root(), "internal", "testrig", "testdata", "state-v1")))(t)
	d := testrig.Drive{Pipeline: testrig.Pipeline(t, ""), Engine: sim.New(sim.Transient, testrig.Biased, 9)}
	n, problems := load(t, filepath.Dir(testenv.Write(t, currentFile, string(fixture))), d.Pipeline)
	if n != 200 || problems != nil || d.Pipeline.Finding() == nil || d.Pipeline.Mass().Grams == 0 {
		t.Fatalf("history from %d ticks, with %v", n, problems)
	}
	inside := 0
	d.Run(t, 300, func(r *pipeline.Record, nox float64) {
		if r.Status == pipeline.Calibrated && r.Lo <= nox && nox <= r.Hi && r.Hi-r.Lo < 200 {
			inside++
		}
	})
	if inside < 220 {
		t.Errorf("its intervals hold %d readings", inside)
	}
}
