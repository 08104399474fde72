package main

import (
	"cmp"
	"context"
	"os"
	"slices"

	"github.com/noxd-project/noxd/cmd/internal/cli"
	"github.com/noxd-project/noxd/cmd/internal/desk/batch"
	"github.com/noxd-project/noxd/cmd/internal/desk/report"
	"github.com/noxd-project/noxd/internal/parallel"
)

type batchCommand struct {
	modelFlags
	batch.Output
	Reports string `placeholder:"DIR" help:"Write a report for each engine into this folder, with an index.html."`
	Folder  string `arg:"" help:"It has a sub-folder of logs, or one log, for each engine."`
}

func (*batchCommand) Example() string {
	return "noxd batch --config noxd.toml --model engine.model --reports reports fleet"
}

func (b *batchCommand) Run(ctx context.Context) error {
	template, err := b.load()
	if err != nil {
		return err
	}
	engines, err := batch.Scan(b.Folder)
	if err != nil {
		return err
	}
	var reports *batch.Reports
	if b.Reports != "" {
		if reports, err = batch.NewReports(b.Reports, b.Folder, engines, report.Origin{Config: b.Config, Model: b.Model}); err != nil {
			return err
		}
	}
	rows, bar := make([][]batch.Row, len(engines)), cli.NewBar("checking", int64(len(engines)))
	err = parallel.For(ctx, len(engines), func(i int) {
		rows[i] = batch.Check(ctx, template, b.Folder, engines[i], reports)
		bar.Add(1)
	})
	if bar.Clear(); err != nil {
		return err
	}
	all := slices.Concat(rows...)
	status := b.Write(os.Stdout, all)
	if reports != nil {
		return cmp.Or(reports.Finish(all), status)
	}
	return status
}
