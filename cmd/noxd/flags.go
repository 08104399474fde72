package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"

	"github.com/noxd-project/noxd/cmd/internal/cli"
	"github.com/noxd-project/noxd/cmd/internal/desk/offline"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/recording"
	"github.com/noxd-project/noxd/sensor"
)

type configFlag struct {
	Config string `required:"" placeholder:"FILE" help:"The TOML config."`
}

// modelFlags name a config and the model that goes with it.
type modelFlags struct {
	configFlag
	Model string `required:"" placeholder:"FILE" help:"The model, from \"noxd train\"."`
}

func (f modelFlags) load() (*sensor.Sensor, error) {
	return sensor.Load(f.Config, f.Model)
}

type compareFlag struct {
	Compare []string `placeholder:"SIGNAL" help:"Score this signal too, such as the ECU's own virtual sensor."`
}

type logArgs struct {
	Logs []string `arg:"" name:"log" help:"Recordings. Those with real dates are put in time order; give the others oldest first."`

	Channel string           `placeholder:"NAME" help:"Read only this CAN channel, such as can1 or 2."`
	From    recording.Moment `placeholder:"TIME" help:"Start at these seconds on the log's clock, at a UTC date and time, or at +10m from its start."`
	To      recording.Moment `placeholder:"TIME" help:"Stop before this time."`
}

// reader returns a reader with a progress bar over the logs, and the function that removes the bar.
// Results that stream to the terminal would tear a bar, and show progress themselves.
func (a logArgs) reader(ctx context.Context, streams bool) (recording.Reader, func()) {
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
	stdin := cli.Interruptible(ctx, os.Stdin)
	return recording.Reader{Stdin: stdin, Channel: a.Channel, From: a.From, To: a.To, Progress: bar.Add, Warn: func(problem string) {
		bar.Clear()
		warn(problem)
	}}, bar.Clear
}

func (a logArgs) job(ctx context.Context, c *config.Config, streams bool) (offline.Job, func()) {
	reader, done := a.reader(ctx, streams)
	reader.Channel, reader.Table = cmp.Or(a.Channel, c.Channel), c.Table
	return offline.Job{Config: c, Logs: a.Logs, Reader: reader}, done
}

func warn(problem string) { fmt.Fprintln(os.Stderr, "noxd: warning:", problem) }

func writeJSON[T any](w io.Writer, value T) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
