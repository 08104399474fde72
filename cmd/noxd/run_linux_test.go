package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/noxd-project/noxd/cmd/internal/state"
	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testrig"
)

// process is "noxd run".
type process struct {
	*testenv.Process
	t     testing.TB
	stdin io.WriteCloser
}

func startDaemon(t testing.TB, args ...string) *process {
	command := exec.Command("noxd", append([]string{"run"}, args...)...)
	stdin := testenv.Must(command.StdinPipe())(t)
	return &process{testenv.Start(t, command), t, stdin}
}

func (p *process) records() []record { return parseRecords(p.t, p.Printed()) }

// feed writes a biased engine to standard input at 20 times its pace, until the daemon or the test ends.
func (p *process) feed(seed uint64, alter func(*sim.Reading)) {
	go func() {
		engine := sim.New(sim.Transient, testrig.Biased, seed)
		for {
			var lines []byte
			reading := engine.Next()
			if alter != nil {
				alter(&reading)
			}
			lines = reading.AppendLines(lines, 0)
			if _, err := p.stdin.Write(lines); err != nil {
				return
			}
			time.Sleep(sim.Step / 20)
		}
	}()
}

// fastEngine returns the arguments for the simulated engine at 20 ticks a second.
func fastEngine(t testing.TB, more string) []string {
	config := testenv.Write(t, "noxd.toml", sim.Config+"[window]\nseconds = 0.25\nrate_hz = 20\n"+more)
	model := testenv.Write(t, "model", string(testrig.ModelFile(t, 50*time.Millisecond)))
	return []string{"--config", config, "--model", model, "--state", t.TempDir()}
}

func get(t testing.TB, url string) (int, string) {
	t.Helper()
	response, err := http.Get(url)
	testenv.Check(t, err)
	defer response.Body.Close()
	return response.StatusCode, string(testenv.Must(io.ReadAll(response.Body))(t))
}

func TestTheTruckThroughAnAdapterOnAPseudoTerminal(t *testing.T) {
	testenv.Slow(t)
	const speed = 10
	socket := testenv.NewSocket(t)
	device, _ := socket.Plug(t)
	config, model, log := fastTruck(t, speed, fmt.Sprintf(
		"[calibration]\nwarmup = '1s'\nsegment = '3s'\nevery = '3s'\n[[source]]\nkind = 'slcan'\ndevice = %q\n", socket.Path))
	frames := truckFrames(t, log)
	daemon := startDaemon(t, "--config", config, "--model", model, "--state", t.TempDir())

	// A Lawicel adapter: it answers each command, and passes frames on once it is open.
	var commands []string
	for in := bufio.NewReader(device); len(commands) == 0 || commands[len(commands)-1] != "L\r"; {
		commands = append(commands, testenv.Must(in.ReadString('\r'))(t))
		testenv.Must(device.WriteString("\r"))(t)
	}
	start := time.Now()
	for _, f := range frames[:len(frames)*2/3] {
		time.Sleep(time.Duration(f.micros-frames[0].micros)*time.Microsecond - time.Since(start))
		testenv.Must(fmt.Fprintf(device, "T%08X%d%X\r", f.id, len(f.data), f.data))(t)
	}
	daemon.AwaitLog(`(?s)INFO calibrated.*(INFO calibrated|calibration rejected)`)
	daemon.Terminate()
	if got := story(daemon.records()); !strings.Contains(got, "filling uncalibrated calibrated") {
		t.Errorf("the records went: %s", got)
	}
	last := make([]byte, 100)
	commands = append(commands, string(last[:testenv.Must(device.Read(last))(t)]))
	if sent := strings.Join(commands, ""); !regexp.MustCompile(`^(C\r|S5\r|L\r|X1\r)*$`).MatchString(sent) {
		t.Errorf("noxd sent %q", sent)
	}
}

