package main

import (
	"context"
	"encoding/binary"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/j1939"
	"github.com/noxd-project/noxd/ingest/socketcan"
	"github.com/noxd-project/noxd/internal/testenv"
)

// guestSpeed is how many times as fast as life the truck's log is played, and so the ticks in a second.
const guestSpeed = 5

const guestInit = `#!/busybox sh
/busybox mkdir -p /bin /proc /dev /tmp
/busybox --install -s /bin
export PATH=/bin IN_GUEST=1
mount -t proc proc /proc
mount -t devtmpfs dev /dev
for module in can can-raw can-dev vcan; do insmod /$module.ko; done
/test -test.v -test.run='^TestSocketCAN$'
echo "guest exit status $?"
poweroff -f
`

// TestSocketCAN boots a real kernel under QEMU, with no network, and runs again inside it on a vcan interface.
func TestSocketCAN(t *testing.T) {
	if os.Getenv("IN_GUEST") != "" {
		t.Run("daemon", daemonOnVCAN)
		t.Run("socket", socketOnVCAN)
		return
	}
	testenv.Slow(t)
	qemu, parts, root := testenv.Tool(t, "qemu-system-x86_64"), os.Getenv("NOXD_GUEST"), t.TempDir()
	if parts == "" {
		testenv.Missing(t, "NOXD_GUEST, a folder that .ci/guest has filled")
	}
	config, model, log := fastTruck(t, guestSpeed, "[[source]]\nkind = 'socketcan'\ndevice = 'vcan0'\n")
	expected := testenv.Write(t, "expected", noxd(t, "replay", "--config", config, "--model", model, log))
	shell(t, `CGO_ENABLED=0 GOARCH=amd64 go test -c -ldflags=-s -o "$1/test" . && cd "$1" && parts=$2 && shift 2 &&
		cp "$@" "$parts"/*.ko "$parts/busybox" . && chmod +x init && ls | ./busybox cpio -o -H newc >../initrd`,
		root, parts, config, model, log, expected, testenv.Write(t, "init", guestInit))
	ctx, cancel := context.WithTimeout(t.Context(), 7*time.Minute)
	defer cancel()
	console, err := exec.CommandContext(ctx, qemu, "-accel", "tcg", "-m", "768", "-nic", "none", "-display", "none",
		"-monitor", "none", "-serial", "stdio", "-no-reboot", "-kernel", filepath.Join(parts, "vmlinuz"),
		"-initrd", filepath.Join(root, "..", "initrd"), "-append", "console=ttyS0 quiet panic=-1").CombinedOutput()
	if t.Logf("%s", console); err != nil || !strings.Contains(string(console), "guest exit status 0") {
		t.Errorf("the guest failed: %v", err)
	}
}

func shell(t *testing.T, script string, args ...string) {
	t.Helper()
	if out, err := exec.CommandContext(t.Context(), "sh", append([]string{"-c", script, "sh"}, args...)...).CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
}

// sender returns a way to put frames on the guest's vcan0.
func sender(t *testing.T) func(id uint32, data []byte) {
	fd := testenv.Must(unix.Socket(unix.AF_CAN, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.CAN_RAW))(t)
	t.Cleanup(func() { _ = unix.Close(fd) })
	testenv.Check(t, unix.SetsockoptInt(fd, unix.SOL_CAN_RAW, unix.CAN_RAW_FD_FRAMES, 1))
	testenv.Check(t, unix.SetsockoptCanRawFilter(fd, unix.SOL_CAN_RAW, unix.CAN_RAW_FILTER, nil))
	testenv.Check(t, unix.Bind(fd, &unix.SockaddrCAN{Ifindex: testenv.Must(net.InterfaceByName("vcan0"))(t).Index}))
	return func(id uint32, data []byte) {
		frame := make([]byte, 72)
		binary.NativeEndian.PutUint32(frame, id)
		if frame[4] = byte(copy(frame[8:], data)); len(data) <= 8 {
			frame = frame[:16]
		}
		testenv.Must(unix.Write(fd, frame))(t)
	}
}

// play sends the frames of each tick together, early in a tick of the wall clock, so that the daemon averages the
// same ones as replay did. It returns, for each tick of the log that it sent in good time, the tick that it went in.
func play(t *testing.T, frames []loggedFrame) map[int64]int64 {
	const period = 1e6 / guestSpeed
	send, sent := sender(t), map[int64]int64{}
	for len(frames) > 0 {
		tick, slot := frames[0].micros/period, time.Now().UnixMicro()/period+1
		time.Sleep(time.Until(time.UnixMicro(slot*period + period/20)))
		for ; len(frames) > 0 && frames[0].micros/period == tick; frames = frames[1:] {
			send(frames[0].id|unix.CAN_EFF_FLAG, frames[0].data)
		}
		if time.Now().UnixMicro() < (slot+1)*period-period/20 {
			sent[tick] = slot
		}
	}
	return sent
}

