//go:build linux

package main

import (
	"crypto/tls"
	"fmt"
	"net/http"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
	"github.com/noxd-project/noxd/cmd/internal/testsensor"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testenv/browser"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/sensor/verdict"
)

func TestTheFleetsPagesSurviveAKillAndShowTheWorstFirst(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	data := t.TempDir()
	h := serve(t, data)
	for i, name := range []string{"truck-1", browser.Hostile, "truck-3"} {
		u, stop := gateway(t, config.MQTT{URL: "tcp://" + h.mqtt}, name, "")
		s, engine := testsensor.New(t, ""), sim.New(sim.Transient, sim.Offsets{NOxPPM: 30 * float64(i)}, uint64(i))
		publish := sensor.Observer{Record: func(r *sensor.Record) error { u.PublishRecord(r.AppendJSON(nil)); return nil }}
		testsensor.Drive(t, s, engine, 0, 620*time.Second, publish)
		if name == browser.Hostile {
			engine.Offsets.NOxPPM += 300
		}
		testsensor.Drive(t, s, engine, 620*time.Second, 180*time.Second, publish)
		u.PublishCalibration(uplink.NewCalibrationMessage(&s.Calibration().Summary, s.Calibration()))
		u.PublishVerdict(uplink.VerdictMessage{Verdict: s.Verdict(), Mass: s.Mass()})
		testenv.Eventually(t, "acknowledgements", func() bool { return u.Health().Published == 802 })
		stop()
	}
	h.Kill() // before it has archived them all
	h = serve(t, data)
	h.awaitRecords(2400)
	testenv.Eventually(t, "the verdict", func() bool { return h.fleet().Engines[0].State == verdict.Fault })
	if worst := h.fleet().Engines[0]; worst.Engine != browser.Hostile || h.records() != 2400 || *worst.TotalGrams <= 0 {
		t.Errorf("got %+v, of %d records", worst, h.records())
	}

	b := browser.Open(t, h.page)
	b.Await(fmt.Sprintf(`document.querySelector("#engines a")?.textContent === %q && document.querySelectorAll("#engines tr").length === 4`, browser.Hostile))
	b.Inspect("fleet", "Fleet", 0)
	b = browser.Open(t, h.page+"engines/"+strings.ReplaceAll(uplink.Escape(browser.Hostile), "%", "%25")+"/")
	b.Await(`document.querySelector("#headline").textContent.startsWith("FAULT")`)
	b.Inspect("engine", browser.Hostile, 8)
}

func TestStrangersAreRefused(t *testing.T) {
	t.Parallel()
	for _, flag := range []string{"--listen", "--listen-mqtt", "--listen-nats"} {
		// The address is a documentation one that no interface has, so even a broken guard could not listen on it.
		out, err := exec.CommandContext(t.Context(), "noxhub", "serve", "--data", t.TempDir(), flag, "192.0.2.1:0").CombinedOutput()
		if err == nil || !strings.Contains(string(out), "nothing would authenticate") {
			t.Errorf("%s: %v: %s", flag, err, out)
		}
	}
	cert, key := testenv.Certificate(t, "hub")
	h := serve(t, t.TempDir(), "--cert", cert, "--key", key, "--users", testenv.Write(t, "users", "gateway a pa\ngateway b pb\nviewer v pv\n"))
	login := func(engine, user, password string) *uplink.Uplink {
		u, _ := gateway(t, config.MQTT{URL: "tls://" + h.mqtt, CAFile: cert, Username: user, PasswordFile: testenv.Write(t, "secret", password)}, engine, "")
		u.PublishRecord(sampleRecord(1))
		return u
	}
	for want, u := range map[string]*uplink.Uplink{"name or the password": login("b", "", "pa"), "refuses this user the topic": login("b", "a", "pa")} {
		testenv.Eventually(t, want, func() bool { return strings.Contains(u.Health().Error, want) && u.Health().Waiting == 1 })
	}
	h.AwaitLog("authentication error")

	// A client that does not ask first is acknowledged, and its message goes nowhere.
	secure := &tls.Config{RootCAs: testenv.Must(uplink.ReadAuthorities(cert))(t)}
	forger := mqtt.NewClient(mqtt.NewClientOptions().AddBroker("tls://" + h.mqtt).SetTLSConfig(secure).SetUsername("a").SetPassword("pa"))
	forger.Connect().Wait()
	defer forger.Disconnect(0)
	forger.Publish("noxd/v1/b/record", 1, false, `{"boot":"X","seq":1}`).WaitTimeout(5 * time.Second)
	h.AwaitLog(`Publish Violation.*noxd.v1.b.record`)
	login("a", "", "pa")

	client := http.Client{Transport: &http.Transport{TLSClientConfig: secure}}
	view := func(password string) (string, int) {
		response := testenv.Must(client.Get(strings.Replace(h.page, "http://", "https://v:"+password+"@", 1) + "fleet"))(t) //nolint:bodyclose // on the next line
		defer response.Body.Close()
		body := make([]byte, 4000)
		n, _ := response.Body.Read(body)
		return string(body[:n]), response.StatusCode
	}
	testenv.Eventually(t, "a's record", func() bool { body, _ := view("pv"); return strings.Contains(body, `"records":1,`) })
	body, _ := view("pv")
	if _, code := view("pa"); code != http.StatusUnauthorized || strings.Contains(body, `"engine":"b"`) {
		t.Errorf("a wrong password gets %d, and the fleet is %s", code, body)
	}
}

func TestKillingANodeLosesAndRepeatsNothing(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	const each = 600
	nodes, brokers, url := cluster(t)
	p := start(t, "serve", "--nats", url, "--listen", "127.0.0.1:0")
	h := testHub{Process: p, t: t, page: "http://" + p.HTTPAddress() + "/", client: http.DefaultClient}
	var gateways []*uplink.Uplink
	for i := range 6 {
		u, _ := gateway(t, config.MQTT{URL: "tcp://" + brokers[i%3]}, fmt.Sprint("truck-", i), "")
		testenv.Eventually(t, "a connection", func() bool { return u.Health().Connected })
		gateways = append(gateways, u)
	}
	conn := testenv.Must(nats.Connect(url))(t)
	defer conn.Close()
	intake := testenv.Must(testenv.Must(jetstream.New(conn))(t).Stream(t.Context(), "$MQTT_msgs"))(t)
	victim := slices.Index([]string{"n0", "n1", "n2"}, intake.CachedInfo().Cluster.Leader)
	for n := range each {
		if n == each/2 {
			nodes[victim].Kill()
			for i := victim; i < len(gateways); i += 3 { // as a load balancer would move them
				gateways[i].Configure(config.MQTT{URL: "tcp://" + brokers[(victim+1)%3], SpoolMB: 1}, fmt.Sprint("truck-", i))
			}
		}
		for _, u := range gateways {
			u.PublishRecord(sampleRecord(n))
		}
		time.Sleep(10 * time.Millisecond)
	}
	h.awaitRecords(each * len(gateways))
	for _, e := range h.fleet().Engines {
		if t.Logf("%s: %d records, and %d repeats", e.Engine, e.Records, e.Duplicates); e.Records != each {
			t.Fail()
		}
	}
}
