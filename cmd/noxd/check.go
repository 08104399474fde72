package main

import (
	"context"
	"fmt"
	"os"
	"slices"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/internal/check"
	"github.com/noxd-project/noxd/internal/cli"
	"github.com/noxd-project/noxd/internal/mass"
	"github.com/noxd-project/noxd/internal/offline"
)

type checkCommand struct {
	replayFlags
	JSON bool `help:"Print JSON."`
}

func (*checkCommand) Example() string {
	return "noxd check --config noxd.toml --model engine.model --state truck7 monday.log"
}

// The exit statuses that check adds.
const (
	exitFault        = cli.Exit(3)
	exitInconclusive = cli.Exit(4)
)

type checkResult struct {
	Engine  string `json:"engine"`
	Summary string `json:"summary"`
	check.Verdict
	Limits     []string           `json:"limits"`
	FaultCodes []ingest.FaultCode `json:"fault_codes"`
	Mass       *mass.Summary      `json:"mass"`
}

func (c *checkCommand) Run(ctx context.Context) error {
	p, err := c.load()
	if err != nil {
		return err
	}
	if err := c.replay(ctx, p, false, offline.Observer{}); err != nil {
		return err
	}
	verdict := p.Verdict().OfThisRun()
	result := checkResult{p.Config().Engine, verdict.Headline(), verdict, c.limits(p), c.codes, p.Mass().Summary()}
	if c.JSON {
		if err := writeJSON(os.Stdout, result); err != nil {
			return err
		}
	} else {
		fmt.Printf("%s\n\n", result.Summary)
		for _, line := range slices.Concat(verdict.Details(), check.DescribeCodes(c.codes), result.Limits) {
			fmt.Println("- " + line)
		}
		fmt.Printf("- NOx mass: %v.\n", result.Mass)
	}
	switch {
	case verdict.Finding != nil:
		return exitFault
	case verdict.State != check.OK:
		return exitInconclusive
	}
	return nil
}
