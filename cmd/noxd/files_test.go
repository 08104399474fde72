package main

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/noxd-project/noxd/internal/testenv"
)

// Each expected.txt has commands, each with a line that says what is right, and most with their output.
func TestTheSharedFaultyFilesGiveTheirOutput(t *testing.T) {
	compared := 0
	for _, list := range testenv.Must(filepath.Glob(filepath.Join(testenv.Shared(t, "faults/files"), "*", "expected.txt")))(t) {
		for _, entry := range strings.Split(read(t, list), "$ noxd ")[1:] {
			lines := strings.SplitN(strings.TrimSpace(entry), "\n", 3)
			if len(lines) < 3 {
				continue
			}
			command := exec.CommandContext(t.Context(), "noxd", strings.Fields(lines[0])...)
			command.Dir = filepath.Dir(list)
			if out, err := command.Output(); err != nil || strings.TrimSpace(string(out)) != lines[2] {
				t.Errorf("%s: noxd %s gives %v and\n%s", list, lines[0], err, out)
			}
			compared++
		}
	}
	if compared < 20 {
		t.Errorf("only %d commands", compared)
	}
}

func TestAScanToolsExportGoesFromInitToAVerdict(t *testing.T) {
	testenv.Slow(t)
	log, model := testenv.Shared(t, "data/vw/raw_vcds_export.csv"), filepath.Join(t.TempDir(), "model")
	text := noxd(t, "init", log)
	for _, input := range []string{"Consumed reducing agent", "Reducing agent", "NOx sensor 3", "Calculated NOx", "NOX Sensor NOx21"} {
		if strings.Contains(text, `signal = "`+input) {
			t.Errorf("%s is used in\n%s", input, text)
		}
	}
	config := testenv.Write(t, "noxd.toml", text)
	noxd(t, "train", "--config", config, "--out", model, log)
	if verdict := noxd(t, "check", "--config", config, "--model", model, "--json", log); !strings.Contains(verdict, `"state": "ok"`) {
		t.Errorf("got %s", verdict)
	}
}
