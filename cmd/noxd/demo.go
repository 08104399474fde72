package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/noxd-project/noxd/cmd/internal/outfile"
	"github.com/noxd-project/noxd/internal/sim"
)

type demoCommand struct {
	Keep   string `placeholder:"DIR" help:"Keep the logs, config and model in this folder, to try the other commands on."`
	Report string `placeholder:"FILE.html" help:"Write the second engine's report."`
	Serve  string `placeholder:"HOST:PORT" help:"Then run the second engine in real time, and serve its live page here."`
}

func (*demoCommand) Example() string {
	return "noxd demo --keep demo --report demo.html --serve 127.0.0.1:9770"
}

// The demo's engines.
const (
	demoStart    = 1_767_258_000 * time.Second // 2026-01-01 09:00 UTC
	demoTraining = 40 * time.Minute
	demoDrive    = 20 * time.Minute
)

var demoOffsets = sim.Offsets{NOxPPM: -40, AirKgH: 24, EGRKgH: -14, BoostKPa: 4, IntakeDegC: 5}

// demoFiles are the paths of what the demo writes.
type demoFiles struct{ config, model, nominal, biased, faulty string }

// check refuses to start if one of the files, or the report if there is to be one, would replace something else.
func (f demoFiles) check(report string) error {
	err := errors.Join(outfile.Check(f.model, outfile.Model),
		outfile.Check(f.nominal, outfile.SimulatedLog), outfile.Check(f.biased, outfile.SimulatedLog), outfile.Check(f.faulty, outfile.SimulatedLog))
	if report == "" {
		return err
	}
	return errors.Join(err, outfile.Check(report, outfile.Report))
}

func (d *demoCommand) Run(ctx context.Context) error {
	dir := d.Keep
	if dir == "" {
		scratch, err := os.MkdirTemp("", "noxd-demo-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(scratch)
		dir = scratch
	}
	fmt.Print("Everything here is SIMULATED: two diesel engines of one type, as J1939 frames.\n\n")
	files, err := simulate(dir, d.Report)
	if err != nil {
		return err
	}
	fmt.Printf("1. Training on %.0f minutes of the nominal engine.\n", demoTraining.Minutes())
	trained, err := (&trainCommand{configFlag{files.config}, files.model, logArgs{Logs: []string{files.nominal}}}).train(ctx)
	if err != nil {
		return err
	}
	fmt.Printf("   Held-out RMSE: %.1f ppm.\n\n", trained.Model.Summary().HeldOutRMSE)
	o := demoOffsets
	fmt.Printf("2. Replaying %.0f minutes of a second engine, whose sensors read wrong: NOx by %+g ppm,\n"+
		"   air flow by %+g kg/h, EGR flow by %+g kg/h, boost by %+g kPa and intake temperature by %+g °C.\n\n",
		demoDrive.Minutes(), o.NOxPPM, o.AirKgH, o.EGRKgH, o.BoostKPa, o.IntakeDegC)
	eval := evalCommand{modelFlags: modelFlags{configFlag{files.config}, files.model}, logArgs: logArgs{Logs: []string{files.biased}}}
	evaluation, err := eval.evaluate(ctx)
	if err != nil {
		return err
	}
	if err := evaluation.WriteTable(os.Stdout); err != nil {
		return err
	}
	fmt.Printf("\nRMSE before calibration: %.1f ppm. After: %.1f ppm, with no retraining.\n",
		evaluation.Scores[0].RMSE, evaluation.Scores[2].RMSE)
	if d.Keep == "" {
		fmt.Println(`To keep the files and try the other commands on them, add "--keep demo".`)
	} else {
		fmt.Printf("Next, try:\n  noxd replay --config %s --model %s %s\n", files.config, files.model, files.biased)
	}
	return d.show(ctx, files)
}

// simulate writes the config and the logs. Their names say what they are, and keep them apart from a user's own.
func simulate(dir, report string) (demoFiles, error) {
	in := func(name string) string { return filepath.Join(dir, name) }
	files := demoFiles{in("simulated.toml"), in("simulated.model"), in("simulated-nominal.log"), in("simulated-biased.log"), in("simulated-faulty.log")}
	if old, err := os.ReadFile(files.config); err == nil && string(old) != sim.Config {
		return files, fmt.Errorf("%s has been edited, and would be lost; choose another folder for --keep", files.config)
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return files, err
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return files, err
	}
	if err := files.check(report); err != nil {
		return files, err
	}
	return files, errors.Join(
		os.WriteFile(files.config, []byte(sim.Config), 0o644),
		outfile.Write(files.nominal, outfile.SimulatedLog, func(w io.Writer) error {
			return sim.New(sim.Transient, sim.Offsets{}, 1).WriteLog(w, demoStart-24*time.Hour, demoTraining)
		}),
		outfile.Write(files.biased, outfile.SimulatedLog, func(w io.Writer) error {
			return sim.New(sim.Transient, demoOffsets, 2).WriteLog(w, demoStart, demoDrive)
		}),
		outfile.Write(files.faulty, outfile.SimulatedLog, writeFaultyDay),
	)
}

// writeFaultyDay writes the second engine's next day. Half way through, its NOx sensor starts to read 30 % low.
func writeFaultyDay(w io.Writer) error {
	const start, half = demoStart + 24*time.Hour, demoDrive / 2
	engine := sim.New(sim.Transient, demoOffsets, 4)
	err := engine.WriteLog(w, start, half)
	engine.NOxGainError = -0.3
	return errors.Join(err, engine.WriteLog(w, start+half, half))
}
