package offline

import (
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"time"

	"github.com/noxd-project/noxd/internal/clock"
	"github.com/noxd-project/noxd/predictor"
	"github.com/noxd-project/noxd/recording"
	"github.com/noxd-project/noxd/window"
)

// Dataset gathers every tick at which the engine runs. Gates and warm-up do not apply:
// the model has to predict outside them too. Each log stands alone. It also returns the name of each of the dataset's days.
func (j Job) Dataset(ctx context.Context) (*predictor.Dataset, []string, error) {
	days := &calendar{data: predictor.NewDataset(j.Config.Layout)}
	for _, log := range j.Logs {
		if err := j.gather(ctx, days, log); err != nil {
			return nil, nil, err
		}
	}
	return days.data, days.names, nil
}

// calendar cuts a dataset into days. A day ends when the engine has stood for some hours, or with a log that has no dates.
type calendar struct {
	data  *predictor.Dataset
	names []string
	log   string        // of the last tick
	last  time.Duration // and its time
}

func (c *calendar) place(log string, at time.Duration) {
	const night = 6 * time.Hour
	if c.names == nil || (at-c.last).Abs() >= night || log != c.log && !clock.IsDate(at) {
		name := filepath.Base(log)
		if clock.IsDate(at) {
			name = time.Unix(0, int64(at)).UTC().Format(time.DateOnly)
		} else if log == c.log {
			name += " from " + clock.Text(at.Seconds())
		}
		if c.names != nil {
			c.data.NewDay()
		}
		c.names = append(c.names, name)
	}
	c.log, c.last = log, at
}

func (j Job) gather(ctx context.Context, days *calendar, log string) error {
	c, data := j.Config, days.data
	data.Break()
	var next time.Duration
	running, gaps := 0, make([]int, len(c.Layout.Inputs))
	lacks, err := j.ticks(ctx, []string{log}, func(tick *window.Tick) error {
		if tick.Time != next {
			data.Break()
		}
		if !c.Running.Holds(tick) {
			return nil
		}
		if !slices.ContainsFunc(tick.Values[:c.NOx], math.IsNaN) {
			days.place(log, tick.Time)
		}
		next = tick.Time + c.Layout.Period
		nox := tick.Measured(c.NOx)
		data.Add(tick.Values[:len(gaps)], nox)
		if !math.IsNaN(nox) {
			running++
			for _, gate := range c.Gates {
				data.Note(c.Signals[gate.Signal].Name, tick.Values[gate.Signal])
			}
			for i := range gaps {
				if math.IsNaN(tick.Values[i]) {
					gaps[i]++
				}
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	// Among several logs, one whose sensor never warmed up is no reason to stop.
	err = lacks.Settle(func(signal int, lack recording.Lack) bool {
		return signal <= c.NOx && (lack.Absent || len(j.Logs) == 1)
	}, j.Reader.Warn)
	for i, gap := range gaps {
		if name := c.Layout.Inputs[i]; 10*gap > running && lacks[i].Err == nil {
			j.Reader.Warn(fmt.Sprintf("%s: %q has no reading in %d of the %d ticks with NOx, which are left out; "+
				"if it is only slow, raise stale under [signal.%s]", log, name, gap, running, name))
		}
	}
	return err
}
