package sensor

import (
	"context"
	"fmt"
	"time"

	"go.einride.tech/can"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/j1939"
	"github.com/noxd-project/noxd/window"
)

// Feed turns live readings into a sensor's ticks. A tick ends, and its record goes to the observer, when a later time
// comes in. Times are taken as [Sensor.Step] takes them: every second counts. A Feed is not safe for concurrent use.
type Feed struct {
	// Warn, if not nil, hears of a signal that has a second sender.
	Warn func(string)

	driver
	decoder *j1939.Decoder
	grid    *window.Grid // nil before the first reading
	frame   ingest.Frame
	row     ingest.Row
}

// Feed returns a feed for the sensor, which must get no ticks by another way meanwhile.
func (s *Sensor) Feed(observer Observer) *Feed {
	f := &Feed{driver: driver{sensor: s, observer: observer}, frame: ingest.Frame{Bus: "the bus"}}
	f.decoder = j1939.NewDecoder(s.config.Signals, func(_ int, problem string) {
		if f.Warn != nil {
			f.Warn(problem)
		}
	})
	return f
}

// Frame takes a CAN frame that was received at the given time. It decodes the built-in J1939 signals and those of the
// config's DBC files, and ignores any other frame.
func (f *Feed) Frame(ctx context.Context, at time.Time, frame can.Frame) error {
	if err := frame.Validate(); err != nil {
		return err
	}
	if err := f.Advance(ctx, at); err != nil || frame.IsRemote {
		return err
	}
	f.frame.Time, f.frame.ID, f.frame.Extended = f.row.Time, frame.ID, frame.IsExtended
	f.frame.Data = append(f.frame.Data[:0], frame.Data[:frame.Length]...)
	f.row.Samples = f.decoder.Decode(f.row.Samples[:0], &f.frame)
	f.grid.Add(&f.row)
	return nil
}

// Value takes a reading of one of the config's signals, or NaN for none. It is treated as a table's cell is: the name
// is the signal's "from" if it has one, and the config's scale and limits apply.
func (f *Feed) Value(ctx context.Context, at time.Time, name string, value float64) error {
	f.row.Samples = f.row.Samples[:0]
	for i := range f.sensor.config.Signals {
		if signal := &f.sensor.config.Signals[i]; signal.Key() == name && !signal.BuiltinOnly {
			f.row.Samples = append(f.row.Samples, signal.Sample(i, value, ingest.Unbounded()))
		}
	}
	if len(f.row.Samples) == 0 {
		return fmt.Errorf("the config reads no signal %q; it has to be an input, NOx, a gate, or under [mass] there", name)
	}
	if err := f.Advance(ctx, at); err != nil {
		return err
	}
	f.grid.Add(&f.row)
	return nil
}

// lateness is how far a reading's time may lie before the open tick, as when several sources are merged.
const lateness = time.Second

// Advance ends every tick that is over by the given time. Call it now and then, so that records go on while the
// sources are silent. A time that jumps back, or on by more than a minute, begins a new trip.
func (f *Feed) Advance(ctx context.Context, now time.Time) error {
	c, at := f.sensor.config, time.Duration(now.UnixNano())
	if !time.Unix(0, int64(at)).Equal(now) {
		return fmt.Errorf("the time %v is out of range; give each reading the time at which it was received", now)
	}
	f.row.Time = at
	if f.grid == nil {
		f.grid = window.NewGrid(len(c.Signals), c.Layout.Period, at)
	}
	if ahead := at - f.grid.End(); ahead > keyOff || ahead < -c.Layout.Period-lateness {
		err := f.deliver(ctx, f.sensor.Step(f.grid.Close()))
		f.grid.Jump(at)
		return err
	}
	for at >= f.grid.End() {
		if err := f.deliver(ctx, f.sensor.Step(f.grid.Close())); err != nil {
			return err
		}
	}
	return nil
}
