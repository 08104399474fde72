package daemon

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"go.einride.tech/can"

	"github.com/noxd-project/noxd/cmd/internal/gateway/monitor"
	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/sensor"
)

const fastTicks = "[window]\nseconds = 0.25\nrate_hz = 20\n"

func slcanLines(reading sim.Reading) (lines []byte) {
	reading.Frames(0, func(_ time.Duration, f can.Frame) { lines = fmt.Appendf(lines, "T%08X8%X\r", f.ID, f.Data[:]) })
	return lines
}

func (r *rig) source() monitor.Source {
	if sources := r.Status().Sources; len(sources) > 0 {
		return sources[0]
	}
	return monitor.Source{}
}

func descriptors(t *testing.T) int { return len(testenv.Must(os.ReadDir("/proc/self/fd"))(t)) }

func TestUnplugsWithGarbageLeakNothing(t *testing.T) {
	socket, rng := testenv.NewSocket(t), rand.NewChaCha8([32]byte{})
	r := startRig(t, "", fastTicks+fmt.Sprintf("[[source]]\nkind = 'slcan'\ndevice = %q\n", socket.Path))
	testenv.Eventually(t, "the absent adapter to be noticed", func() bool { return r.source().Name != "" })
	var files, goroutines int
	rounds := 100
	if testing.Short() {
		rounds = 8
	}
	for round := range rounds + 1 {
		device, unplug := socket.Plug(t)
		testenv.Eventually(t, "the adapter to be opened", func() bool { return r.source().Connections > uint64(round) })
		before, garbage := r.source().Frames, make([]byte, 300)
		testenv.Must(io.ReadFull(rng, garbage))(t)
		testenv.Must(fmt.Fprintf(device, "%s\r%s", garbage, slcanLines(r.engine.Next())))(t)
		testenv.Eventually(t, "frames", func() bool { return r.source().Frames > before })
		if round == 0 {
			files, goroutines = descriptors(t), runtime.NumGoroutine()
		} else if round == rounds {
			r.expect(descriptors(t) <= files && runtime.NumGoroutine() <= goroutines, "%d descriptors and %d goroutines, from %d and %d",
				descriptors(t), runtime.NumGoroutine(), files, goroutines)
		}
		unplug()
	}
	r.expect(r.source().BadLines > uint64(rounds), "%d bad lines", r.source().BadLines)
}

func TestSourcesAreMergedAndASignalFollowsOne(t *testing.T) {
	bus, analyser := testenv.NewSocket(t), testenv.NewSocket(t)
	adapter, _ := bus.Plug(t)
	meter, _ := analyser.Plug(t)
	r := startRig(t, "", fastTicks+fmt.Sprintf(`
		[signal.nox]
		source = "analyser"
		[[source]]
		kind = "slcan"
		device = %q
		[[source]]
		name = "analyser"
		kind = "serial"
		device = %q`, bus.Path, analyser.Path))
	testenv.Eventually(t, "a prediction beside a reading", func() bool {
		reading := r.engine.Next()
		reading.NOx = 100
		testenv.Must(adapter.Write(slcanLines(reading)))(t)
		testenv.Must(meter.WriteString("nox=777.5\r\n"))(t)
		return slices.ContainsFunc(r.records(), func(r record) bool { return r.Status == sensor.Uncalibrated && r.Measured != nil })
	})
	for _, record := range r.records() {
		r.expect(record.Measured == nil || math.Abs(*record.Measured-777.5) < 1e-6, "the sources were mixed at %f", record.Time)
	}
}

func TestAFullDiskIsReportedAndSurvived(t *testing.T) {
	r := startRig(t, "", fastTicks+"[output]\nfile = '/dev/full'\n")
	testenv.Eventually(t, "dropped records", func() bool { return r.Status().Counters.DroppedFile > 3 })
	time.Sleep(heartbeat)
	r.expect(len(r.records()) > 3 && len(r.Status().Problems) == 1, "%d records; %q", len(r.records()), r.Status().Problems)
}

func TestAnAdapterThatNeverAnswersIsShownAndMayBeRefused(t *testing.T) {
	for _, strict := range []bool{false, true} {
		socket := testenv.NewSocket(t)
		device, _ := socket.Plug(t)
		r := startRig(t, "", fastTicks+fmt.Sprintf("[[source]]\nkind = 'slcan'\ndevice = %q\nrequire_listen_only = %v\n", socket.Path, strict))
		var commands []string
		in := bufio.NewReader(device)
		for len(commands) < 2 || commands[len(commands)-2] != "M1\r" || len(commands) < 10 {
			commands = append(commands, testenv.Must(in.ReadString('\r'))(t))
		}
		testenv.Eventually(t, "the doubt", func() bool { return r.source().NotSilent != "" })
		var text strings.Builder
		status := r.Status()
		testenv.Check(t, status.WriteText(&text))
		shown := map[bool]string{false: "WARNING.*may not be silent", true: "PROBLEM.*require_listen_only refuses"}[strict]
		r.expect(slices.Contains(commands, "O\r") != strict && regexp.MustCompile(shown).MatchString(text.String()), "after %q: %s", commands, &text)
	}
}
