package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/monitor"
	"github.com/noxd-project/noxd/internal/state"
)

type statusCommand struct {
	Address string `xor:"where" placeholder:"HOST:PORT" help:"The daemon's HTTP listener; by default 127.0.0.1:9770."`
	Config  string `xor:"where" placeholder:"FILE" help:"Take the address from this config."`
	State   string `xor:"where" placeholder:"DIR" help:"Show what this folder holds instead, with its history. It needs no daemon."`
	JSON    bool   `help:"Print JSON."`
}

func (*statusCommand) Example() string { return "noxd status" }

func (s *statusCommand) Run(ctx context.Context) error {
	if s.State != "" {
		return s.showStored()
	}
	address := cmp.Or(s.Address, config.DefaultListen)
	if s.Config != "" {
		c, err := config.Load(s.Config)
		if err != nil {
			return err
		}
		if address = c.Listen; address == "" {
			return fmt.Errorf("%s: no [http] section, so the daemon cannot be asked; add one and reload, or use --state", s.Config)
		}
	}
	status, err := monitor.Fetch(ctx, address)
	if err != nil {
		return fmt.Errorf("no daemon answers at %s: %w; check that it runs, and that its config has [http]", address, err)
	}
	if s.JSON {
		return writeJSON(os.Stdout, status)
	}
	return status.WriteText(os.Stdout)
}

func (s *statusCommand) showStored() error {
	stored, err := state.Peek(s.State)
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s: nothing is saved there yet; ask the running daemon with plain \"noxd status\"", s.State)
	} else if err != nil {
		return fmt.Errorf("%s: %w", s.State, err)
	}
	if s.JSON {
		return writeJSON(os.Stdout, stored)
	}
	fmt.Printf("Saved for engine %s and model %s. Calibrations, oldest first:\n", stored.Key.Engine, stored.Key.Model)
	for i := range stored.History {
		fmt.Println("  " + monitor.Describe(&stored.History[i]))
	}
	if stored.Calibration == nil {
		return nil
	}
	fmt.Printf("\nIn force: %s\n\n", monitor.Describe(&stored.Calibration.Summary))
	return printOffsets(&stored.Calibration.Summary)
}
