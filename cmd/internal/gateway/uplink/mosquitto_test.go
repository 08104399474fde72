//go:build unix

package uplink

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"
	"go.uber.org/zap"

	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/testenv"
)

// Mosquitto grants every subscription, and acknowledges what its ACL forbids.
func TestNothingIsLostToMosquittosACL(t *testing.T) {
	acl, address := testenv.Write(t, "acl", "topic read #\n"), testenv.FreeAddress(t)
	broker := testenv.Mosquitto(t, address, "allow_anonymous true\nmax_queued_messages 100000\nacl_file "+acl)
	reloads := 0
	allow := func(access string) {
		testenv.Check(t, os.WriteFile(acl, fmt.Appendf(nil, "topic %s #\n", access), 0o644))
		testenv.Check(t, broker.Process.Signal(syscall.SIGHUP))
		reloads++
		testenv.Eventually(t, "the reload", func() bool { return strings.Count(broker.Log(), "Reloading") == reloads })
	}
	var (
		mutex sync.Mutex
		got   = map[uint64]bool{}
	)
	office := mqtt.NewClient(mqtt.NewClientOptions().AddBroker("tcp://" + address))
	office.Connect().Wait()
	defer office.Disconnect(0)
	office.Subscribe("noxd/v1/e/record", 1, func(_ mqtt.Client, m mqtt.Message) {
		mutex.Lock()
		defer mutex.Unlock()
		_, stamp := CutStamp(m.Payload())
		got[stamp.Seq] = true
	}).Wait()

	c := config.MQTT{URL: "tcp://" + address, VerifyTopic: true}
	u, made := Start(c, "e", "", zap.NewNop()), int64(0)
	defer func() {
		ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
		defer cancel()
		u.Close(ctx)
	}()
	// The first records meet a topic that was never allowed, and the second one that is forbidden under way.
	for _, count := range []int{10, probeAfter} {
		for range count {
			u.PublishRecord([]byte(`{"time":1}`))
		}
		made += int64(count)
		testenv.Eventually(t, "the refusal", func() bool { return strings.Contains(u.Health().Error, "refuses this user the topic") })
		if h := u.Health(); h.Waiting < int64(count) || len(h.Problems) != 1 || made == 10 && h.Published != 0 {
			t.Fatalf("got %v", h)
		}
		allow("readwrite")
		u.Configure(c, "e")
		testenv.Eventually(t, "every record", func() bool {
			mutex.Lock()
			defer mutex.Unlock()
			return int64(len(got)) == made && u.Health().Waiting == 0
		})
		if h := u.Health(); h.Published != made {
			t.Errorf("of %d: %v", made, h)
		}
		allow("read")
	}
}
