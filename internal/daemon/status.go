package daemon

import (
	"bytes"
	"fmt"
	"math"
	"net/http"
	"slices"
	"time"

	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/check"
	"github.com/noxd-project/noxd/internal/monitor"
	"github.com/noxd-project/noxd/internal/pipeline"
	"github.com/noxd-project/noxd/internal/report"
	"github.com/noxd-project/noxd/window"
)

// snapshot is the status as the tick loop last published it. It never changes, so readers take no lock.
type snapshot struct {
	status      monitor.Status
	at          time.Duration
	calibration *pipeline.Calibration
}

// Status returns the daemon's latest status. Any goroutine may call it.
func (d *Daemon) Status() monitor.Status {
	s := d.snapshot.Load()
	if s == nil {
		return monitor.Status{Problems: []string{"the daemon is starting"}}
	}
	status := s.status
	if age := d.timeline.now() - s.at; age > absence {
		status.Problems = append(slices.Clone(status.Problems), fmt.Sprintf("the tick loop has stood still for %v", age.Round(time.Second)))
	}
	return status
}

func (d *Daemon) routes() http.Handler {
	mux := monitor.Routes(d.Status)
	report.AddLiveRoutes(mux, func() *report.Data {
		s := d.snapshot.Load()
		if s == nil {
			s = new(snapshot)
		}
		data := d.page.Data(report.Outcome{Verdict: s.status.Check, Codes: s.status.FaultCodes, Mass: s.status.Mass, Calibration: s.calibration})
		data.Notes = append(data.Notes, d.Status().Problems...)
		data.Waiting = s.status.Next.Waiting
		return data
	})
	return mux
}

// publishStatus takes a new snapshot. tick is the one just made, or nil.
func (d *Daemon) publishStatus(tick *window.Tick) {
	if tick != nil {
		d.values = append(d.values[:0], tick.Values...)
	}
	c, now := d.pipeline.Config(), d.timeline.now()
	feeds, dropped := d.sources.intake.report()
	d.counters.DroppedSamples += dropped
	d.counters.DroppedStdout, d.counters.DroppedFile, d.counters.DroppedLogLines = d.stdout.Dropped(), d.file.Dropped(), d.logLines.Dropped()
	if d.saver != nil {
		d.counters.Saves, d.counters.FailedSaves = d.saver.saves.Load(), d.saver.failures.Load()
	}
	s := monitor.Status{
		Version: d.options.Version, Engine: c.Engine, Model: d.pipeline.Model().ID(), UptimeSeconds: (now - d.started).Seconds(),
		Next: d.pipeline.Progress(), Signals: d.signals(c, feeds, now), Counters: d.counters,
		Check: d.pipeline.Verdict(), Mass: d.pipeline.Mass().Summary(),
	}
	if len(d.line) > 0 {
		s.Record = bytes.Clone(d.line)
	}
	if current := d.pipeline.Current(); current != nil {
		s.Calibration = &current.Summary
	}
	if d.cancel != nil {
		s.Next.Percent, s.Next.Waiting = 100, "calibrating"
	}
	for _, source := range d.sources.sources {
		s.Sources = append(s.Sources, source.status())
		if codes := source.codes.Load(); codes != nil {
			s.FaultCodes = check.MergeCodes(s.FaultCodes, *codes)
		}
	}
	if s.Problems = d.problems(s.Sources); d.uplink != nil {
		if s.MQTT = d.uplink.Health(); s.MQTT.SpoolError != "" {
			s.Problems = append(s.Problems, "the spool is not written: "+s.MQTT.SpoolError)
		}
	}
	d.snapshot.Store(&snapshot{s, now, d.pipeline.Current()})
}

// signals lists the config's signals, and those that noxd only looks out for if the bus has them.
func (d *Daemon) signals(c *config.Config, feeds []feed, now time.Duration) []monitor.Signal {
	var signals []monitor.Signal
	for i, signal := range c.Signals {
		listed := slices.ContainsFunc(signals, func(s monitor.Signal) bool { return s.Name == signal.Name })
		if listed || signal.BuiltinOnly && !feeds[i].valid {
			continue
		}
		s := monitor.Signal{Name: signal.Name, Source: feeds[i].source}
		if feeds[i].valid {
			s.AgeSeconds = new(max(0, now-feeds[i].read).Seconds())
		}
		if i < len(d.values) && !math.IsNaN(d.values[i]) {
			s.Value = new(d.values[i])
		}
		signals = append(signals, s)
	}
	return signals
}

// problems are what needs a person. A silent bus is none, as the key may be off; nor is a broker out of reach.
func (d *Daemon) problems(sources []monitor.Source) []string {
	problems := []string{}
	for _, source := range sources {
		if !source.Connected {
			problems = append(problems, fmt.Sprintf("source %s is down: %s", source.Name, source.Error))
		}
	}
	if d.saver != nil {
		if failure := d.saver.failure.Load(); failure != nil {
			problems = append(problems, "the state is not saved: "+*failure)
		}
	}
	if err := d.file.Err(); err != nil && d.pipeline.Config().Output.File != "" {
		problems = append(problems, "records are not written: "+err.Error())
	}
	if d.refused != "" {
		problems = append(problems, "the last reload was refused: "+d.refused)
	}
	return problems
}
