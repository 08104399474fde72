package daemon

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/noxd-project/noxd/cmd/internal/desk/report"
	"github.com/noxd-project/noxd/cmd/internal/emissions"
	"github.com/noxd-project/noxd/cmd/internal/gateway/monitor"
	"github.com/noxd-project/noxd/sensor"
)

// board shows the daemon to others: its status, its live page, and the HTTP listener that serves both.
type board struct {
	version  string
	timeline timeline
	started  time.Duration
	log      *zap.Logger

	page     *report.Collector
	snapshot atomic.Pointer[snapshot]
	listener *listener
	last     sensor.Status // of the last record
}

// snapshot is the status as the tick loop last published it. It never changes, so readers take no lock.
type snapshot struct {
	status      monitor.Status
	at          time.Duration
	calibration *sensor.Calibration
}

func newBoard(version string, timeline timeline, log *zap.Logger) *board {
	return &board{version: version, timeline: timeline, started: timeline.now(), log: log, page: report.NewRolling()}
}

func (b *board) configure(ctx context.Context, s *sensor.Sensor) {
	b.page.Configure(s)
	address := s.Config().Listen
	if b.listener != nil && b.listener.address == address {
		return
	}
	if b.listener != nil {
		b.listener.stop()
	}
	b.listener = startListener(ctx, address, b.routes(), b.log)
}

// showHistory puts the calibrations of a restored state on the page.
func (b *board) showHistory(s *sensor.Sensor) {
	_, history := s.State().Calibrations()
	b.page.SetCalibrations(history)
}

func (b *board) add(record *sensor.Record, s *sensor.Sensor) {
	if record.Status != b.last {
		b.last = record.Status
		b.log.Info("status", zap.String("now", string(record.Status)), zap.String("next", s.Progress().Waiting))
	}
	b.page.Add(record)
}

// shownTrips is how many of the latest trips a status has.
const shownTrips = 5

// begin starts a status with what the sensor itself says.
func (b *board) begin(s *sensor.Sensor) monitor.Status {
	status := monitor.Status{
		Version: b.version, Engine: s.Config().Engine, Model: s.Model().ID(), UptimeSeconds: (b.timeline.now() - b.started).Seconds(),
		Next: s.Progress(), Check: s.Verdict(), Results: emissions.Of(s, shownTrips), Problems: []string{},
	}
	if current := s.Calibration(); current != nil {
		status.Calibration = &current.Summary
	}
	return status
}

func (b *board) publish(status monitor.Status, calibration *sensor.Calibration) {
	b.snapshot.Store(&snapshot{status, b.timeline.now(), calibration})
}

// latest returns the status that was last published, which must not be changed.
func (b *board) latest() *monitor.Status { return &b.snapshot.Load().status }

// headline is the daemon in one line.
func (b *board) headline() string { return string(b.last) + "; " + b.latest().Next.Waiting }

// status may be called by any goroutine.
func (b *board) status() monitor.Status {
	s := b.snapshot.Load()
	if s == nil {
		return monitor.Status{Problems: []string{"the daemon is starting"}}
	}
	status := s.status
	if age := b.timeline.now() - s.at; age > absence {
		status.Problems = append(slices.Clone(status.Problems), fmt.Sprintf("the tick loop has stood still for %v", age.Round(time.Second)))
	}
	return status
}

func (b *board) routes() http.Handler {
	mux := monitor.Routes(b.status)
	report.AddLiveRoutes(mux, func() *report.Data {
		s := b.snapshot.Load()
		if s == nil {
			s = new(snapshot)
		}
		data := b.page.Data(report.Outcome{Verdict: s.status.Check, Codes: s.status.FaultCodes, Results: s.status.Results, Calibration: s.calibration})
		data.Notes = append(data.Notes, b.status().Problems...)
		data.Subtitle, data.Patience = strings.Trim(data.Subtitle+" · "+s.status.Next.Waiting, " ·"), 3+2*data.Period
		data.Now, data.Sources = s.status.SignalTable(data.Units), s.status.SourceTable()
		return data
	})
	return mux
}
