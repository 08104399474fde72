package promises

import (
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/noxd-project/noxd/internal/testenv"
)

// deadBroker returns the address of a server that hangs up on everyone.
func deadBroker(t *testing.T) string {
	listener := testenv.Must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))(t)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_ = conn.Close()
		}
	}()
	return listener.Addr().String()
}

type stamp struct {
	Boot string `json:"boot"`
	Seq  int    `json:"seq"`
}

// stamped leaves out the status and the probes, which are never spooled, and the repeats that QoS 1 allows.
func stamped(t *testing.T, messages []message) []message {
	seen := map[stamp]bool{{}: true}
	return slices.DeleteFunc(messages, func(m message) bool {
		s := decode[stamp](t, []byte(m.Payload))
		repeat := seen[s]
		seen[s] = true
		return repeat
	})
}

func countKind(messages []message, kind string) (n int) {
	for _, m := range messages {
		if strings.HasSuffix(m.Topic, "/"+kind) {
			n++
		}
	}
	return n
}

// drain runs a gateway on the folder with the spool, until nothing waits. It returns all that reached the hub.
func drain(t *testing.T, f folder) (hub, []message) {
	h := startHub(t, f, "new-hub-data")
	messages := h.subscribe(t)
	g := startGateway(t, f, "quick.toml", "quick.model", "state-spool", h.mqtt)
	g.awaitCalibrated(t)
	testenv.Eventually(t, "an empty spool", func() bool {
		body, _ := get(t, g.http, "/status")
		link := decode[struct {
			MQTT struct{ Published, Waiting int }
		}](t, body).MQTT
		return link.Published > 0 && link.Waiting == 0
	})
	g.Terminate()
	testenv.Eventually(t, "the gateway's goodbye", func() bool {
		return slices.ContainsFunc(messages(), func(m message) bool { return strings.Contains(m.Payload, `"online":false`) })
	})
	return h, stamped(t, messages())
}

func recordSpool(t *testing.T, f folder) {
	g := startGateway(t, f, "quick.toml", "quick.model", "state-spool", deadBroker(t))
	g.awaitCalibrated(t)
	g.Terminate()
	_, messages := drain(t, f.copy(t))
	boot := decode[stamp](t, []byte(messages[0].Payload)).Boot
	spooled := slices.DeleteFunc(messages, func(m message) bool { return decode[stamp](t, []byte(m.Payload)).Boot != boot })
	if countKind(spooled, "record") != strings.Count(g.Printed(), "\n") || countKind(spooled, "calibration") == 0 || countKind(spooled, "verdict") == 0 {
		t.Fatalf("the spool needs each record, a calibration and a verdict, and has %v", spooled)
	}
	f.write(t, "state-spool.messages", encode(t, spooled))
}

func TestSpooledMessagesReachTheHub(t *testing.T) {
	testenv.Slow(t)
	eachRelease(t, func(t *testing.T, f folder) {
		h, arrived := drain(t, f)
		for i, spooled := range decode[[]message](t, f.read(t, "state-spool.messages")) {
			if i >= len(arrived) || arrived[i] != spooled {
				t.Fatalf("spooled message %d has not arrived in its place: %v", i, spooled)
			}
		}
		h.awaitEngines(t, "every record in the archive", 1, func(e engine) bool { return e.Records == countKind(arrived, "record") })
	})
}
