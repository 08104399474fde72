// Package daemon runs a sensor on live sources.
//
// One goroutine, the tick loop, owns the sensor and never waits for anything but time. Around it are parts that each
// own their data: the feed, the outputs, the worker, the keeper, the reloader, the telemetry and the board. Whatever
// may block in one of them is on a goroutine of its own, behind a bounded queue.
package daemon

import (
	"context"
	"io"
	"os"
	"time"

	"go.uber.org/zap"

	"github.com/noxd-project/noxd/cmd/internal/gateway/monitor"
	"github.com/noxd-project/noxd/cmd/internal/logging"
	"github.com/noxd-project/noxd/sensor"
)

// Options are all that the daemon takes from outside.
type Options struct {
	Sensor   *sensor.Sensor
	Load     func() (*sensor.Sensor, error) // reads the config and the model again
	Reload   <-chan os.Signal
	StateDir string // empty keeps no state
	Version  string
	Clock    Clock

	OnlyStdin      bool // read standard input in place of the config's sources
	Stdin          io.Reader
	Stdout, Stderr io.Writer
}

// Daemon is one run. Apart from Status, its methods belong to the tick loop.
type Daemon struct {
	sensor *sensor.Sensor
	log    *zap.Logger

	feed      *feed
	outputs   *outputs
	worker    *worker
	keeper    *keeper
	reloader  *reloader
	telemetry *telemetry
	board     *board
	systemd   notifier
}

// New prepares a daemon. Run must follow.
func New(options Options) *Daemon {
	timeline, outputs := newTimeline(options.Clock), newOutputs(options.Stdout, options.Stderr)
	log := logging.New(outputs.logLines)
	return &Daemon{
		sensor: options.Sensor, log: log, outputs: outputs,
		feed:      newFeed(timeline, options.Stdin, options.OnlyStdin, log),
		worker:    newWorker(log),
		keeper:    newKeeper(options.StateDir, timeline, log),
		reloader:  newReloader(options.Reload, options.Load, log),
		telemetry: &telemetry{stateDir: options.StateDir, log: log},
		board:     newBoard(options.Version, timeline, log),
	}
}

// Status returns the daemon's latest status. Any goroutine may call it.
func (d *Daemon) Status() monitor.Status { return d.board.status() }

// A command is ended 2.5 s after a signal, so shutdownWait and one outputWait, for the log, must come to less.
const (
	// shutdownWait is the longest that a stuck disk, broker or output may delay the exit. The state has first call on it.
	shutdownWait = 2 * time.Second

	// outputWait is ample for a reader to take the last lines, unless it has stopped.
	outputWait = 300 * time.Millisecond
)

// Run predicts until ctx ends or, with standard input the only source, until that does. It fails only if another
// process holds the state folder, or if standard input has had no frame or has turned out to be a recording.
func (d *Daemon) Run(ctx context.Context) error {
	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	defer within(background, outputWait, d.outputs.logLines.Close)
	if err := d.start(background); err != nil {
		return err
	}
	err := d.loop(ctx, background)
	keep := err == nil && !d.feed.stdin.beyond(likelyLead)
	within(background, shutdownWait, func(ctx context.Context) { d.shutDown(ctx, keep) })
	return err
}

func within(ctx context.Context, limit time.Duration, work func(context.Context)) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	work(ctx)
}

func await(ctx context.Context, done <-chan struct{}) {
	select {
	case <-done:
	case <-ctx.Done():
	}
}

func (d *Daemon) start(ctx context.Context) error {
	if err := d.keeper.open(d.sensor); err != nil {
		return err
	}
	d.log.Info("started", zap.String("version", d.board.version), zap.String("engine", d.sensor.Config().Engine),
		zap.String("model", d.sensor.Model().ID()), zap.Bool("calibrated", d.sensor.Calibration() != nil))
	d.outputs.start()
	d.systemd = startNotifier(ctx)
	d.configure(ctx)
	d.board.showHistory(d.sensor)
	d.systemd.ready()
	return nil
}

// configure has each part take up the sensor's config. A part restarts only what has changed.
func (d *Daemon) configure(ctx context.Context) {
	c := d.sensor.Config()
	d.feed.configure(ctx, c)
	d.sensor.SetClockOffset(d.feed.offset)
	d.outputs.configure(c.Output)
	d.worker.configure(d.sensor)
	d.telemetry.configure(c)
	d.board.configure(ctx, d.sensor)
	d.publishStatus()
}

// shutDown saves the state first, if the run is to be kept.
func (d *Daemon) shutDown(ctx context.Context, keep bool) {
	d.systemd.stopping()
	d.feed.sources.stop()
	d.board.listener.stop()
	d.worker.abandon()
	d.keeper.close(ctx, d.sensor, keep)
	d.telemetry.close(ctx)
	await(ctx, d.feed.sources.done)
	await(ctx, d.board.listener.done)
	d.outputs.close(ctx)
	d.log.Info("stopped", zap.Uint64("ticks", d.feed.ticks), zap.Uint64("late_ticks", d.feed.lateTicks),
		zap.Uint64("dropped_records", d.outputs.stdout.Dropped()+d.outputs.file.Dropped()))
}

// publishStatus has each part fill in its share of a new status.
func (d *Daemon) publishStatus() {
	s := d.board.begin(d.sensor)
	d.feed.report(&s)
	d.keeper.report(&s)
	d.outputs.report(&s)
	d.reloader.report(&s)
	d.worker.report(&s)
	d.telemetry.report(&s)
	d.board.publish(s, d.sensor.Calibration())
}
