package main

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/noxd-project/noxd/internal/testenv"
)

// shownAs returns a pattern for a line of output in the manual. Its digits may differ from one processor to another, and
// "…" stands for what is left out.
func shownAs(line string) *regexp.Regexp {
	pattern := regexp.QuoteMeta(strings.Join(strings.Fields(line), " "))
	pattern = regexp.MustCompile(`(-|\\\+)?\d+(\\\.\d+)?`).ReplaceAllLiteralString(pattern, `[-+]?[\d.]+`)
	return regexp.MustCompile(`(?m)^\s*` + strings.NewReplacer(" ", `\s+`, "…", ".*").Replace(pattern) + `\s*$`)
}

// Each command of a console block is run as it stands, and must print the lines that follow it. It must exit with 0,
// unless the next command is "echo $?".
func TestTheManualsConsoleBlocksDoWhatTheyShow(t *testing.T) {
	testenv.Slow(t)
	for page, fewest := range map[string]int{"README.md": 2, "docs/walkthrough.md": 11} {
		dir, status, commands := t.TempDir(), 0, 0
		for _, block := range regexp.MustCompile("(?s)```console\n(.*?)```").FindAllStringSubmatch(read(t, filepath.Join(testenv.Root(), page)), -1) {
			for _, step := range strings.Split("\n"+block[1], "\n$ ")[1:] {
				command, shown, _ := strings.Cut(step, "\n")
				if commands++; command == "echo $?" {
					if strings.TrimSpace(shown) != fmt.Sprint(status) {
						t.Errorf("%s: the exit status is %d, and not %s", page, status, shown)
					}
					status = 0
					continue
				} else if status != 0 {
					t.Fatalf("%s: the command before %q exits with %d", page, command, status)
				}
				shell := exec.CommandContext(t.Context(), "sh", "-c", command)
				shell.Dir = dir
				out, _ := shell.CombinedOutput() // the status is kept
				status = shell.ProcessState.ExitCode()
				for line := range strings.Lines(shown) {
					if !shownAs(line).Match(out) {
						t.Errorf("%s: %s does not print\n%sbut\n%s", page, command, line, out)
					}
				}
			}
		}
		if status != 0 || commands < fewest {
			t.Errorf("%s: %d commands, of which the last exits with %d", page, commands, status)
		}
	}
}
