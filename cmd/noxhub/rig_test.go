//go:build linux

package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/rogpeppe/go-internal/testscript"
	"go.uber.org/zap"

	"github.com/noxd-project/noxd/cmd/internal/fleet/archive"
	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/testenv"
)

// TestMain puts this program on the PATH, and the real nats-server beside it.
func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"noxhub": main, "nats-server": func() {
		options, err := server.ProcessConfigFile(os.Args[1])
		if err != nil {
			panic(err)
		}
		s := server.New(options)
		s.ConfigureLogger()
		s.Start()
		s.WaitForShutdown()
	}})
}

func start(t testing.TB, args ...string) *testenv.Process {
	return testenv.Start(t, exec.Command("noxhub", args...))
}

// testHub is "noxhub serve" with its own server.
type testHub struct {
	*testenv.Process
	t                testing.TB
	mqtt, nats, page string
	client           *http.Client
	login            []string // the flags that a command needs to be let in
}

func serve(t testing.TB, data string, args ...string) testHub {
	p := start(t, append([]string{"serve", "--data", data, "--listen", "127.0.0.1:0", "--listen-mqtt", "127.0.0.1:0", "--listen-nats", "127.0.0.1:0"}, args...)...)
	return testHub{p, t, p.AwaitLog(`"mqtt": "(.*?)"`), p.AwaitLog(`"nats": "(.*?)"`), "http://" + p.HTTPAddress() + "/", http.DefaultClient, nil}
}

// overTLS returns a hub that has a certificate, as one of its workers reaches it.
func (h testHub) overTLS(cert, worker, secret string) testHub {
	secure := &tls.Config{RootCAs: testenv.Must(uplink.ReadAuthorities(cert))(h.t)}
	h.page, h.client = strings.Replace(h.page, "http:", "https:", 1), &http.Client{Transport: &http.Transport{TLSClientConfig: secure}}
	h.login = []string{"--ca", cert, "--user", worker, "--password-file", secret}
	return h
}

func (h testHub) fleet() (fleet archive.Fleet) {
	body, _ := h.get("fleet")
	testenv.Check(h.t, json.Unmarshal([]byte(body), &fleet))
	return fleet
}

func (h testHub) records() (n int) {
	for _, e := range h.fleet().Engines {
		n += int(e.Records)
	}
	return n
}

func (h testHub) awaitRecords(n int) {
	h.t.Helper()
	testenv.Eventually(h.t, fmt.Sprint(n, " records"), func() bool {
		time.Sleep(200 * time.Millisecond)
		return h.records() >= n
	})
}

// get returns a route's body and its status.
func (h testHub) get(route string) (string, int) {
	response := testenv.Must(h.client.Get(h.page + route))(h.t) //nolint:bodyclose // on the next line
	defer response.Body.Close()
	return string(testenv.Must(io.ReadAll(response.Body))(h.t)), response.StatusCode
}

// metric returns the value of one that has no labels.
func (h testHub) metric(name string) float64 {
	body, _ := h.get("metrics")
	_, after, _ := strings.Cut(body, "\n"+name+" ")
	value, _, _ := strings.Cut(after, "\n")
	return testenv.Must(strconv.ParseFloat(value, 64))(h.t)
}

// await waits until the hub has one engine, of which something holds.
func (h testHub) await(what string, holds func(archive.Engine) bool) (e archive.Engine) {
	h.t.Helper()
	testenv.Eventually(h.t, what, func() bool {
		time.Sleep(200 * time.Millisecond)
		if engines := h.fleet().Engines; len(engines) == 1 {
			e = engines[0]
		}
		return e.ID != "" && holds(e)
	})
	return e
}

// run returns what a command prints that reaches this hub's server.
func (h testHub) run(args ...string) string {
	h.t.Helper()
	p := start(h.t, slices.Concat(args, h.login, []string{"--nats", h.nats})...)
	testenv.Check(h.t, p.Wait())
	return p.Printed()
}

