package main

import (
	"context"
	"fmt"

	"github.com/noxd-project/noxd/cmd/internal/desk/report"
	"github.com/noxd-project/noxd/cmd/internal/emissions"
	"github.com/noxd-project/noxd/cmd/internal/outfile"
)

type reportCommand struct {
	replayFlags
	compareFlag
	Out string `required:"" placeholder:"FILE.html" help:"Where to write the page."`
}

func (*reportCommand) Example() string {
	return "noxd report --config noxd.toml --model engine.model --out drive.html drive.log"
}

func (r *reportCommand) Run(ctx context.Context) error {
	if err := outfile.Check(r.Out, outfile.Report, append([]string{r.Config, r.Model}, r.Logs...)...); err != nil {
		return err
	}
	s, err := r.open(r.Compare...)
	if err != nil {
		return err
	}
	defer s.close()
	page := report.New(s.sensor, r.Compare)
	s.unit = page.SetUnit
	if err := s.replay(ctx, false, page.Observer()); err != nil {
		return err
	}
	data := page.Data(report.Outcome{Verdict: s.verdict(), Codes: s.codes, Results: emissions.Of(s.sensor, emissions.AllTrips), Calibration: s.sensor.Calibration()})
	data.Sign(report.Origin{Config: r.Config, Model: r.Model, State: r.State}, s.sensor)
	data.Notes = append(data.Notes, s.limits()...)
	if err := outfile.Write(r.Out, outfile.Report, data.WritePage); err != nil {
		return err
	}
	fmt.Printf("%s\nWrote %s.\n", data.Headline, r.Out)
	return s.commit(ctx)
}
