package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/noxd-project/noxd/cmd/internal/desk/offline"
	"github.com/noxd-project/noxd/cmd/internal/faultcode"
	"github.com/noxd-project/noxd/cmd/internal/state"
	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// replayFlags are the inputs of every command that runs the whole daemon on recordings.
type replayFlags struct {
	modelFlags
	State string `placeholder:"DIR" help:"Start from the state in this folder, and leave the new state there."`
	logArgs
}

// session is one such command. The state folder changes only at its commit, which is the command's last step, so a
// command that fails or is interrupted leaves it as it was.
type session struct {
	logArgs
	sensor *sensor.Sensor
	unit   func(signal int, unit string) // as a recording.Reader has it

	store    *state.Store  // nil with no --state
	outlived *sensor.State // the stored state, if the sensor could not take up all of it
	dropped  []string      // why not
	resumed  bool          // the sensor started with a reference

	replayed sensor.Replayed
	codes    []ingest.FaultCode // all that were active at some time
}

// open loads the sensor with its state. It also reads the rivals' signals. The session must be closed.
func (r *replayFlags) open(rivals ...string) (*session, error) {
	loaded, err := r.load()
	if err == nil && len(rivals) > 0 {
		loaded, err = sensor.New(offline.WithRivals(loaded.Config(), rivals), loaded.Model())
	}
	if err != nil {
		return nil, err
	}
	s := &session{logArgs: r.logArgs, sensor: loaded}
	if r.State == "" {
		return s, nil
	}
	s.store = state.New(r.State)
	if err := s.restore(r.State); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *session) restore(dir string) error {
	stored, damaged, err := s.store.Load()
	for _, problem := range damaged {
		warn(problem.Error())
	}
	if err != nil || stored == nil {
		return err
	}
	s.dropped, err = s.sensor.Restore(stored)
	if errors.Is(err, sensor.ErrOtherEngine) {
		return fmt.Errorf("%s: %w; check --config, or give this engine a --state of its own", dir, err)
	} else if err != nil {
		return fmt.Errorf(`%s: %w; "noxd reset" sets it aside`, dir, err)
	}
	for _, why := range s.dropped {
		s.outlived = stored
		warn(dir + ": " + why)
	}
	s.resumed = s.sensor.Calibration() != nil
	return nil
}

func (s *session) close() {
	if s.store != nil {
		_ = s.store.Close() // whatever was written has been synced
	}
}

// replay runs the logs through the sensor. streams says that the results go to standard output meanwhile.
func (s *session) replay(ctx context.Context, streams bool, observer sensor.Observer) (err error) {
	job, done := s.job(ctx, s.sensor.Config(), streams)
	defer done()
	job.Reader.Unit = s.unit
	job.Reader.FaultCodes = func(_ uint8, active []ingest.FaultCode) { s.codes = faultcode.Merge(s.codes, active) }
	s.replayed, err = job.Replay(ctx, s.sensor, observer)
	return err
}

// commit stores the new state, unless the logs have added nothing to it.
func (s *session) commit(ctx context.Context) error {
	if err := ctx.Err(); err != nil || s.store == nil {
		return err
	}
	if s.replayed.New+s.replayed.Older == 0 && s.replayed.Repeated > 0 {
		return nil
	}
	if s.outlived != nil {
		if _, err := s.store.SetAside(s.outlived); err != nil {
			return fmt.Errorf("the state is not saved: %w", err)
		}
	}
	if err := s.store.Save(s.sensor.State()); err != nil {
		return fmt.Errorf("the state is not saved: %w", err)
	}
	return nil
}

func (s *session) verdict() verdict.Verdict { return offline.Verdict(s.sensor, s.replayed) }

// limits says what the replay cannot show of the sensor.
func (s *session) limits() []string {
	var limits []string
	if r := s.replayed; r.Repeated > s.sensor.Config().Layout.Period {
		limits = append(limits, fmt.Sprintf("%g s of running had been counted already, and were not counted or judged again.", r.Repeated.Seconds()))
	}
	if r := s.replayed; r.Older > 0 {
		limits = append(limits, fmt.Sprintf("%g s of running were older than what had been counted; they added their mass, and were not judged.", r.Older.Seconds()))
	}
	if limits != nil && s.replayed.New == 0 {
		return append(limits, "So the verdict rests on earlier runs alone. To judge these logs by themselves, leave out --state.")
	}
	for _, why := range s.dropped {
		limits = append(limits, "Of the stored state, "+why+".")
	}
	return slices.Concat(limits, offline.ReferenceLimits(s.sensor, s.resumed))
}