func TestADaemonInService(t *testing.T) {
	notify := filepath.Join(t.TempDir(), "notify")
	systemd := testenv.Must(net.ListenPacket("unixgram", notify))(t)
	defer systemd.Close()
	t.Setenv("NOTIFY_SOCKET", notify)
	args := fastEngine(t, "[calibration]\nwarmup = '1s'\nsegment = '2s'\n[http]\nlisten = '127.0.0.1:0'\n")
	daemon := startDaemon(t, args...)
	address := daemon.HTTPAddress()
	for _, want := range []string{"READY=1", "WATCHDOG=1", "WATCHDOG=1"} {
		message := make([]byte, 1000)
		if n, _, err := systemd.ReadFrom(message); err != nil || !strings.HasPrefix(string(message[:n]), want) {
			t.Errorf("systemd heard %q, want %s; %v", message[:n], want, err)
		}
	}
	if status := noxd(t, "status", "--address", address); !regexp.MustCompile(`(?s)none yet.*no reading of engine_speed.*never read`).MatchString(status) {
		t.Errorf("on a silent bus:\n%s", status)
	}

	// A client that never finishes its request holds nothing up.
	stalled := testenv.Must(new(net.Dialer).DialContext(t.Context(), "tcp", address))(t)
	defer stalled.Close()
	daemon.feed(1, nil)
	testenv.Eventually(t, "a calibrated prediction in the metrics", func() bool {
		_, metrics := get(t, "http://"+address+"/metrics")
		return strings.Contains(metrics, `noxd_status{engine="simulated",status="calibrated"} 1`) && strings.Contains(metrics, "\nnoxd_nox_ppm{")
	})
	for _, command := range [][]string{append([]string{"run"}, args...), {"reset", "--state", args[5]}} {
		other := exec.CommandContext(t.Context(), "noxd", command...)
		other.Stdin = strings.NewReader("")
		if out, err := other.CombinedOutput(); err == nil || !strings.Contains(string(out), "is using") {
			t.Errorf("%s beside the daemon: %v: %s", command[0], err, out)
		}
	}

	good := read(t, args[1])
	for config, want := range map[string]int{good + "typo = 1\n": http.StatusServiceUnavailable, good: http.StatusOK} {
		testenv.Check(t, os.WriteFile(args[1], []byte(config), 0o644))
		testenv.Check(t, daemon.Cmd.Process.Signal(syscall.SIGHUP))
		testenv.Eventually(t, "the health check to follow the reload", func() bool {
			code, _ := get(t, "http://"+address+"/healthz")
			return code == want
		})
	}
	daemon.Terminate()
	if got := story(daemon.records()); !strings.HasSuffix(got, " calibrated") {
		t.Errorf("the records went: %s", got)
	}
}

// TestKillsLeaveAWholeCalibration kills daemons that calibrate and save several times a second.
func TestKillsLeaveAWholeCalibration(t *testing.T) {
	testenv.Slow(t)
	const gateways, kills = 5, 40
	var all sync.WaitGroup
	for gateway := range uint64(gateways) {
		all.Go(func() {
			t.Run(fmt.Sprint(gateway), func(t *testing.T) { killRepeatedly(t.Context(), t, gateway, kills) })
		})
	}
	all.Wait()
}

func killRepeatedly(ctx context.Context, t *testing.T, seed uint64, kills int) {
	args := fastEngine(t, "[calibration]\nmethod = 'abc-ks'\npilot = 50\nmain = 400\nquantile = 0.5\n"+
		"warmup = '0s'\nsegment = '100ms'\nevery = '50ms'\n[state]\nsave_every = '0s'\n")
	rng, newest := rand.New(rand.NewPCG(seed, 1)), 0.0
	for kill := 0; kill < kills && ctx.Err() == nil; kill++ {
		daemon := startDaemon(t, args...)
		daemon.feed(seed, func(r *sim.Reading) { r.NOx = r.TrueNOx })
		daemon.AwaitLog("INFO calibrated")
		if kill == 0 {
			testenv.Eventually(t, "the first calibration to be saved", func() bool {
				s, err := state.Peek(args[5])
				if err != nil {
					return false
				}
				inForce, _ := s.Calibrations()
				return inForce != nil
			})
		}
		time.Sleep(time.Duration(rng.Int64N(int64(60 * time.Millisecond))))
		daemon.Kill()
		inForce, _ := testenv.Must(state.Peek(args[5]))(t).Calibrations()
		log := daemon.Log()
		if inForce.To < newest || strings.Contains(log, "cannot be used") || kill > 0 && !strings.Contains(log, `"calibrated": true`) {
			t.Fatalf("kill %d: the state is from %f, after %f", kill, inForce.To, newest)
		}
		newest = inForce.To
	}
}

func TestStatusFailsOnAProblemIfAskedTo(t *testing.T) {
	t.Parallel()
	socket := testenv.NewSocket(t)
	daemon := startDaemon(t, fastEngine(t, fmt.Sprintf("[http]\nlisten = '127.0.0.1:0'\n[[source]]\nkind = 'serial'\ndevice = %q\n", socket.Path))...)
	exit := func(flags ...string) int {
		status := exec.CommandContext(t.Context(), "noxd", append([]string{"status", "--address", daemon.HTTPAddress()}, flags...)...)
		_ = status.Run()
		return status.ProcessState.ExitCode()
	}
	daemon.AwaitLog("the source is down")
	if plain, fault, problem := exit(), exit("--fail-on", "fault"), exit("--json", "--fail-on", "fault,problem"); plain != 0 || fault != 0 || problem != 3 {
		t.Errorf("with its source down it exits with %d, %d and %d", plain, fault, problem)
	}
	socket.Plug(t)
	testenv.Eventually(t, "an exit with 0", func() bool { return exit("--fail-on", "problem") == 0 })
}
