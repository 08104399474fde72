package testenv

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
)

// Process is a program that a test has started, with its outputs in files. It is killed with the test.
type Process struct {
	*exec.Cmd
	t   testing.TB
	dir string
}

// Start starts a command. If the test fails, the end of its standard error is shown.
func Start(t testing.TB, command *exec.Cmd) *Process {
	t.Helper()
	p := &Process{command, t, t.TempDir()}
	out, log := Must(os.Create(filepath.Join(p.dir, "stdout")))(t), Must(os.Create(filepath.Join(p.dir, "stderr")))(t)
	defer out.Close()
	defer log.Close()
	p.Stdout, p.Stderr = out, log
	Check(t, p.Start())
	t.Cleanup(func() {
		if p.Kill(); t.Failed() {
			t.Logf("%s:\n%s", p.Args[0], p.Log()[max(0, len(p.Log())-3000):])
		}
	})
	return p
}

// Printed returns its standard output so far.
func (p *Process) Printed() string {
	return string(Must(os.ReadFile(filepath.Join(p.dir, "stdout")))(p.t))
}

// Log returns its standard error so far.
func (p *Process) Log() string { return string(Must(os.ReadFile(filepath.Join(p.dir, "stderr")))(p.t)) }

// Kill ends it with SIGKILL.
func (p *Process) Kill() {
	if p.ProcessState == nil {
		_, _ = p.Process.Kill(), p.Wait()
	}
}

// Terminate sends SIGTERM, and expects it to exit with 0.
func (p *Process) Terminate() {
	p.t.Helper()
	Check(p.t, p.Process.Signal(syscall.SIGTERM))
	Check(p.t, p.Wait())
}

// AwaitLog waits for a pattern in its standard error, and returns the last group.
func (p *Process) AwaitLog(pattern string) string {
	p.t.Helper()
	var match []string
	expression := regexp.MustCompile(pattern)
	Eventually(p.t, pattern, func() bool {
		match = expression.FindStringSubmatch(p.Log())
		return match != nil
	})
	return match[len(match)-1]
}

// HTTPAddress waits until noxd or noxhub says where it listens.
func (p *Process) HTTPAddress() string { return p.AwaitLog(`listening for HTTP {"address": "(.*?)"`) }

// FreeAddress returns a loopback address that nothing was listening on a moment ago.
func FreeAddress(t testing.TB) string {
	listener := Must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))(t)
	defer listener.Close()
	return listener.Addr().String()
}
