package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/noxd-project/noxd/cmd/internal/cli"
	"github.com/noxd-project/noxd/cmd/internal/emissions"
	"github.com/noxd-project/noxd/cmd/internal/faultcode"
	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/sensor/verdict"
)

type checkCommand struct {
	replayFlags
	JSON bool `help:"Print JSON."`
}

func (*checkCommand) Example() string {
	return "noxd check --config noxd.toml --model engine.model --state truck7 monday.log"
}

type checkResult struct {
	Engine  string `json:"engine"`
	Summary string `json:"summary"`
	verdict.Verdict
	Limits     []string           `json:"limits"`
	FaultCodes []ingest.FaultCode `json:"fault_codes"`
	emissions.Results
}

func (c *checkCommand) Run(ctx context.Context) error {
	s, err := c.open()
	if err != nil {
		return err
	}
	defer s.close()
	if err := s.replay(ctx, false, sensor.Observer{}); err != nil {
		return err
	}
	v := s.verdict()
	if err := c.print(checkResult{s.sensor.Config().Engine, v.Headline(), v, s.limits(), s.codes, emissions.Of(s.sensor, emissions.AllTrips)}); err != nil {
		return err
	}
	if err := s.commit(ctx); err != nil {
		return err
	}
	switch {
	case v.State == verdict.Fault || v.State == verdict.Suspect && v.Finding != nil:
		return cli.Finding
	case v.State != verdict.OK:
		return cli.Inconclusive
	}
	return nil
}

func (c *checkCommand) print(result checkResult) error {
	if c.JSON {
		return writeJSON(os.Stdout, result)
	}
	lines := slices.Concat(result.Details(), faultcode.Describe(result.FaultCodes), result.Limits)
	fmt.Printf("%s\n\n", result.Summary)
	if len(lines) > 0 {
		fmt.Printf("- %s\n\n", strings.Join(lines, "\n- "))
	}
	return result.WriteText(os.Stdout)
}
