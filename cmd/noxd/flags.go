package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/google/renameio/v2/maybe"

	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/cli"
	"github.com/noxd-project/noxd/internal/offline"
	"github.com/noxd-project/noxd/internal/pipeline"
	"github.com/noxd-project/noxd/internal/recording"
)

type configFlag struct {
	Config string `required:"" placeholder:"FILE" help:"The TOML config."`
}

// modelFlags name a config and the model that goes with it.
type modelFlags struct {
	configFlag
	Model string `required:"" placeholder:"FILE" help:"The model, from \"noxd train\"."`
}

func (f modelFlags) load() (*pipeline.Pipeline, error) {
	return offline.Load(f.Config, f.Model)
}

type logArgs struct {
	Logs []string `arg:"" name:"log" help:"Recordings, oldest first."`

	Channel string           `placeholder:"NAME" help:"Read only this CAN channel, such as can1 or 2."`
	From    recording.Moment `placeholder:"TIME" help:"Start at these seconds on the log's clock, at a UTC date and time, or at +10m from its start."`
	To      recording.Moment `placeholder:"TIME" help:"Stop before this time."`
}

// reader returns a reader with a progress bar over the logs, and the function that removes the bar.
// Results that stream to the terminal would tear a bar, and show progress themselves.
func (a logArgs) reader(streams bool) (recording.Reader, func()) {
	var size int64
	for _, path := range a.Logs {
		info, err := os.Stat(path)
		if err != nil || !info.Mode().IsRegular() {
			size = -1
			break
		}
		size += info.Size()
	}
	var bar *cli.Bar
	if !streams || !cli.IsTerminal(os.Stdout) {
		bar = cli.NewBar("reading", size)
	}
	return recording.Reader{Stdin: os.Stdin, Channel: a.Channel, From: a.From, To: a.To, Progress: bar.Add, Warn: func(problem string) {
		bar.Clear()
		warn(problem)
	}}, bar.Clear
}

func (a logArgs) job(c *config.Config, streams bool) (offline.Job, func()) {
	reader, done := a.reader(streams)
	reader.Channel, reader.Table = cmp.Or(a.Channel, c.Channel), c.Table
	return offline.Job{Config: c, Logs: a.Logs, Reader: reader}, done
}

func warn(problem string) { fmt.Fprintln(os.Stderr, "noxd: warning:", problem) }

// checkOutput refuses, before any long work, an output that cannot be written or would replace an input.
func checkOutput(path string, inputs ...string) error {
	if info, err := os.Stat(filepath.Dir(path)); err != nil || !info.IsDir() {
		return fmt.Errorf("%s: its folder does not exist; create it, or choose another --out", path)
	}
	out, err := os.Stat(path)
	if err != nil {
		return nil //nolint:nilerr // there is nothing to replace
	}
	if out.IsDir() {
		return fmt.Errorf("%s: it is a folder; give --out a file name", path)
	}
	for _, input := range inputs {
		if in, err := os.Stat(input); err == nil && os.SameFile(in, out) {
			return fmt.Errorf("%s: it is also an input, which would be lost; choose another --out", path)
		}
	}
	return nil
}

// writeOutput replaces a file whole or not at all. A device or a link, such as /dev/stdout, is written through.
func writeOutput(path string, write func(io.Writer) error) error {
	var content bytes.Buffer
	if err := write(&content); err != nil {
		return err
	}
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		return os.WriteFile(path, content.Bytes(), 0o644)
	}
	return maybe.WriteFile(path, content.Bytes(), 0o644)
}

func writeJSON[T any](w io.Writer, value T) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
