package main

import (
	"context"
	"fmt"
	"os"
	"slices"

	"github.com/noxd-project/noxd/cmd/internal/cli"
	"github.com/noxd-project/noxd/cmd/internal/desk/training"
	"github.com/noxd-project/noxd/cmd/internal/outfile"
	"github.com/noxd-project/noxd/config"
)

type trainCommand struct {
	configFlag
	Out string `required:"" placeholder:"MODEL" help:"Where to write the model."`
	logArgs
}

func (*trainCommand) Example() string {
	return "noxd train --config noxd.toml --out engine.model monday.log tuesday.log"
}

func (t *trainCommand) Run(ctx context.Context) error {
	if err := outfile.Check(t.Out, outfile.Model, append([]string{t.Config}, t.Logs...)...); err != nil {
		return err
	}
	result, err := t.train(ctx)
	if err != nil {
		return err
	}
	if err := result.Write(os.Stdout); err != nil {
		return err
	}
	for _, warning := range result.Warnings() {
		warn(warning)
	}
	fmt.Printf("Wrote model %s to %s.\n", result.Model.ID(), t.Out)
	return nil
}

func (t *trainCommand) train(ctx context.Context) (*training.Result, error) {
	data, err := t.read(ctx)
	if err != nil {
		return nil, err
	}
	bar := cli.NewBar("training", 100)
	defer bar.Clear()
	result, err := data.Train(ctx, bar.Set)
	if err != nil {
		return nil, err
	}
	return result, outfile.Write(t.Out, outfile.Model, result.Model.Save)
}

// read takes logs as one engine's, and a folder as a fleet's.
func (t *trainCommand) read(ctx context.Context) (*training.Data, error) {
	c, err := config.Load(t.Config)
	if err != nil {
		return nil, err
	}
	job, done := t.job(ctx, c, false)
	defer done()
	folder := slices.IndexFunc(t.Logs, func(path string) bool {
		info, err := os.Stat(path)
		return err == nil && info.IsDir()
	})
	switch {
	case folder < 0:
		return training.Read(ctx, job)
	case len(t.Logs) > 1:
		return nil, fmt.Errorf("%s is a folder; give either logs of one engine, or one folder with a sub-folder for each engine", t.Logs[folder])
	}
	return training.ReadFleet(ctx, job, t.Logs[0])
}
