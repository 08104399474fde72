package main

import (
	"context"
	"errors"
	"os"

	"github.com/noxd-project/noxd/cmd/internal/desk/offline"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/ingest/table"
)

type decodeCommand struct {
	Config string `placeholder:"FILE" help:"The TOML config. Without one, every signal that the logs have is printed."`
	surveyFlags
	logArgs
}

func (*decodeCommand) Example() string { return "noxd decode --config noxd.toml drive.log > drive.csv" }

// Validate is called by the parser.
func (d *decodeCommand) Validate() error {
	if d.Config != "" && (d.DBC != nil || d.table() != table.Options{}) {
		return errors.New("with a config, name DBC files under [[dbc]] and a table's settings under [table]")
	}
	return d.table().Validate()
}

func (d *decodeCommand) Run(ctx context.Context) error {
	if d.Config == "" {
		return d.everything(ctx)
	}
	c, err := config.Load(d.Config)
	if err != nil {
		return err
	}
	job, done := d.job(ctx, c, true)
	defer done()
	return job.Decode(ctx, os.Stdout)
}

// everything reads the logs twice: for their signals, and then for the values.
func (d *decodeCommand) everything(ctx context.Context) error {
	remove, err := d.keepStreams(ctx)
	defer remove()
	if err != nil {
		return err
	}
	reader, done := d.reader(ctx, false)
	var warnings []string // which the second reading gives again
	reader.Table, reader.Warn = d.table(), func(problem string) { warnings = append(warnings, problem) }
	contents, candidates, err := d.survey(ctx, reader, d.Logs)
	done()
	var c *config.Config
	if err == nil {
		c, err = offline.Everything(contents, candidates, warn)
	}
	if err != nil {
		for _, problem := range warnings {
			warn(problem)
		}
		return err
	}
	c.Table = d.table()
	job, done := d.job(ctx, c, true)
	defer done()
	return job.Decode(ctx, os.Stdout)
}
