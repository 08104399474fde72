package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/noxd-project/noxd/cmd/internal/desk/offline"
)

type initCommand struct {
	surveyFlags
	logArgs
}

func (*initCommand) Example() string { return "noxd init drive.log > noxd.toml" }

// Validate is called by the parser.
func (i *initCommand) Validate() error { return i.table().Validate() }

func (i *initCommand) Run(ctx context.Context) error {
	name := i.Logs[0]
	if i.DBC != nil { // the logs are then read twice
		remove, err := i.keepStreams(ctx)
		defer remove()
		if err != nil {
			return err
		}
	}
	reader, done := i.reader(ctx, false)
	reader.Table = i.table()
	contents, _, err := i.survey(ctx, reader, i.Logs)
	if done(); err != nil {
		return err
	}
	starter := offline.Starter{Contents: contents, Channel: i.Channel, Table: reader.Table, Warn: warn}
	for _, path := range i.DBC {
		if absolute, err := filepath.Abs(path); err == nil {
			path = absolute // the config may be saved anywhere
		}
		starter.DBCs = append(starter.DBCs, path)
	}
	if err := starter.Write(os.Stdout); err != nil {
		return fmt.Errorf("%s: the config is not ready to train with: %w", name, err)
	}
	return nil
}
