//go:build unix

package testenv

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/creack/pty"
	"golang.org/x/term"
)

// Socket is a place where a serial device can be plugged in and out, like a link in /dev/serial/by-id.
type Socket struct{ Path string }

// NewSocket returns an empty socket.
func NewSocket(t testing.TB) Socket { return Socket{filepath.Join(t.TempDir(), "tty")} }

// Plug puts a new pseudo-terminal in the socket, and returns the device's end of it and the way to unplug it.
func (s Socket) Plug(t testing.TB) (device *os.File, unplug func()) {
	t.Helper()
	master, port, err := pty.Open()
	Check(t, err)
	Must(term.MakeRaw(int(port.Fd())))(t)
	// A copy that does not block, so that closing it ends a read or a write.
	fd := Must(syscall.Dup(int(master.Fd())))(t)
	syscall.CloseOnExec(fd)
	Check(t, syscall.SetNonblock(fd, true))
	Check(t, master.Close())
	device = os.NewFile(uintptr(fd), "device")
	Check(t, os.Symlink(port.Name(), s.Path))
	unplugged := false
	unplug = func() {
		if !unplugged {
			unplugged = true
			_, _, _ = os.Remove(s.Path), device.Close(), port.Close()
		}
	}
	t.Cleanup(unplug)
	return device, unplug
}
