//go:build linux

package main

import (
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/noxd-project/noxd/cmd/internal/fleet/archive"
	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testenv/link"
	"github.com/noxd-project/noxd/sensor/verdict"
)

func TestEveryRecordArrivesOnce(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	testenv.SideBySide(t, map[string]func(*testing.T){
		"on a slow link":                       func(t *testing.T) { overASlowLink(t, 0, 120) },
		"on a slow link, in batches":           func(t *testing.T) { overASlowLink(t, time.Minute, 5000) },
		"on a link that drops":                 func(t *testing.T) { overALinkThatDrops(t, 0) },
		"on a link that drops, in batches":     func(t *testing.T) { overALinkThatDrops(t, 3*time.Second) },
		"past a broker that hangs up":          pastABrokerThatHangsUp,
		"past a broker that discards":          func(t *testing.T) { pastARateLimit(t, 0) },
		"within a rate that is given":          func(t *testing.T) { pastARateLimit(t, 90) },
		"under a corrected name":               underACorrectedName,
		"with the verdict ahead of a backlog":  behindTheVerdict,
		"from two gateways with the same name": fromNamesakes,
	})
}

func spoolPath(t testing.TB) string { return filepath.Join(t.TempDir(), "spool") }

func verdictOf(state verdict.State) uplink.VerdictMessage {
	v := uplink.VerdictMessage{Verdict: verdict.Verdict{State: state}}
	if state == verdict.Fault {
		v.Finding = &verdict.Finding{Explanation: verdict.Explanation{Kind: verdict.Gain, Size: -40, Unit: "%"}}
	}
	return v
}

func awaitSent(t *testing.T, u *uplink.Uplink, count int) {
	t.Helper()
	testenv.Eventually(t, "the acknowledgements", func() bool { return u.Health().Waiting == 0 && u.Health().Published >= int64(count) })
	if h := u.Health(); h.Published != int64(count) || h.Dropped != 0 {
		t.Errorf("of %d messages: %v", count, h)
	}
}

func overASlowLink(t *testing.T, batch time.Duration, count int) {
	cert, key := testenv.Certificate(t, "hub")
	users := testenv.Write(t, "users", "gateway truck p\nworker w p\n")
	h := serve(t, t.TempDir(), "--cert", cert, "--key", key, "--users", users)
	l := link.Start(t, h.mqtt, link.Options{RoundTrip: 5 * time.Second, BitsPerSecond: 20_000})
	secret, spool := testenv.Write(t, "secret", "p"), spoolPath(t)
	gather(t, "truck", spool, 0, count)
	u, _ := gateway(t, config.MQTT{URL: "tls://" + l.Address, CAFile: cert, PasswordFile: secret, Batch: batch}, "truck", spool)
	awaitSent(t, u, count)
	t.Logf("%d bytes on the link", l.Bytes.Load())
	h.overTLS(cert, "w", secret).expectExactly("truck", count)
	if l.Connections.Load() != 1 {
		t.Errorf("it took %d connections", l.Connections.Load())
	}
}

// gather leaves a backlog in a spool, as one start of a gateway that finds no broker.
func gather(t *testing.T, engine, spool string, from, to int, verdicts ...verdict.State) {
	u, stop := gateway(t, config.MQTT{URL: "tcp://" + testenv.FreeAddress(t)}, engine, spool)
	for _, state := range verdicts {
		u.PublishVerdict(verdictOf(state))
	}
	publishRecords(t, u, from, to)
	stop()
}

func overALinkThatDrops(t *testing.T, batch time.Duration) {
	const count = 900 // in 45 s
	h := serve(t, t.TempDir())
	l := link.Start(t, h.mqtt, link.Options{RoundTrip: time.Second, BitsPerSecond: 200_000, DropAfter: 20 * time.Second})
	u, _ := gateway(t, config.MQTT{URL: "tcp://" + l.Address, Batch: batch}, "truck", spoolPath(t))
	for n := range count {
		u.PublishRecord(sampleRecord(n))
		time.Sleep(50 * time.Millisecond)
	}
	awaitSent(t, u, count)
	h.expectExactly("truck", count)
	if e := h.fleet().Engines[0]; l.Connections.Load() < 3 || e.Missing != 0 || batch == 0 && e.Duplicates == 0 {
		t.Errorf("after %d connections: %+v", l.Connections.Load(), e)
	}
}

func pastABrokerThatHangsUp(t *testing.T) {
	const count = 300
	var allowed atomic.Bool
	h := serve(t, t.TempDir())
	l := link.Start(t, h.mqtt, link.Options{Rule: func(topic string, _ []byte) link.Fate {
		if !strings.HasPrefix(topic, "noxd/v1/truck/") || strings.HasSuffix(topic, "/calibration") && !allowed.Load() {
			return link.HangUp
		}
		return link.Pass
	}})
	spool := spoolPath(t)
	gather(t, "old name", spool, 0, 100)
	u, _ := gateway(t, config.MQTT{URL: "tcp://" + l.Address}, "truck", spool)
	for n := 100; n < count; n += 100 {
		u.PublishCalibration(uplink.CalibrationMessage{})
		publishRecords(t, u, n, n+100)
	}
	h.expectExactly("truck", count)
	if health := u.Health(); health.Waiting != 2 || len(health.Problems) != 1 || !strings.Contains(health.Problems[0], "noxd/v1/truck/calibration") {
		t.Errorf("got %v, with the problems %q", health, health.Problems)
	}
	allowed.Store(true)
	awaitSent(t, u, count+2)
	testenv.Eventually(t, "the calibrations", func() bool {
		time.Sleep(time.Second)
		return strings.Count(h.run("export", "--kind", "calibrations", "truck"), "\n") == 2
	})
	if e := h.fleet().Engines[0]; u.Health().Problems != nil || e.Missing != 0 {
		t.Errorf("the gateway says %q, and the hub %+v", u.Health().Problems, e)
	}
}