func testSettings(c config.MQTT) config.MQTT {
	c.SpoolMB, c.VerifyTopic = cmp.Or(c.SpoolMB, 1000), true
	return c
}

func closeUplink(u *uplink.Uplink) {
	ctx, cancel := context.WithTimeout(context.Background(), 4*time.Second)
	defer cancel()
	u.Close(ctx)
}

// gateway is the daemon's own uplink. The function stops it.
func gateway(t testing.TB, c config.MQTT, engine, spool string) (*uplink.Uplink, func()) {
	u := uplink.Start(testSettings(c), engine, spool, zap.NewNop())
	stop := sync.OnceFunc(func() { closeUplink(u) })
	t.Cleanup(stop)
	return u, stop
}

const firstTime = 1_767_258_000

// sampleRecord is of a real record's length.
func sampleRecord(n int) []byte {
	return fmt.Appendf(nil, `{"time":%d,"engine":"truck-0001","nox_ppm":412.345,"lo_ppm":380.123,"hi_ppm":444.567,"uncalibrated_ppm":455.678,`+
		`"measured_ppm":409.2275,"status":"calibrated","check":"ok","outside":false,"nox_g_per_h":512.345,"trip_g":123.456,`+
		`"total_g":12345.67891,"total_lo_g":12100.1,"total_hi_g":12590.2,"offset_free_ppm":421.987,"offset_free_lo_ppm":388.765,`+
		`"offset_free_hi_ppm":455.432,"offset_free_g":12610.5,"offset_free_lo_g":12250.3,"offset_free_hi_g":12970.7}`+"\n", firstTime+n)
}

// publishRecords publishes the sample records from one number up to another, no faster than they are queued.
func publishRecords(t testing.TB, u *uplink.Uplink, from, to int) {
	taken := func() int { h := u.Health(); return int(h.Waiting + h.Published + h.Dropped) }
	for n := from; n < to; n += 1000 {
		before, count := taken(), min(1000, to-n)
		for i := range count {
			u.PublishRecord(sampleRecord(n + i))
		}
		testenv.Eventually(t, "the queue", func() bool { return taken() >= before+count })
	}
}

// expectExactly waits for so many of the sample records, and wants each of them once, in order.
func (h testHub) expectExactly(engine string, count int) {
	h.t.Helper()
	h.awaitRecords(count)
	var want []byte
	for n := range count {
		want = append(want, sampleRecord(n)...)
	}
	if got := h.run("export", engine); got != string(want) || h.records() != count {
		h.t.Errorf("of %d records the hub counts %d, and exports %d lines that differ from them", count, h.records(), strings.Count(got, "\n"))
	}
}

// cluster starts three nats-server processes, and returns them with their MQTT addresses and their joint URL.
func cluster(t *testing.T) (nodes []*testenv.Process, brokers []string, url string) {
	var clients, routes []string
	for range 3 {
		clients, routes, brokers = append(clients, testenv.FreeAddress(t)), append(routes, testenv.FreeAddress(t)), append(brokers, testenv.FreeAddress(t))
	}
	for i := range 3 {
		settings := fmt.Sprintf("server_name: n%d\nlisten: %s\njetstream { store_dir: %q, sync_interval: always }\nmqtt { listen: %s, js_api_timeout: 60s, authorization { timeout: 60 } }\n"+
			"cluster { name: fleet, listen: %s, routes: [nats://%s] }\n", i, clients[i], t.TempDir(), brokers[i], routes[i], strings.Join(routes, ", nats://"))
		nodes = append(nodes, testenv.Start(t, exec.Command("nats-server", testenv.Write(t, "nats.conf", settings))))
	}
	for _, node := range nodes {
		node.AwaitLog("(?i)metadata leader|Self is new JetStream")
	}
	return nodes, brokers, "nats://" + strings.Join(clients, ",nats://")
}
