// Noxhub gathers a fleet's telemetry and spreads batch replays over machines. Run "noxhub --help" for its commands.
package main

import "github.com/noxd-project/noxd/cmd/internal/cli"

func main() {
	cli.Main("noxhub", "noxhub gathers what a fleet of noxd gateways publishes, on NATS JetStream.", new(commands))
}

type commands struct {
	cli.Common

	Serve  serveCommand  `cmd:"" default:"withargs" help:"Take the gateways' messages, and serve the fleet's pages."`
	Worker workerCommand `cmd:"" help:"Do batch jobs."`
	Batch  batchCommand  `cmd:"" help:"Have the workers check a folder of many engines' logs."`
	Export exportCommand `cmd:"" help:"Print an engine's records, calibrations or verdicts from the archive."`
	Remove removeCommand `cmd:"" help:"Delete a retired engine, with all that is archived of it."`
	Passwd passwdCommand `cmd:"" help:"Add a user or change a password, and store only its hash."`

	cli.Manuals
}
