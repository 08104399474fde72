package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/noxd-project/noxd/cmd/internal/cli"
	"github.com/noxd-project/noxd/cmd/internal/gateway/daemon"
	"github.com/noxd-project/noxd/sensor"
)

type runCommand struct {
	modelFlags
	State   string `placeholder:"DIR" help:"Keep what is learnt in this folder, across restarts."`
	Service bool   `help:"Exit 78 on a config or a model that a service cannot run on, so that systemd does not start it again."`
	Stdin   string `arg:"" optional:"" name:"-" enum:"-," default:"" help:"Read candump -L lines from standard input, in place of the config's sources."`
}

func (*runCommand) Example() string {
	return "noxd run --config noxd.toml --model engine.model --state state\n" +
		"candump -L can0 | noxd run --config noxd.toml --model engine.model --state state"
}

func (r *runCommand) Run(ctx context.Context) error {
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	signal.Ignore(syscall.SIGPIPE) // a reader that goes away costs records, not the daemon
	s, err := r.loadLive()
	if err != nil && r.Service {
		return cli.Failure{Cause: err, Status: cli.BadConfig}
	} else if err != nil {
		return err
	}
	return daemon.New(daemon.Options{
		Sensor: s, Load: r.loadLive, Reload: reload, StateDir: r.State, Version: cli.Version(), Clock: daemon.SystemClock(),
		OnlyStdin: r.Stdin != "", Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr,
	}).Run(ctx)
}

// loadLive is load for a daemon, which must have something to listen to.
func (r *runCommand) loadLive() (*sensor.Sensor, error) {
	s, err := r.load()
	if err != nil {
		return nil, err
	}
	if r.Service {
		return s, fitsService(r.Config, s.Config())
	}
	info, err := os.Stdin.Stat()
	switch {
	case len(s.Config().Sources) > 0 && r.Stdin == "":
	case err != nil || info.Mode()&os.ModeCharDevice != 0:
		return nil, fmt.Errorf(`%s: no [[source]]; add one, or pipe "candump -L" into noxd`, r.Config)
	case info.Mode().IsRegular():
		return nil, fmt.Errorf(`standard input is a file, and run takes only live data; give it to "noxd replay"`)
	}
	return s, nil
}
