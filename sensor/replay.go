package sensor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/noxd-project/noxd/internal/clock"
	"github.com/noxd-project/noxd/recording"
	"github.com/noxd-project/noxd/sensor/internal/ledger"
	"github.com/noxd-project/noxd/window"
)

// Replay is recordings to run a sensor on.
type Replay struct {
	Logs   []string         // paths, or "-" for the reader's Stdin
	Reader recording.Reader // its Channel and Table are the config's, unless they are set
	Observer
}

// Replayed is the engine's running time in a replay, by how it related to what the sensor had counted before.
type Replayed struct {
	New      time.Duration // it was counted, judged and learnt from
	Older    time.Duration // it came before running that was already counted, so it added only its mass
	Repeated time.Duration // it had been counted already, and added nothing
}

// Replay reads the logs as one recording, as fast as it can. The same logs give the same records on any number of
// cores. Every tick gives a record, but each second of the engine's life counts once and in order: the reader's Warn
// hears of each log that is older than the sensor's state, or repeats a part of it.
//
// After an error the sensor has counted some of the recording, and its state should not be stored.
func (s *Sensor) Replay(ctx context.Context, r Replay) (Replayed, error) {
	c := s.config
	r.Reader.Channel, r.Reader.Table = cmp.Or(r.Reader.Channel, c.Channel), cmp.Or(r.Reader.Table, c.Table)
	s.unrecorded = r.Record == nil
	defer func() { s.unrecorded = false }()
	p := &playback{driver: driver{sensor: s, observer: r.Observer}, warn: r.Reader.Warn}
	sorter := ledger.NewSorter(&s.life.ledger, c.Signals[:c.NOx+1], c.Layout.Period, c.Silent, func(tick *window.Tick, standing ledger.Standing) error {
		return p.play(ctx, tick, standing)
	})
	endLog := func() error {
		err := sorter.Flush()
		p.endLog()
		return err
	}
	lacks, err := r.Reader.Ticks(ctx, r.Logs, c.Signals, c.Layout.Period, func(tick *window.Tick, log string) error {
		if log != p.log {
			if err := endLog(); err != nil {
				return err
			}
			if p.log = log; r.Log != nil {
				r.Log(log)
			}
		}
		return sorter.Add(tick)
	})
	if err == nil {
		err = endLog()
	}
	if err == nil {
		err = p.conclude(lacks, r.Logs)
	}
	return p.total, err
}

// playback is one replay under way.
type playback struct {
	driver
	warn func(string)

	log                 string
	ofLog, total        Replayed
	off, ran, predicted bool // at some tick
}

func (p *playback) play(ctx context.Context, tick *window.Tick, standing ledger.Standing) error {
	c, record := p.sensor.config, p.sensor.step(tick, standing)
	p.off = p.off || record.Status == EngineOff
	p.ran = p.ran || record.Status != EngineOff && !math.IsNaN(tick.Values[c.Running.Signal])
	p.predicted = p.predicted || record.Status == Uncalibrated || record.Status == Calibrated
	if record.Status != EngineOff && !c.Silent(tick) {
		p.ofLog.add(standing, c.Layout.Period)
		p.total.add(standing, c.Layout.Period)
	}
	return p.deliver(ctx, record)
}

func (r *Replayed) add(standing ledger.Standing, period time.Duration) {
	switch standing {
	case ledger.New:
		r.New += period
	case ledger.Older:
		r.Older += period
	case ledger.Repeated:
		r.Repeated += period
	}
}

// endLog says what of a log was not new.
func (p *playback) endLog() {
	counts := p.ofLog
	p.ofLog = Replayed{}
	if p.warn == nil {
		return
	}
	// Two files of one drive may share the tick in which the logger changed over, and that is not worth a warning.
	if counts.Repeated > p.sensor.config.Layout.Period || counts.Repeated > counts.New {
		p.warn(fmt.Sprintf("%s: %g s of its running have been counted already; they add no mass, and are not judged or learnt from again",
			p.log, counts.Repeated.Seconds()))
	}
	if counts.Older > 0 {
		p.warn(fmt.Sprintf("%s: %g s of its running are out of order, being older than what has been counted, which goes up to %s; "+
			"they add their mass, but are not judged or learnt from", p.log, counts.Older.Seconds(), clock.Text(p.sensor.life.ledger.Latest.Seconds())))
	}
}

// conclude fails a recording that lacks what predictions need, unless the engine was off throughout.
func (p *playback) conclude(lacks recording.Lacks, logs []string) error {
	c := p.sensor.config
	off := p.off && !p.ran
	err := lacks.Settle(func(signal int, lack recording.Lack) bool {
		optional := signal < c.NOx && slices.Contains(c.Optional, c.Layout.Inputs[signal])
		return !off && !optional && signal != c.NOx && (signal < c.NOx || lack.Absent)
	}, p.warn)
	if err == nil && !p.predicted && !off {
		return fmt.Errorf("%s: nothing was predicted: no %d ticks in a row have every input with the engine running; "+
			"record for longer, or raise stale under [signal.NAME] for a slow signal", strings.Join(logs, ", "), c.Layout.Ticks)
	}
	return err
}

// Calibrate returns the calibration on the first stabilised segment of some logs, and reads no further. It starts from
// no state, and leaves the sensor as it is. If every segment is rejected, the error wraps [ErrRejected].
func (s *Sensor) Calibrate(ctx context.Context, reader recording.Reader, logs ...string) (*Calibration, error) {
	fresh, err := New(s.config, s.model)
	if err != nil {
		return nil, err
	}
	fresh.muted = true
	var refusal error
	enough := errors.New("calibrated")
	_, err = fresh.Replay(ctx, Replay{logs, reader, Observer{Calibration: func(_ *Summary, err error) error {
		if err == nil {
			return enough
		}
		refusal = err
		return nil
	}}})
	switch {
	case errors.Is(err, enough):
		return fresh.Calibration(), nil
	case err != nil:
		return nil, err
	case refusal != nil:
		return nil, fmt.Errorf("%s: no calibration came into force: %w", strings.Join(logs, ", "), refusal)
	}
	return nil, fmt.Errorf("%s: %s", strings.Join(logs, ", "), fresh.Shortfall())
}
