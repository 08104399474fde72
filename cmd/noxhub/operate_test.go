//go:build linux

package main

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"golang.org/x/sys/unix"

	"github.com/noxd-project/noxd/cmd/internal/fleet/archive"
	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/sensor/verdict"
)

func TestTheHubCanBeOperated(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	testenv.SideBySide(t, map[string]func(*testing.T){
		"a full disk":       aFullDisk,
		"a crash":           aCrash,
		"a limit of age":    func(t *testing.T) { aLimit(t, "--max-age", "8s") },
		"a limit of bytes":  func(t *testing.T) { aLimit(t, "--max-size", "0.1MB") },
		"a change of users": aChangeOfUsers,
		"a range":           aRangeAndARemoval,
	})
}

// Commands without --nats go this way.
func TestTheLocalHubIsReachedWithOrWithoutACertificate(t *testing.T) {
	t.Parallel()
	cert, key := testenv.Certificate(t, "hub")
	for _, flags := range [][]string{nil, {"--cert", cert, "--key", key}} {
		conn := testenv.Must(connectLocally(serve(t, t.TempDir(), flags...).nats))(t)
		if _, err := conn.TLSConnectionState(); (err == nil) != (flags != nil) {
			t.Errorf("with the flags %q, TLS gives %v", flags, err)
		}
		conn.Close()
	}
}

// A limit on the size of its files stands for the full disk. So its log goes through a pipe.
func aFullDisk(t *testing.T) {
	data, address := t.TempDir(), testenv.FreeAddress(t)
	var log strings.Builder
	command := exec.Command("noxhub", "serve", "--data", data, "--listen", "127.0.0.1:0", "--listen-nats", "127.0.0.1:0", "--listen-mqtt", address)
	command.Stderr = &log
	testenv.Check(t, command.Start())
	defer time.AfterFunc(2*time.Minute, func() { _ = command.Process.Kill() }).Stop()
	t.Cleanup(func() { _ = command.Process.Kill() })
	u, _ := gateway(t, config.MQTT{URL: "tcp://" + address}, "truck", spoolPath(t))
	publishRecords(t, u, 0, 100)
	awaitSent(t, u, 100)
	testenv.Check(t, unix.Prlimit(command.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 1, Max: unix.RLIM_INFINITY}, nil))
	publishRecords(t, u, 100, 200)
	if _ = command.Wait(); command.ProcessState.ExitCode() != 1 || !strings.Contains(log.String(), "the store has failed") {
		t.Fatalf("%v: %s", command.ProcessState, &log)
	}
	serve(t, data, "--listen-mqtt", address).expectExactly("truck", 200)
}

func aCrash(t *testing.T) {
	data := t.TempDir()
	h := serve(t, data)
	u, stop := gateway(t, config.MQTT{URL: "tcp://" + h.mqtt}, "truck", "")
	u.PublishRecord(sampleRecord(0))
	h.await("the engine", func(e archive.Engine) bool { return e.Online && !e.Quiet })
	h.Kill()
	stop()
	h = serve(t, data)
	if metrics, _ := h.get("metrics"); h.fleet().Engines[0].Online || !h.fleet().Engines[0].Quiet || !strings.Contains(metrics, `noxhub_engine_online{engine="truck"} 0`) {
		t.Errorf("got %+v", h.fleet())
	}
}

func aLimit(t *testing.T, flag, limit string) {
	data := t.TempDir()
	h := serve(t, data, flag, limit)
	retired, stop := gateway(t, config.MQTT{URL: "tcp://" + h.mqtt}, "retired", "")
	retired.PublishVerdict(verdictOf(verdict.Fault))
	retired.PublishRecord(sampleRecord(0))
	stop()
	h.awaitRecords(1)
	u, _ := gateway(t, config.MQTT{URL: "tcp://" + h.mqtt, Batch: time.Second}, "busy", spoolPath(t))
	made := 0
	testenv.Eventually(t, "the oldest records to go", func() bool {
		publishRecords(t, u, made, made+2000)
		made += 2000
		time.Sleep(time.Second)
		return h.records() > 1 && !strings.HasPrefix(h.run("export", "busy"), string(sampleRecord(0)))
	})
	h.awaitRecords(1 + made)
	if kept := h.run("export", "busy"); !strings.HasSuffix(kept, string(sampleRecord(made-1))) || h.run("export", "retired") != "" {
		t.Errorf("it has kept %d of %d records, and not the newest alone", strings.Count(kept, "\n"), made)
	}
	testenv.Eventually(t, "the limit", func() bool {
		return flag == "--max-size" && h.metric("noxhub_archive_bytes") <= 1e5 || flag == "--max-age" && h.metric("noxhub_archive_age_seconds") <= 8
	})
	h.Terminate()
	if e := serve(t, data, flag, limit).fleet().Engines[0]; e.Engine != "retired" || e.State != verdict.Fault || e.Records != 1 {
		t.Errorf("the silent engine is forgotten: %+v", e)
	}
}

func passwd(t *testing.T, stdin string, args ...string) string {
	command := exec.CommandContext(t.Context(), "noxhub", append([]string{"passwd"}, args...)...)
	command.Stdin = strings.NewReader(stdin)
	out, err := command.Output()
	if err != nil {
		t.Errorf("%q: %v", args, err)
	}
	return string(out)
}

