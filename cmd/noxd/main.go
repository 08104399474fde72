// Noxd is a virtual NOx sensor for an engine. Run "noxd --help" for its commands.
package main

import (
	"github.com/noxd-project/noxd/cmd/internal/cli"
	_ "github.com/noxd-project/noxd/cmd/internal/hugeheap" // for a quicker start
	"github.com/noxd-project/noxd/cmd/internal/pacing"
)

func main() {
	pacing.PutOff()
	cli.Main("noxd", description, new(commands))
}

const description = `noxd predicts an engine's NOx from its other sensors, and calibrates itself to each engine.

A LOG is a recording in any supported format, or - for standard input. Start with "noxd demo".`

type commands struct {
	cli.Common

	Demo      demoCommand      `cmd:"" help:"Simulate two engines, train on one and calibrate to the other."`
	Init      initCommand      `cmd:"" help:"List the signals in a log, and print a config to start from."`
	Frames    framesCommand    `cmd:"" help:"Print a CAN log's data frames as candump -L lines."`
	Decode    decodeCommand    `cmd:"" help:"Print a log's signals, or the config's, as CSV with a row per tick."`
	Train     trainCommand     `cmd:"" help:"Fit the nominal model to an engine's logs or a fleet's folder, and say what it is worth."`
	Import    importCommand    `cmd:"" help:"Make a model of a Gaussian process that was trained in Python."`
	Calibrate calibrateCommand `cmd:"" help:"Calibrate once, on the first stabilised segment."`
	Replay    replayCommand    `cmd:"" help:"Run the whole daemon on recordings and print its records."`
	Eval      evalCommand      `cmd:"" help:"Print the error before and after calibration."`
	Check     checkCommand     `cmd:"" help:"Say whether the physical NOx sensor can be trusted. Exits 3 on a fault, 4 on too little evidence."`
	Batch     batchCommand     `cmd:"" help:"Check a folder of many engines' logs, and print one table."`
	Report    reportCommand    `cmd:"" help:"Write a replay as one HTML page that works offline."`
	Study     studyCommand     `cmd:"" help:"Repeat the paper's studies of warm-up, segment, noise and sizes on a log."`
	Run       runCommand       `cmd:"" help:"Run the daemon on live sources and print its records."`
	Validate  validateCommand  `cmd:"" help:"Check a config and a model without starting."`
	Status    statusCommand    `cmd:"" help:"Show the running daemon at a glance."`
	Reset     resetCommand     `cmd:"" help:"Forget the NOx sensor after it is replaced, or start wholly afresh."`

	cli.Manuals
}
