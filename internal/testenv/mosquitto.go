package testenv

import (
	"fmt"
	"net"
	"os/exec"
	"os/user"
	"testing"
)

// Mosquitto starts a real broker, whose config begins with a listener on a loopback address.
func Mosquitto(t testing.TB, address, more string) *Process {
	_, port, _ := net.SplitHostPort(address)
	config := fmt.Sprintf("user %s\nlistener %s 127.0.0.1\n%s\n", Must(user.Current())(t).Username, port, more)
	broker := Start(t, exec.Command(Tool(t, "mosquitto"), "-c", Write(t, "mosquitto.conf", config)))
	broker.AwaitLog("running")
	return broker
}
