//go:build linux

package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/noxd-project/noxd/cmd/internal/desk/batch"
	"github.com/noxd-project/noxd/cmd/internal/testsensor"
	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testrig"
	"github.com/noxd-project/noxd/sensor"
)

// fleetFolder has engines with two logs each, numbered 9 and 10, and returns the arguments of a batch over it.
func fleetFolder(t testing.TB, engines int, each time.Duration) []string {
	dir := t.TempDir()
	for i := range engines {
		engine, folder := sim.New(sim.Transient, testrig.Biased, uint64(i)), filepath.Join(dir, fmt.Sprint("truck-", i))
		testenv.Check(t, os.Mkdir(folder, 0o755))
		for n := range 2 {
			var log bytes.Buffer
			testenv.Check(t, engine.WriteLog(&log, time.Duration(n)*each, each))
			testenv.Check(t, os.WriteFile(filepath.Join(folder, fmt.Sprintf("%d.log", 9+n)), log.Bytes(), 0o644))
		}
	}
	return []string{"--config", testenv.Write(t, "c.toml", sim.Config), "--model", testenv.Write(t, "m", string(testrig.ModelFile(t, time.Second))), dir}
}

func worker(t testing.TB, url string) *testenv.Process {
	command := exec.Command("noxhub", "worker", "--nats", url)
	command.Env = append(os.Environ(), "GOMAXPROCS=1", "TMPDIR="+t.TempDir())
	p := testenv.Start(t, command)
	p.AwaitLog("waiting for jobs")
	return p
}

func TestAnEngineWithMoreTripsThanFitInAMessage(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	const trips = 1600
	h, dir := serve(t, t.TempDir()), t.TempDir()
	testenv.Check(t, os.WriteFile(filepath.Join(dir, "van"), []byte(testsensor.Story{Seconds: 6 * trips, TripSeconds: 6}.Table()), 0o644))
	worker(t, h.nats)
	out := h.run("batch", "--json", "--config", testenv.Write(t, "c.toml", testsensor.TableConfig), "--model", testenv.Write(t, "m", string(testrig.ModelFile(t, time.Second))), dir)
	if got := strings.Count(out, `{"from":`); got != trips || len(out) < 1<<20 {
		t.Errorf("%d trips in %d bytes", got, len(out))
	}
}

func TestKillingAWorkerChangesNoResult(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	args := fleetFolder(t, 3, 8*time.Minute)
	testenv.Check(t, os.WriteFile(filepath.Join(args[4], "truck-1", "11.log"), []byte("junk"), 0o644))
	var rows []batch.Row
	for _, engine := range testenv.Must(batch.Scan(args[4]))(t) {
		rows = append(rows, batch.Check(t.Context(), testenv.Must(sensor.Load(args[1], args[3]))(t), args[4], engine, nil)...)
	}
	var local strings.Builder
	testenv.Check(t, batch.Output{JSON: true}.Write(&local, rows))
	if !regexp.MustCompile(`^\[{"engine":"truck-1","state":"error","summary":"truck-1/11.log: its format(.*"state":"ok","summary":"OK[^"]*","logs":2){3}`).MatchString(local.String()) {
		t.Fatalf("locally: %s", &local)
	}

	h := serve(t, t.TempDir())
	doomed := worker(t, h.nats)
	submitter := start(t, append([]string{"batch", "--json", "--nats", h.nats}, args...)...)
	doomed.AwaitLog("job taken")
	doomed.Kill()
	worker(t, h.nats).AwaitLog(`"attempt": 2`)
	testenv.Check(t, submitter.Wait())
	if submitter.Printed() != local.String() {
		t.Errorf("got  %s\nwant %s", submitter.Printed(), &local)
	}
}

func TestAJobThatAlwaysFailsIsSetAside(t *testing.T) {
	t.Parallel()
	h := serve(t, t.TempDir())
	worker(t, h.nats).Terminate() // it has made the queue
	submitter := start(t, append([]string{"batch", "--nats", h.nats}, fleetFolder(t, 1, time.Second)...)...)
	conn := testenv.Must(nats.Connect(h.nats))(t)
	defer conn.Close()
	jobs := testenv.Must(testenv.Must(jetstream.New(conn))(t).Consumer(t.Context(), "NOXHUB_JOBS", "workers"))(t)
	for range 3 {
		testenv.Check(t, testenv.Must(jobs.Next())(t).Nak())
	}
	worker(t, h.nats)
	if testenv.Check(t, submitter.Wait()); !strings.Contains(submitter.Printed(), "set aside after 3 attempts") {
		t.Errorf("got %s", submitter.Printed())
	}
}

func BenchmarkTwoWorkers(b *testing.B) {
	args := fleetFolder(b, 12, 20*time.Minute)
	for b.Loop() {
		h := serve(b, b.TempDir())
		var seconds []float64
		for range 2 {
			worker(b, h.nats)
			began := time.Now()
			testenv.Check(b, start(b, append([]string{"batch", "--nats", h.nats}, args...)...).Wait())
			seconds = append(seconds, time.Since(began).Seconds())
		}
		b.ReportMetric(seconds[0]/seconds[1], "×one-worker")
	}
}
