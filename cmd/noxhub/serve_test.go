//go:build linux

package main

import (
	"crypto/tls"
	"encoding/csv"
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

	"github.com/noxd-project/noxd/cmd/internal/emissions"
	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
	"github.com/noxd-project/noxd/cmd/internal/testsensor"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testenv/browser"
	"github.com/noxd-project/noxd/recording"
	"github.com/noxd-project/noxd/sensor"
)

// tell sends what a gateway would of a story, but of its records only the last 900. It returns how many those are.
func tell(t *testing.T, h testHub, name string, story testsensor.Story) int {
	u, stop := gateway(t, config.MQTT{URL: "tcp://" + h.mqtt}, name, "")
	defer stop()
	s, ticks, records, sent := testsensor.For(t, testsensor.TableConfig), 0, 0, int64(0)
	testenv.Must(s.Replay(t.Context(), sensor.Replay{Logs: []string{"-"}, Reader: recording.Reader{Stdin: strings.NewReader(story.Table())}, Observer: sensor.Observer{
		Record: func(r *sensor.Record) error {
			if ticks++; ticks > story.Seconds-900 {
				u.PublishRecord(r.AppendJSON(nil))
				records++
			}
			if ticks%1000 == 0 || ticks == story.Seconds {
				u.PublishVerdict(uplink.VerdictMessage{Time: r.Time.Seconds(), Verdict: s.Verdict(), Results: emissions.Of(s, 2)})
				sent++
			}
			return nil
		},
	}}))(t)
	if c := s.Calibration(); c != nil {
		u.PublishCalibration(uplink.NewCalibrationMessage(&c.Summary, c))
		sent++
	}
	testenv.Eventually(t, "acknowledgements", func() bool { return u.Health().Published == sent+int64(records) })
	return records
}

func TestTheFleetsPagesSurviveAKillAndShowTheWorstFirst(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	data, records := t.TempDir(), 0
	h, names := serve(t, data), []string{"truck-10", browser.Hostile, "truck-2", "truck-9"}
	for i, story := range testsensor.Stories {
		records += tell(t, h, names[i], story)
	}
	h.Kill() // before it has archived them all
	h = serve(t, data)
	h.awaitRecords(records)
	testenv.Eventually(t, "the last trip", func() bool {
		return strings.Count(h.run("export", "truck-9", "--kind", "trips"), `"running_s":9000,`) == 4
	})
	if worst := h.fleet().Engines[0]; worst.Engine != browser.Hostile || h.records() != records || *worst.TotalGrams <= 0 || *worst.Mass.WorkKWh <= 0 {
		t.Errorf("got %+v, of %d records", worst, h.records())
	}
	trips, _ := h.get("engines/truck-9/trips.csv")
	if rows := testenv.Must(csv.NewReader(strings.NewReader(trips)).ReadAll())(t); len(rows) != 5 || !slices.Equal(rows[4][:4], []string{"1767339000", "1767348000", "truck-9", "9000"}) {
		t.Errorf("got %s", trips)
	}

	b := browser.Open(t, h.page)
	b.Shows("#engines", `hacked=1</script>\s+FAULT.*truck-2\s+TOO LITTLE.*OK`)
	b.Inspect("fleet", "Fleet", 0)
	b.Do(`document.querySelector("#engines th button").click()`)
	b.Shows("#engines", `truck-2\s.*truck-9\s.*truck-10\s`)
	b.Do(`byId("sort").value = "NOx"; byId("sort").dispatchEvent(new Event("change"))`)
	b.Shows("#engines tbody", `^truck-9\s.*truck-2\s[^\n]*$`)
	b.Do(`byId("search").value = "TRUCK ok"; byId("search").dispatchEvent(new Event("input"))`)
	b.Shows("#shown", `^1 to 2 of 2$`)
	b.Follow("truck-9")
	b.Shows("#trips", `(2 h 30 min.*){4}`)
	for i, charts := range []int{9, 9, 4, 9} {
		b.Follow("← Fleet")
		b.Follow(names[i])
		b.Shows("#totals", `g/kWh`)
		b.Inspect("engine-"+testsensor.Stories[i].Name, names[i], charts)
	}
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
