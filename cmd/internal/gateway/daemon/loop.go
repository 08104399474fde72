package daemon

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/noxd-project/noxd/sensor"
)

// heartbeat is the longest that the loop sleeps, however slow the ticks.
const heartbeat = 500 * time.Millisecond

// loop ends with ctx. What it starts lives in background, which outlasts it.
func (d *Daemon) loop(ctx, background context.Context) error {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-d.feed.sources.done:
			return d.endOfInput(background)
		case outcome := <-d.worker.outcomes:
			d.adopt(outcome)
		case found := <-d.keeper.arrivals:
			d.takeUp(found)
		case <-d.reloader.signals:
			d.reloader.begin()
		case result := <-d.reloader.loaded:
			d.reload(background, d.reloader.finish(result))
		case <-timer.C:
			if d.feed.stdin.beyond(certainLead) {
				return errRecording
			}
			d.advance(background)
			d.saveIfDue()
			d.outputs.warnOfLosses(d.log)
			d.systemd.alive(d.board.headline())
		}
		timer.Reset(min(d.feed.untilTick(), heartbeat))
	}
}

// endOfInput ends a run whose only source was standard input.
func (d *Daemon) endOfInput(ctx context.Context) error {
	if err := d.feed.whyEnded(); err != nil {
		return err
	}
	d.log.Info("standard input has ended")
	d.advance(ctx)
	d.tick(ctx)
	return nil
}

// advance makes every tick that is due.
func (d *Daemon) advance(ctx context.Context) {
	due := d.feed.due()
	d.sensor.SetClockOffset(d.feed.offset)
	for range due {
		d.tick(ctx)
	}
	d.publishStatus()
}

func (d *Daemon) tick(ctx context.Context) {
	record := d.sensor.Step(d.feed.next())
	d.keeper.follow(record, d.sensor.Config().Silent(record.Tick))
	d.noteFinding()
	d.saveIfDue() // before the record is out, so that no restart finds a total below one that was printed
	d.keeper.withhold(record)
	line := d.outputs.write(record)
	d.board.add(record, d.sensor)
	d.worker.startIfDue(ctx, d.sensor)
	d.publishStatus()
	d.telemetry.publishTick(record, line, d.board.latest(), d.sensor.Calibration())
}

func (d *Daemon) saveIfDue() {
	if d.seemsLive() {
		d.keeper.saveIfDue(d.sensor)
	}
}

// seemsLive reports whether the run may be stored for now. It is strictest before the first write, so that a recording
// which is only a little too fast leaves nothing behind.
func (d *Daemon) seemsLive() bool {
	if !d.keeper.storing {
		return !d.feed.stdin.beyond(slightLead)
	}
	return !d.feed.stdin.beyond(doubtfulLead)
}

// adopt takes the outcome of the worker's job.
func (d *Daemon) adopt(outcome sensor.Outcome) {
	first := d.sensor.Calibration() == nil
	if summary := d.worker.apply(d.sensor, outcome); summary != nil {
		d.board.page.AddCalibration(summary)
		d.telemetry.publishCalibration(summary, d.sensor.Calibration())
		d.keeper.changed(first && d.sensor.Calibration() != nil)
	}
	d.noteFinding()
	d.saveIfDue()
}

// noteFinding has a new finding saved at once, so that a power cut cannot clear it.
func (d *Daemon) noteFinding() {
	if d.worker.hasNewFinding(d.sensor) {
		d.keeper.changed(true)
	}
}

// takeUp goes on from a state that has appeared since the start.
func (d *Daemon) takeUp(found arrival) {
	d.worker.abandon()
	d.keeper.takeUp(d.sensor, found, d.seemsLive())
	d.worker.configure(d.sensor)
	d.board.showHistory(d.sensor)
}

// reload goes on with the sensor of a new config and model, which is nil if they were refused.
func (d *Daemon) reload(ctx context.Context, next *sensor.Sensor) {
	if next == nil {
		return
	}
	d.worker.abandon()
	state := d.sensor.State()
	d.keeper.restore(next, state, state)
	d.sensor = next
	d.configure(ctx)
	d.log.Info("reloaded", zap.String("model", next.Model().ID()), zap.Bool("calibrated", next.Calibration() != nil))
}