func aChangeOfUsers(t *testing.T) {
	users := testenv.Write(t, "users", "# the office\nviewer v in-the-clear\n")
	secrets := make([]string, 8)
	var adding sync.WaitGroup
	for i := range secrets {
		adding.Go(func() { secrets[i] = passwd(t, "", "--users", users, "gateway", fmt.Sprint("truck-", i)) })
	}
	adding.Wait()
	passwd(t, "", "--users", users, "--hash-all")
	content := string(testenv.Must(os.ReadFile(users))(t))
	if strings.Count(content, "\n") != 10 || !strings.HasPrefix(content, "# the office\n") || strings.Contains(content, "in-the-clear") ||
		strings.Contains(content, strings.TrimSpace(secrets[0])) {
		t.Fatalf("the file is %s", content)
	}
	h := serve(t, t.TempDir(), "--users", users)
	login := func(engine, password string) *uplink.Uplink {
		u, _ := gateway(t, config.MQTT{URL: "tcp://" + h.mqtt, PasswordFile: testenv.Write(t, "secret", password)}, engine, "")
		return u
	}
	expect := func(what string, u *uplink.Uplink, admitted bool) {
		testenv.Eventually(t, what, func() bool {
			return admitted && u.Health().Connected || !admitted && strings.Contains(u.Health().Error, "password")
		})
	}
	kept, revoked, added := login("truck-0", secrets[0]), login("truck-1", secrets[1]), login("new", "chosen")
	expect("a gateway", kept, true)
	expect("another", revoked, true)
	expect("a stranger's refusal", added, false)
	if conn, err := nats.Connect(h.nats, nats.UserInfo("truck-0", strings.TrimSpace(secrets[0]))); err == nil {
		conn.Close()
		t.Error("a gateway is let in as a worker")
	}

	sent := kept.Health().SentBytes
	passwd(t, "", "--users", users, "gateway", "truck-1")
	passwd(t, "chosen\n", "--users", users, "--stdin", "gateway", "new")
	testenv.Check(t, h.Cmd.Process.Signal(syscall.SIGHUP))
	expect("the new gateway", added, true)
	expect("the old password's refusal", revoked, false)

	testenv.Check(t, os.WriteFile(users, []byte("gateway"), 0o600))
	testenv.Check(t, h.Cmd.Process.Signal(syscall.SIGHUP))
	h.AwaitLog("reload refused.*users:1")
	_, health := h.get("healthz")
	_, stranger := h.get("metrics")
	h.page = strings.Replace(h.page, "//", "//v:in-the-clear@", 1)
	if health != http.StatusServiceUnavailable || stranger != http.StatusUnauthorized || h.metric("noxhub_healthy") != 0 {
		t.Errorf("/healthz gives %d, and /metrics gives a stranger %d", health, stranger)
	}
	// Its status may have been sent after the first look, but no second probe.
	if again := kept.Health(); !again.Connected || again.SentBytes > sent+50 {
		t.Errorf("a gateway whose line is the same was thrown out: %+v", again)
	}
}

func aRangeAndARemoval(t *testing.T) {
	const name, route = "a/b é", "engines/a%252Fb%2520%25C3%25A9/"
	data := t.TempDir()
	h := serve(t, data)
	for _, engine := range []string{name, "other"} {
		u, stop := gateway(t, config.MQTT{URL: "tcp://" + h.mqtt, Batch: time.Second}, engine, filepath.Join(t.TempDir(), "spool"))
		publishRecords(t, u, 0, 3000)
		awaitSent(t, u, 3000)
		stop()
	}
	h.awaitRecords(6000)
	want := string(sampleRecord(1200)) + string(sampleRecord(1201))
	byRoute, _ := h.get(fmt.Sprint(route, "records.jsonl?from=2026-01-01T10:20:00%2B01:00&to=", firstTime+1202))
	if byCommand := h.run("export", name, "--from", "2026-01-01 09:20:00", "--to", "2026-01-01T09:20:02Z"); byCommand != want || byRoute != want {
		t.Errorf("the command gives %s, and the route %s", byCommand, byRoute)
	}
	if table, _ := h.get(route + "records.csv?stamps"); strings.Count(table, "\n") != 3001 || !strings.HasSuffix(table, ",3000\n") {
		t.Errorf("the table ends with %s", table[len(table)-100:])
	}
	for path, want := range map[string]int{route + "records.csv?form=1": 400, route + "records.csv?from=2&to=1": 400, route + "records.xls": 404, "engines/no/records.csv": 404, "healthz": 200} {
		if body, status := h.get(path); status != want {
			t.Errorf("%s: %d, %s", path, status, body)
		}
	}

	if said := h.run("remove", name); !strings.Contains(said, "3000 records") || h.records() != 3000 {
		t.Errorf("it says %s, and has %d records", said, h.records())
	}
	for _, command := range []string{"export", "remove"} {
		if p := start(t, command, "--nats", h.nats, name); p.Wait() == nil || !strings.Contains(p.Log(), "has no engine") {
			t.Errorf("%s: %s", command, p.Log())
		}
	}
	h.Kill()
	serve(t, data).expectExactly("other", 3000)
}
