// Package offline does noxd's jobs on recordings: decoding, training, replay and scoring.
package offline

import (
	"bufio"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"time"

	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/internal/decimal"
	"github.com/noxd-project/noxd/recording"
	"github.com/noxd-project/noxd/window"
)

// Job is a config and the logs to apply it to.
type Job struct {
	Config *config.Config
	Logs   []string
	Reader recording.Reader
}

func (j Job) ticks(ctx context.Context, logs []string, yield func(*window.Tick) error) (recording.Lacks, error) {
	return j.Reader.Ticks(ctx, logs, j.Config.Signals, j.Config.Layout.Period, func(tick *window.Tick, _ string) error { return yield(tick) })
}

// Everything returns a config that is only for Decode, with each signal that has a reading in the logs. candidates are
// the signals that were looked for on a bus.
func Everything(contents recording.Contents, candidates []ingest.Signal, warn func(string)) (*config.Config, error) {
	c := &config.Config{NOx: -1}
	found := slices.DeleteFunc(slices.Clone(contents.Found), func(f recording.Found) bool { return f.Valid == 0 })
	if len(found) == 0 {
		return nil, errors.New("no signal that noxd knows has a reading; give the bus's DBC file with --dbc, or see the frames with \"noxd frames\"")
	}
	places := map[string]int{}
	for i, f := range found {
		signal := ingest.Signal{Name: f.Name, From: f.From, Stale: staleness(f)}
		if f.Pattern != "" {
			signal.Pattern = regexp.MustCompile(f.Pattern) // the survey has read with it
		}
		if f.NoReading != 0 {
			signal.NoReading = []float64{f.NoReading}
			warn(fmt.Sprintf("%g in %q lies far from its other values, and is taken as no reading", f.NoReading, f.Name))
		}
		c.Signals, places[f.Name] = append(c.Signals, signal), i
	}
	for _, candidate := range candidates {
		if i, ok := places[candidate.Name]; ok && contents.IsBus {
			c.Signals[i].Definition = candidate.Definition
		}
	}
	if i, ok := places["nox"]; ok {
		c.NOx = i
	}
	c.Layout.Period = time.Second
	return c, nil
}

// Decode writes CSV: the time, then a column per signal of the config, a row per tick.
func (j Job) Decode(ctx context.Context, w io.Writer) error {
	header, signals := []string{"time"}, slices.DeleteFunc(slices.Clone(j.Config.Signals), func(s ingest.Signal) bool { return s.BuiltinOnly })
	for _, signal := range signals {
		header = append(header, inert(signal.Name))
	}
	out := bufio.NewWriter(w)
	lacks, err := j.Reader.Ticks(ctx, j.Logs, signals, j.Config.Layout.Period, func(tick *window.Tick, _ string) error {
		if header != nil { // not before a log has opened
			if err := csv.NewWriter(out).WriteAll([][]string{header}); err != nil {
				return err
			}
			header = nil
		}
		row := decimal.AppendSeconds(out.AvailableBuffer(), tick.Time)
		for i, value := range tick.Values {
			if i == j.Config.NOx { // only inputs come before it, so it has kept its place
				value = tick.Measured(i)
			}
			row = decimal.AppendValue(append(row, ','), value, decimal.Measured, "")
		}
		_, err := out.Write(append(row, '\n'))
		return err
	})
	if err := errors.Join(err, out.Flush()); err != nil {
		return err
	}
	return lacks.Settle(func(_ int, lack recording.Lack) bool { return lack.Absent }, j.Reader.Warn)
}