func pastARateLimit(t *testing.T, maxRate float64) {
	const count = 3000
	var discarded atomic.Int64
	h, spool := serve(t, t.TempDir()), spoolPath(t)
	l := link.Start(t, h.mqtt, link.Options{Rule: link.AtMost(100, &discarded)})
	gather(t, "truck", spool, 0, count)
	u, _ := gateway(t, config.MQTT{URL: "tcp://" + l.Address, MaxRate: maxRate}, "truck", spool)
	began := time.Now()
	awaitSent(t, u, count)
	t.Logf("%.0f messages a second, with %d discarded", count/time.Since(began).Seconds(), discarded.Load())
	h.expectExactly("truck", count)
	if discarded.Load() > count/10 || maxRate == 0 && discarded.Load() == 0 || l.Connections.Load() != 1 {
		t.Errorf("%d were discarded, over %d connections", discarded.Load(), l.Connections.Load())
	}
}

func underACorrectedName(t *testing.T) {
	secret := testenv.Write(t, "secret", "p")
	h := serve(t, t.TempDir(), "--users", testenv.Write(t, "users", "gateway truck-7 p\nworker w p\n"))
	c := testSettings(config.MQTT{URL: "tcp://" + h.mqtt, Username: "truck-7", PasswordFile: secret})
	u, _ := gateway(t, c, "truck7", spoolPath(t))
	publishRecords(t, u, 0, 50)
	testenv.Eventually(t, "the refusal", func() bool { return len(u.Health().Problems) == 1 })
	u.Configure(c, "truck-7")
	awaitSent(t, u, 50)
	h.login = []string{"--user", "w", "--password-file", secret}
	h.expectExactly("truck-7", 50)
}

// The backlog has more starts than the hub remembers, each with a verdict that is no longer so.
func behindTheVerdict(t *testing.T) {
	const starts, each = 20, 100
	var open atomic.Bool
	h, spool := serve(t, t.TempDir()), spoolPath(t)
	for n := range starts {
		gather(t, "truck", spool, n*each, (n+1)*each, verdict.OK)
	}
	l := link.Start(t, h.mqtt, link.Options{Rule: func(topic string, _ []byte) link.Fate {
		if strings.HasSuffix(topic, "/record") && !open.Load() {
			time.Sleep(100 * time.Millisecond)
		}
		return link.Pass
	}})
	u, _ := gateway(t, config.MQTT{URL: "tcp://" + l.Address}, "truck", spool)
	u.PublishVerdict(verdictOf(verdict.Fault))
	if e := h.await("the fault", func(e archive.Engine) bool { return e.State == verdict.Fault }); !e.Online || e.Records > starts*each/2 {
		t.Errorf("it came with %+v", e)
	}
	h.await("an old verdict", func(e archive.Engine) bool { return e.Records > each })
	if e := h.fleet().Engines[0]; e.State != verdict.Fault {
		t.Errorf("an old verdict has replaced it: %+v", e)
	}
	open.Store(true)
	awaitSent(t, u, starts*(each+1)+1)
	h.expectExactly("truck", starts*each)
	testenv.Eventually(t, "each verdict once", func() bool {
		time.Sleep(time.Second)
		return strings.Count(h.run("export", "--kind", "verdicts", "truck"), "\n") == starts+1
	})
	if e := h.fleet().Engines[0]; e.State != verdict.Fault || e.SharedName || e.Missing != 0 || e.Duplicates != 0 {
		t.Errorf("in the end: %+v", e)
	}
}

func fromNamesakes(t *testing.T) {
	h := serve(t, t.TempDir())
	l := link.Start(t, h.mqtt, link.Options{})
	var gateways []*uplink.Uplink
	for _, state := range []verdict.State{verdict.Fault, verdict.OK} {
		u, _ := gateway(t, config.MQTT{URL: "tcp://" + l.Address}, "engine", spoolPath(t))
		u.PublishVerdict(verdictOf(state))
		awaitSent(t, u, 1)
		gateways = append(gateways, u)
	}
	testenv.Eventually(t, "both to notice, and to be connected", func() bool {
		return !slices.ContainsFunc(gateways, func(u *uplink.Uplink) bool { return !u.Health().SharedName || !u.Health().Connected })
	})
	connections := l.Connections.Load()
	for n := range 100 {
		gateways[n%2].PublishRecord(sampleRecord(n))
		time.Sleep(50 * time.Millisecond)
	}
	e := h.await("the records", func(e archive.Engine) bool { return e.Records == 100 })
	if e.State != verdict.Fault || !e.SharedName || !strings.Contains(e.Summary, "Several gateways") || l.Connections.Load() > connections+1 {
		t.Errorf("after %d more connections: %+v", l.Connections.Load()-connections, e)
	}
	h.AwaitLog("two gateways have the same name")
}
