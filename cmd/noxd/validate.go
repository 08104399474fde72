package main

import (
	"fmt"
	"slices"

	"github.com/noxd-project/noxd/config"
)

type validateCommand struct {
	configFlag
	Model   string `placeholder:"FILE" help:"The model to check against the config."`
	Service bool   `help:"Fail unless the service could run on it, for which it needs a [[source]]."`
}

func (*validateCommand) Example() string {
	return "noxd validate --service --config /etc/noxd/noxd.toml --model /etc/noxd/engine.model"
}

func (v *validateCommand) Run() error {
	c, err := config.Load(v.Config)
	if err != nil {
		return err
	}
	if len(c.Sources) == 0 && !v.Service {
		warn(v.Config + ": no [[source]], so it serves for recordings and for a pipe, but the service will not start on it")
	} else if v.Service {
		if err := fitsService(v.Config, c); err != nil {
			return err
		}
	}
	fmt.Printf("%s is valid: %d inputs, %d of them with an offset, and %d live sources.\n",
		v.Config, len(c.Layout.Inputs), len(c.Prior)-1, len(c.Sources))
	if v.Model == "" {
		return nil
	}
	p, err := modelFlags{v.configFlag, v.Model}.load()
	if err != nil {
		return err
	}
	s := p.Model().Summary()
	fmt.Printf("%s is whole and fits it: model %s, with a held-out RMSE of %.4g ppm. It was trained on:\n",
		v.Model, p.Model().ID(), s.HeldOutRMSE)
	for i, r := range s.Inputs {
		fmt.Printf("  %s from %.5g to %.5g\n", c.Layout.Inputs[i], r.Min, r.Max)
	}
	return nil
}

// fitsService fails for a config that reads standard input, of which a service has none.
func fitsService(path string, c *config.Config) error {
	if !slices.ContainsFunc(c.Sources, func(s config.Source) bool { return s.Kind != "stdin" }) {
		return fmt.Errorf(`%s: no [[source]] that a service can read; add one, as with kind = "socketcan" and device = "can0"`, path)
	}
	return nil
}