func byTick(records []record) map[int64]record {
	ticks := map[int64]record{}
	for _, r := range records {
		ticks[int64(math.Round(r.Time*guestSpeed))] = r
	}
	return ticks
}

func daemonOnVCAN(t *testing.T) {
	frames, expected := truckFrames(t, "/truck.log"), byTick(parseRecords(t, read(t, "/expected")))
	daemon := startDaemon(t, "--config", "/noxd.toml", "--model", "/model", "--state", t.TempDir())
	daemon.AwaitLog("no such interface")
	shell(t, "ip link add dev vcan0 type vcan && ip link set vcan0 up")
	daemon.AwaitLog("the source is open")
	half := len(frames) / 2
	for frames[half].micros/(1e6/guestSpeed) == frames[half-1].micros/(1e6/guestSpeed) {
		half++
	}
	plays := []map[int64]int64{play(t, frames[:half])}
	time.Sleep(2 * time.Second)
	shell(t, "ip link set vcan0 down")
	daemon.AwaitLog("network is down")
	shell(t, "ip link set vcan0 up")
	daemon.AwaitLog("(?s)network is down.*the source is open")
	plays = append(plays, play(t, frames[half:]))
	// A stall of the emulator costs a tick, and the windows that hold it. On a busy machine the log is played again.
	const mostPlays = 9
	for time.Sleep(time.Second); !agreement(daemon.records(), expected, plays).suffices() && len(plays) < mostPlays; time.Sleep(time.Second) {
		plays = append(plays, play(t, frames))
	}
	shell(t, `date -s @$(($(date +%s) + 86400))`) // the guest's own clock
	daemon.AwaitLog("the wall clock has stepped")
	daemon.Terminate()

	agreed := agreement(daemon.records(), expected, plays)
	t.Logf("of %d ticks, %d readings and %d predictions equal replay's, after %d plays", agreed.ticks, len(agreed.readings), len(agreed.predictions), len(plays))
	if !agreed.suffices() || strings.Count(story(daemon.records()), "no_input filling uncalibrated") < 2 {
		t.Errorf("the records went: %s", story(daemon.records()))
	}
}

// agreed has the ticks of the log for which the daemon gave exactly replay's values.
type agreed struct {
	ticks                 int
	readings, predictions map[int64]bool
}

func agreement(records []record, expected map[int64]record, plays []map[int64]int64) agreed {
	live, a := byTick(records), agreed{len(expected), map[int64]bool{}, map[int64]bool{}}
	for _, sent := range plays {
		for tick, slot := range sent {
			got, want := live[slot], expected[tick]
			if got.Measured != nil && *got.Measured == *want.Measured {
				a.readings[tick] = true
			}
			if got.Uncalibrated != nil && want.Uncalibrated != nil && *got.Uncalibrated == *want.Uncalibrated {
				a.predictions[tick] = true
			}
		}
	}
	return a
}

func (a agreed) suffices() bool {
	return len(a.readings) >= a.ticks*8/10 && len(a.predictions) >= a.ticks/2
}

func socketOnVCAN(t *testing.T) {
	const nox, flood = 0x18F00E51 | unix.CAN_EFF_FLAG, 20_000
	shell(t, "ip link set vcan0 down && ip link set vcan0 mtu 72 && ip link set vcan0 up")
	var (
		busErrors []string
		dropped   int
		frame     ingest.Frame
	)
	socket := testenv.Must(socketcan.Open(t.Context(), "vcan0", []ingest.Filter{j1939.Filter(0xF00E)}, socketcan.Events{
		BusError: func(description string) { busErrors = append(busErrors, description) },
		Dropped:  func(frames int) { dropped += frames }, NotPassive: func() { t.Error("vcan has no controller") },
	}))(t)
	defer socket.Close()
	send := sender(t)
	send(0x18F00F52|unix.CAN_EFF_FLAG, []byte{1})
	send(nox|unix.CAN_RTR_FLAG, nil)
	send(unix.CAN_ERR_FLAG|unix.CAN_ERR_BUSOFF, make([]byte, 8))
	send(nox, make([]byte, 12))
	sentBy := time.Duration(time.Now().UnixNano())
	time.Sleep(time.Second)
	testenv.Check(t, socket.Read(&frame))
	if !frame.FD || len(frame.Data) != 12 || frame.Time > sentBy || frame.Time < sentBy-time.Minute || len(busErrors) != 1 {
		t.Errorf("got %+v and the errors %q; it was sent by %v", frame, busErrors, sentBy)
	}

	for range flood {
		send(nox, []byte{0})
	}
	received := -1
	for last := false; !last; received++ {
		testenv.Check(t, socket.Read(&frame))
		if last = frame.Data[0] == 1; received == 100 {
			send(nox, []byte{1}) // the first to follow the drops, and so to report them
		}
	}
	if dropped == 0 || received+dropped != flood {
		t.Errorf("of %d frames, %d were received and %d dropped", flood, received, dropped)
	}
}
