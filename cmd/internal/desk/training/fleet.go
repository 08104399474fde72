package training

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/noxd-project/noxd/cmd/internal/desk/batch"
	"github.com/noxd-project/noxd/cmd/internal/desk/offline"
	"github.com/noxd-project/noxd/predictor"
)

// engine is one of a fleet.
type engine struct {
	name    string
	dataset *predictor.Dataset
	predictor.Member
}

// ReadFleet takes a folder with the logs of several engines, laid out as for a batch. The job's own logs are not read.
// An engine whose logs cannot be trained on is left out, with a warning.
func ReadFleet(ctx context.Context, job offline.Job, dir string) (*Data, error) {
	found, err := batch.Scan(dir)
	if err != nil {
		return nil, err
	}
	d := &Data{config: job.Config, source: dir}
	for _, e := range found {
		job.Logs = e.Paths(dir)
		dataset, days, err := job.Dataset(ctx)
		if err == nil {
			err = dataset.Validate(job.Config.Training)
		}
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case err != nil:
			job.Reader.Warn(fmt.Sprintf("engine %q is left out: %v", e.Name, err))
			continue
		}
		d.fleet = append(d.fleet, engine{name: e.Name, dataset: dataset})
		for _, day := range days {
			if day != e.Name {
				day = e.Name + " " + day
			}
			d.days = append(d.days, day)
		}
	}
	switch len(d.fleet) {
	case 0:
		return nil, fmt.Errorf("%s: no engine's logs can be trained on; see the warnings above", dir)
	case 1:
		d.dataset, d.fleet = d.fleet[0].dataset, nil
	}
	return d, nil
}

// pool takes out each engine's offsets, and joins those whose NOx sensor is right.
func (d *Data) pool(ctx context.Context, options predictor.Options) error {
	var (
		datasets []*predictor.Dataset
		shifts   []predictor.Shift
	)
	for i := range d.fleet {
		datasets, d.fleet[i].dataset = append(datasets, d.fleet[i].dataset), nil
	}
	prior := d.config.Prior
	for _, bias := range prior[1:] {
		shifts = append(shifts, predictor.Shift{Input: slices.Index(d.config.Layout.Inputs, bias.Signal), Range: predictor.Range{Min: bias.Min, Max: bias.Max}})
	}
	pooled, members, err := predictor.Pool(ctx, datasets, predictor.Range{Min: prior[0].Min, Max: prior[0].Max}, shifts, options)
	for i, member := range members {
		d.fleet[i].Member = member
	}
	d.dataset = pooled
	return err
}

// objection says why an engine is left out.
func (e *engine) objection() string {
	switch e.LeftOut {
	case predictor.ObjectionGain:
		return fmt.Sprintf("its NOx sensor reads %.2f times what the others' would", e.Gain)
	case predictor.ObjectionOffset:
		return fmt.Sprintf("its NOx sensor reads %+.0f ppm against the others', which is more than the bias of [nox] allows", e.Offsets[0])
	}
	return fmt.Sprintf("its NOx readings lie %.1f times as far from the model as the others' do, whatever its offsets", e.Scatter)
}

func (d *Data) kept() []engine {
	return slices.DeleteFunc(slices.Clone(d.fleet), func(e engine) bool { return e.LeftOut != "" })
}

func (d *Data) fleetWarnings() (warnings []string) {
	for _, e := range d.fleet {
		if e.LeftOut != "" {
			warnings = append(warnings, fmt.Sprintf(`engine %q is left out: %s; "noxd check" with the new model says more`, e.name, e.objection()))
		}
	}
	if len(d.fleet) == 2 {
		warnings = append(warnings, "of two engines neither can be told to be wrong; add a third, or check both NOx sensors by other means")
	}
	return warnings
}

// writeFleet prints each engine's offsets, and the bounds that they suggest.
func (d *Data) writeFleet(w io.Writer) {
	kept := d.kept()
	fmt.Fprintf(w, "The model is of the mean of %d engines. Against it their sensors read:\n\nengine\tgain", len(kept))
	for _, bias := range d.config.Prior {
		fmt.Fprintf(w, "\t%s", cell(bias.Signal))
	}
	for _, e := range kept {
		fmt.Fprintf(w, "\n%s\t%.2f", cell(e.name), e.Gain)
		for _, offset := range e.Offsets {
			fmt.Fprintf(w, "\t%+.3g", offset)
		}
	}
	fmt.Fprint(w, "\n\nThe bounds that this fleet shows, for the config:\n\n")
	// The range of n uniform draws is (n − 1)/(n + 1) of their distribution's, on average.
	widen := float64(len(kept)+1) / float64(len(kept)-1)
	for j, bias := range d.config.Prior {
		most := 0.0
		for _, e := range kept {
			most = max(most, widen*math.Abs(e.Offsets[j]))
		}
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(most, 'e', 1, 64), 64) // to two digits
		fmt.Fprintf(w, "%s\tbias = [-%g, %[2]g]\t(now %g to %g)\n", cell(bias.Signal), rounded, bias.Min, bias.Max)
	}
	fmt.Fprint(w, "\nAn offset that hardly moves NOx comes out too small, and a few engines show only a part of their type.\n\n")
}
