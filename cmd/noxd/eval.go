package main

import (
	"context"
	"os"

	"github.com/noxd-project/noxd/cmd/internal/desk/offline"
)

type evalCommand struct {
	modelFlags
	compareFlag
	JSON bool `help:"Print JSON instead of a table."`
	logArgs
}

func (*evalCommand) Example() string {
	return "noxd eval --config noxd.toml --model engine.model --compare ecu_nox later.csv"
}

func (e *evalCommand) Run(ctx context.Context) error {
	evaluation, err := e.evaluate(ctx)
	if err != nil {
		return err
	}
	if e.JSON {
		return writeJSON(os.Stdout, evaluation)
	}
	return evaluation.WriteTable(os.Stdout)
}

func (e *evalCommand) evaluate(ctx context.Context) (*offline.Evaluation, error) {
	s, err := e.load()
	if err != nil {
		return nil, err
	}
	job, done := e.job(ctx, s.Config(), false)
	defer done()
	return job.Evaluate(ctx, s.Model(), e.Compare)
}
