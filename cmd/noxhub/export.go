package main

import (
	"context"
	"fmt"
	"os"

	"github.com/noxd-project/noxd/cmd/internal/fleet/archive"
)

type exportCommand struct {
	clusterFlags
	Kind   string         `enum:"records,calibrations,verdicts,trips" default:"records" help:"One of ${enum}."`
	Format string         `enum:"jsonl,csv" default:"jsonl" help:"One of ${enum}."`
	From   archive.Moment `placeholder:"TIME" help:"Start at this UTC date, date and time, or Unix time, by the gateway's clock."`
	To     archive.Moment `placeholder:"TIME" help:"Stop before this time."`
	Stamps bool           `help:"Add boot and seq, which tell the gateway's starts apart."`
	Engine string         `arg:"" help:"The engine's name."`
}

func (*exportCommand) Example() string {
	return "noxhub export truck-7 --from 2026-01-01 --to 2026-02-01 --format csv > january.csv\nnoxhub export truck-7 --kind verdicts"
}

func (e *exportCommand) export() archive.Export {
	return archive.Export{Engine: e.Engine, Kind: e.Kind, Format: e.Format, From: e.From, To: e.To, Stamps: e.Stamps}
}

func (e *exportCommand) Run(ctx context.Context) error {
	if err := e.export().Validate(); err != nil {
		return err
	}
	conn, _, err := e.connect()
	if err != nil {
		return err
	}
	defer conn.Close()
	count, err := e.export().Run(ctx, conn, os.Stdout)
	if err == nil && count == 0 {
		fmt.Fprintf(os.Stderr, "noxhub: the archive has no %s of %q for that time\n", e.Kind, e.Engine)
	}
	return err
}
