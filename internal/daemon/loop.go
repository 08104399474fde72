package daemon

import (
	"context"
	"errors"
	"math"
	"time"

	"go.uber.org/zap"

	"github.com/noxd-project/noxd/internal/pipeline"
)

const (
	// grace is how long after a tick's end its last samples may still be on their way from a source.
	grace = 50 * time.Millisecond

	// heartbeat is the longest that the loop sleeps, however slow the ticks.
	heartbeat = 500 * time.Millisecond

	// lateAfter is the delay from which a tick counts as late.
	lateAfter = 250 * time.Millisecond

	// absence is the delay from which the missed ticks are not made up: the machine was suspended or frozen.
	absence = 5 * time.Second
)

// loop ends with ctx. What it starts lives in background, which outlasts it.
func (d *Daemon) loop(ctx, background context.Context) error {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-d.sources.done:
			if d.sources.sources[0].frames.Load() == 0 {
				return errors.New(`standard input ended without a frame; pipe "candump -L" into noxd, or add a [[source]] to the config`)
			}
			d.log.Info("standard input has ended")
			d.advance(background)
			d.tick(background)
			return nil
		case outcome := <-d.outcomes:
			d.adopt(outcome)
		case <-d.options.Reload:
			d.beginReload()
		case result := <-d.loaded:
			d.finishReload(background, result)
		case <-timer.C:
			d.advance(background)
			d.saveIfDue()
			d.warnOfLosses()
			d.systemd.alive(string(d.last) + "; " + d.snapshot.Load().status.Next.Waiting)
		}
		timer.Reset(min(d.grid.End()+grace-d.timeline.now(), heartbeat))
	}
}

// advance makes every tick that is due.
func (d *Daemon) advance(ctx context.Context) {
	now := d.timeline.now()
	if behind := now - d.grid.End(); behind > absence {
		d.log.Warn("the machine was suspended or frozen; the window and the warm-up start again", zap.Duration("for", behind))
		d.counters.ClockSteps++
		d.grid.Jump(now)
	}
	d.followWallClock()
	d.collect()
	for now >= d.grid.End()+grace {
		if now > d.grid.End()+grace+lateAfter {
			d.counters.LateTicks++
		}
		d.tick(ctx)
	}
	d.publishStatus(nil)
}

func (d *Daemon) collect() {
	d.sources.intake.fill(d.grid, d.grid.End()-d.pipeline.Config().Layout.Period-lateAfter)
}

func (d *Daemon) followWallClock() {
	period := d.pipeline.Config().Layout.Period
	if drift, ok := d.timeline.drift(); ok && (drift-d.offset).Abs() > max(period*3/4, 100*time.Millisecond) {
		d.log.Info("the wall clock has stepped; only the records' times follow it", zap.Duration("by", drift-d.offset))
		d.counters.ClockSteps++
		d.offset = drift.Round(period)
		d.pipeline.SetClockOffset(d.offset)
	}
}

func (d *Daemon) tick(ctx context.Context) {
	d.collect()
	tick := d.grid.Close()
	record := d.pipeline.Step(tick)
	d.counters.Ticks++
	d.line = record.AppendJSON(d.line[:0])
	output := d.pipeline.Config().Output
	if output.Stdout {
		_, _ = d.stdout.Write(d.line) // a queue counts its losses
	}
	if output.File != "" {
		_, _ = d.file.Write(d.line)
	}
	if record.Status != d.last {
		d.log.Info("status", zap.String("now", string(record.Status)), zap.String("next", d.pipeline.Progress().Waiting))
		d.stopped = d.stopped || record.Status == pipeline.EngineOff || record.Status == pipeline.NoInput
		d.last = record.Status
	}
	d.unsaved = d.unsaved || !math.IsNaN(record.GramsPerHour)
	d.page.Add(record, tick)
	d.noteFinding()
	d.workIfDue(ctx)
	d.publishStatus(tick)
	d.publishTick(record)
}

// warnOfLosses logs what has been dropped since its last call.
func (d *Daemon) warnOfLosses() {
	was, is := d.warned, d.counters
	d.warned = is
	if is.DroppedStdout > was.DroppedStdout {
		d.log.Warn("standard output is blocked or closed, and records are dropped",
			zap.Uint64("so_far", is.DroppedStdout), zap.Error(d.stdout.Err()))
	}
	if is.DroppedFile > was.DroppedFile {
		d.log.Warn("records cannot be written to their file", zap.Uint64("so_far", is.DroppedFile), zap.Error(d.file.Err()))
	}
}
