package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/noxd-project/noxd/cmd/internal/cli"
	"github.com/noxd-project/noxd/cmd/internal/gateway/daemon"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/sensor"
)

// show writes the report and serves the live page, if they were asked for.
func (d *demoCommand) show(ctx context.Context, files demoFiles) error {
	replay := replayFlags{modelFlags: modelFlags{configFlag{files.config}, files.model}, logArgs: logArgs{Logs: []string{files.biased}}}
	if d.Report != "" {
		if err := (&reportCommand{replayFlags: replay, Out: d.Report}).Run(ctx); err != nil {
			return err
		}
	}
	if d.Serve == "" {
		return nil
	}
	s, err := replay.open()
	if err != nil {
		return err
	}
	defer s.close()
	if err := s.replay(ctx, false, sensor.Observer{}); err != nil { // so that the page starts calibrated
		return err
	}
	served, err := config.Parse("--serve", fmt.Appendf([]byte(sim.Config), "[output]\nstdout = false\n[http]\nlisten = %q\n", d.Serve))
	if err != nil {
		return err
	}
	live, err := sensor.New(served, s.sensor.Model())
	if err != nil {
		return err
	}
	if _, err := live.Restore(s.sensor.State()); err != nil {
		return err
	}
	frames, bus := io.Pipe()
	defer frames.Close()
	go playLive(sim.New(sim.Transient, demoOffsets, 3), bus)
	fmt.Printf("The live page is at http://%s/ until you press Ctrl-C.\n", served.Listen)
	return daemon.New(daemon.Options{
		Sensor: live, Version: cli.Version(), Clock: daemon.SystemClock(), Stdin: frames, Stdout: io.Discard, Stderr: os.Stderr,
	}).Run(ctx)
}

// playLive writes an engine's frames at their own pace, until the reader closes.
func playLive(engine *sim.Engine, w io.Writer) {
	pace := time.NewTicker(sim.Step)
	defer pace.Stop()
	for t := time.Duration(0); ; t += sim.Step {
		if _, err := w.Write(engine.Next().AppendLines(nil, t)); err != nil {
			return
		}
		<-pace.C
	}
}
