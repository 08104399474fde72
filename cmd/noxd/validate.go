package main

import (
	"fmt"

	"github.com/noxd-project/noxd/config"
)

type validateCommand struct {
	configFlag
	Model string `placeholder:"FILE" help:"The model to check against the config."`
}

func (*validateCommand) Example() string {
	return "noxd validate --config /etc/noxd/noxd.toml --model /etc/noxd/engine.model"
}

func (v *validateCommand) Run() error {
	c, err := config.Load(v.Config)
	if err != nil {
		return err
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
