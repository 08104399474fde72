package main

import (
	"context"
	"fmt"

	"github.com/noxd-project/noxd/cmd/internal/fleet/archive"
)

type removeCommand struct {
	clusterFlags
	Engine string `arg:"" help:"The engine's name. This cannot be undone, so export first what you need."`
}

func (*removeCommand) Example() string { return "noxhub remove truck-7" }

func (r *removeCommand) Run(ctx context.Context) error {
	conn, _, err := r.connect()
	if err != nil {
		return err
	}
	defer conn.Close()
	removed, err := archive.Remove(ctx, conn, r.Engine)
	if err != nil {
		return err
	}
	fmt.Printf("%q is removed. It had sent %d records.\n", r.Engine, removed.Records)
	if removed.Online {
		fmt.Println("Its gateway is still online, so it will appear again. Stop that, or take it out of the users file.")
	}
	return nil
}
