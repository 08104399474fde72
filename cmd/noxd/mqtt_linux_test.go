package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"

	"github.com/noxd-project/noxd/cmd/internal/gateway/monitor"
	"github.com/noxd-project/noxd/internal/testenv"
)

// subscriber keeps what it receives, in a session that the broker keeps for it.
type subscriber struct {
	mutex  sync.Mutex
	times  []float64 // of records, each once, in the order that they came
	seen   map[float64]bool
	topics map[string]string // the last message of each
}

func subscribe(t *testing.T, address string) *subscriber {
	s := &subscriber{seen: map[float64]bool{}, topics: map[string]string{}}
	client := mqtt.NewClient(mqtt.NewClientOptions().AddBroker("tcp://" + address).SetClientID("test").SetCleanSession(false).
		SetMaxReconnectInterval(time.Second).SetDefaultPublishHandler(func(_ mqtt.Client, m mqtt.Message) {
		s.mutex.Lock()
		defer s.mutex.Unlock()
		s.topics[m.Topic()] = string(m.Payload())
		if r := new(record); strings.HasSuffix(m.Topic(), "/record") && json.Unmarshal(m.Payload(), r) == nil && !s.seen[r.Time] {
			s.times, s.seen[r.Time] = append(s.times, r.Time), true
		}
	}))
	t.Cleanup(func() { client.Disconnect(0) })
	for _, step := range []func() mqtt.Token{client.Connect, func() mqtt.Token { return client.Subscribe("#", 1, nil) }} {
		token := step()
		token.Wait()
		testenv.Check(t, token.Error())
	}
	return s
}

func (s *subscriber) await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	testenv.Eventually(t, what, func() bool {
		s.mutex.Lock()
		defer s.mutex.Unlock()
		return holds()
	})
}

func TestEveryRecordArrivesThroughOutagesHangsAndKills(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	const topic = "noxd/v1/a%2F%23%20%2B/"
	address := testenv.FreeAddress(t)
	settings := fmt.Sprintf("allow_anonymous true\npersistence true\npersistence_location %s/\nmax_queued_messages 0", t.TempDir())
	broker := testenv.Mosquitto(t, address, settings)
	got := subscribe(t, address)
	broker.Terminate()
	args := fastEngine(t, fmt.Sprintf("[calibration]\nwarmup = '1s'\nsegment = '2s'\n[http]\nlisten = '127.0.0.1:0'\n[mqtt]\nurl = 'tcp://%s'\n", address))
	testenv.Check(t, os.WriteFile(args[1], []byte(strings.Replace(read(t, args[1]), `"simulated"`, `"a/# +"`, 1)), 0o644))

	// It starts with the broker down, and is killed once the spool has its calibration.
	killed := startDaemon(t, args...)
	killed.feed(1, nil)
	killed.AwaitLog("alpha_ppm")
	calibratedAt := len(killed.records())
	testenv.Eventually(t, "seven more seconds of records", func() bool { return len(killed.records()) > calibratedAt+7*20 })
	killed.Kill()
	want := killed.records()[:len(killed.records())-6*20] // the most that a kill may lose

	daemon := startDaemon(t, args...)
	daemon.feed(2, nil)
	daemon.AwaitLog("the broker is not reached")
	broker = testenv.Mosquitto(t, address, settings)
	got.await(t, "the gateway to be online", func() bool { return got.topics[topic+"status"] == `{"online":true}` })

	testenv.Check(t, broker.Process.Signal(syscall.SIGSTOP))
	daemon.AwaitLog("has not answered")
	testenv.Check(t, broker.Process.Signal(syscall.SIGCONT))
	daemon.AwaitLog("(?s)has not answered.*connected to the broker")
	status := testenv.Must(monitor.Fetch(t.Context(), daemon.HTTPAddress()))(t)
	daemon.Terminate()

	want = append(want, daemon.records()...)
	got.await(t, "the last record and the farewell", func() bool {
		return got.seen[want[len(want)-1].Time] && got.topics[topic+"status"] == `{"online":false}`
	})
	got.await(t, "nothing", func() bool {
		for _, r := range want {
			if !got.seen[r.Time] {
				t.Errorf("the record at %f is lost", r.Time)
				break
			}
		}
		for i := 1; i < len(got.times); i++ {
			if got.times[i] < got.times[i-1] {
				t.Errorf("the record at %f came after %f", got.times[i], got.times[i-1])
			}
		}
		if len(got.topics) != 5 || got.topics[topic+"calibration"] == "" || got.topics[topic+"verdict"] == "" || status.MQTT.Dropped != 0 {
			t.Errorf("topics %v, and %+v", got.topics, status.MQTT)
		}
		return true
	})
	t.Logf("%d records, and %d late ticks", len(want), status.Counters.LateTicks)
}

func TestMosquittoRefusesAWrongPasswordAndStrangeCertificates(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	const secret = "correct-horse"
	server, serverKey := testenv.Certificate(t, "broker")
	client, clientKey := testenv.Certificate(t, "gateway")
	passwords, address := testenv.Write(t, "passwords", ""), testenv.FreeAddress(t)
	testenv.Check(t, exec.CommandContext(t.Context(), testenv.Tool(t, "mosquitto_passwd"), "-b", passwords, "simulated", secret).Run())
	testenv.Mosquitto(t, address, fmt.Sprintf("certfile %s\nkeyfile %s\ncafile %s\nrequire_certificate true\npassword_file %s", server, serverKey, client, passwords))
	for want, c := range map[string][4]string{
		"connected to the broker":                {secret, server, client, clientKey},
		"refuses the name or the password":       {secret + "-staple", server, client, clientKey},
		"certificate is not trusted":             {secret, client, client, clientKey},
		"broker is not reached.*(tls|pipe|peer)": {secret, server, server, serverKey},
	} {
		daemon := startDaemon(t, fastEngine(t, fmt.Sprintf("[http]\nlisten = '127.0.0.1:0'\n[mqtt]\nurl = 'tls://%s'\npassword_file = %q\n"+
			"ca_file = %q\ncert_file = %q\nkey_file = %q\n", address, testenv.Write(t, "secret", c[0]+"\n"), c[1], c[2], c[3]))...)
		daemon.AwaitLog(want)
		_, status := get(t, "http://"+daemon.HTTPAddress()+"/status")
		if daemon.Terminate(); strings.Contains(daemon.Log()+status, secret) {
			t.Errorf("the password is in the log or the status")
		}
	}
}
