package main

import (
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/creack/pty"

	"github.com/noxd-project/noxd/internal/testenv"
)

// Each real shell is typed into, on a terminal, and shows the line that it has completed.
func TestEachShellCompletesCommandsFlagsAndChoices(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	for shell, start := range map[string][]string{
		"bash": {"--norc", "source <(noxd completion bash)"},
		"zsh":  {"-f", "autoload compinit; compinit -u -D; source <(noxd completion zsh)"},
		"fish": {"--no-config", "noxd completion fish | source"},
	} {
		t.Run(shell, func(t *testing.T) {
			command := exec.CommandContext(t.Context(), testenv.Tool(t, shell), start[0])
			command.Env = append(command.Environ(), "HOME="+t.TempDir(), "TERM=xterm")
			command.Dir = strings.TrimSuffix(testenv.Write(t, "engine.toml", ""), "engine.toml")
			terminal := testenv.Must(pty.StartWithSize(command, &pty.Winsize{Rows: 50, Cols: 200}))(t)
			defer func() { _, _, _ = terminal.Close(), command.Process.Kill(), command.Wait() }()
			var (
				mutex  sync.Mutex
				screen []byte
			)
			go func() {
				for part := make([]byte, 4096); ; {
					n, err := terminal.Read(part)
					if err != nil {
						return
					}
					mutex.Lock()
					screen = append(screen, part[:n]...)
					mutex.Unlock()
				}
			}()
			enter := func(keys, want string) {
				testenv.Must(terminal.WriteString(keys + "\r"))(t)
				testenv.Eventually(t, want, func() bool {
					time.Sleep(50 * time.Millisecond)
					mutex.Lock()
					defer mutex.Unlock()
					return regexp.MustCompile(want).Match(screen)
				})
			}
			enter(start[1]+"; printf 're%s\\n' ady", "ready")
			// Ctrl-A goes to the start of the line, so that the words are printed and not run.
			enter("noxd stat\t--fa\t\x01printf '<%s>' ", `<noxd><status><--fail-on=?>`)
			enter("noxd status --fail-on pr\t--config eng\t\x01printf '<%s>' ", `<--fail-on><problem><--config><engine.toml>`)
		})
	}
}

func TestTheManPageIsWellFormedAndHasEveryFlag(t *testing.T) {
	page := testenv.Write(t, "noxd.1", noxd(t, "man", "--date", "2026-01-31"))
	out, err := exec.CommandContext(t.Context(), testenv.Tool(t, "mandoc"), "-W", "warning", "-T", "ascii", "-O", "width=300", page).CombinedOutput()
	text := regexp.MustCompile(".\b").ReplaceAllString(string(out), "")
	if err != nil {
		t.Fatalf("%v: %s", err, text)
	}
	for _, command := range regexp.MustCompile(`(?m)^  ([a-z]+)  +[A-Z]`).FindAllStringSubmatch(noxd(t, "--help"), -1) {
		_, section, _ := strings.Cut(text, "\n   "+command[1]+"\n")
		section = regexp.MustCompile(`(?s)\n   [a-z]+\n.*`).ReplaceAllString(section, "")
		for _, flag := range regexp.MustCompile(`(?m)^      (--[a-z-]+)`).FindAllStringSubmatch(noxd(t, command[1], "--help"), -1) {
			if flag[1] != "--version" && !strings.Contains(section, flag[1]) || section == "" {
				t.Errorf("%s lacks %s", command[1], flag[1])
			}
		}
	}
}
