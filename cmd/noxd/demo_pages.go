package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/candump"
	"github.com/noxd-project/noxd/internal/cli"
	"github.com/noxd-project/noxd/internal/daemon"
	"github.com/noxd-project/noxd/internal/offline"
	"github.com/noxd-project/noxd/internal/sim"
)

// show writes the report and serves the live page, if they were asked for.
func (d *demoCommand) show(ctx context.Context, files demoFiles) error {
	replay := replayFlags{modelFlags: modelFlags{configFlag{files.config}, files.model}, logArgs: logArgs{Logs: []string{files.biased}}}
	if d.Report != "" {
		if err := (&reportCommand{replay, d.Report}).Run(ctx); err != nil {
			return err
		}
	}
	if d.Serve == "" {
		return nil
	}
	p, err := replay.load()
	if err != nil {
		return err
	}
	served, err := config.Parse("--serve", fmt.Appendf([]byte(sim.Config), "[http]\nlisten = %q\n", d.Serve))
	if err != nil {
		return err
	}
	if err := replay.replay(ctx, p, false, offline.Observer{}); err != nil { // so that the page starts calibrated
		return err
	}
	p.Config().Listen, p.Config().Output.Stdout = served.Listen, false
	frames, bus := io.Pipe()
	defer frames.Close()
	go playLive(sim.New(sim.Transient, demoOffsets, 3), bus)
	fmt.Printf("The live page is at http://%s/ until you press Ctrl-C.\n", served.Listen)
	return daemon.New(daemon.Options{
		Pipeline: p, Version: cli.Version(), Clock: daemon.SystemClock(), Stdin: frames, Stdout: io.Discard, Stderr: os.Stderr,
	}).Run(ctx)
}

// playLive writes an engine's frames at their own pace, until the reader closes.
func playLive(engine *sim.Engine, w io.Writer) {
	pace := time.NewTicker(sim.Step)
	defer pace.Stop()
	for t := time.Duration(0); ; t += sim.Step {
		var lines []byte
		engine.Next().Frames(t, func(frame *ingest.Frame) { lines = candump.Append(lines, frame) })
		if _, err := w.Write(lines); err != nil {
			return
		}
		<-pace.C
	}
}
