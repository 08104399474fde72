package recording

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/internal/decimal"
	"github.com/noxd-project/noxd/window"
)

// longestGap is the longest silence that is filled with empty ticks. A longer one is stepped over, so that a
// clock which jumps by years does not produce years of records.
const longestGap = time.Hour

// Lack says why a recording gave no reading of a signal. It is zero if there was one.
type Lack struct {
	Err    error
	Absent bool // the signal was not there at all, as opposed to there and never valid
}

// Ticks reads the logs in order as one engine's recording, and calls yield with each tick, which is valid until
// yield returns. It returns what each signal lacked.
func (r Reader) Ticks(ctx context.Context, paths []string, signals []ingest.Signal, period time.Duration,
	yield func(*window.Tick) error,
) ([]Lack, error) {
	t := &ticker{signals: slices.Clone(signals), period: period, yield: yield, span: span{from: r.From, to: r.To},
		read: make([]bool, len(signals)), lacks: make([]Lack, len(signals))}
	for _, path := range paths {
		l, err := r.open(ctx, path)
		if err == nil {
			err = t.readLog(l)
			l.close()
		}
		if err != nil {
			return nil, err
		}
	}
	if t.grid == nil {
		return nil, errors.New("nothing lies between --from and --to")
	}
	return t.lacks, yield(t.grid.Close())
}

type ticker struct {
	signals []ingest.Signal
	period  time.Duration
	yield   func(*window.Tick) error
	grid    *window.Grid
	span    span
	latest  time.Duration
	read    []bool // by signal: it has had a reading
	lacks   []Lack
}

func (t *ticker) readLog(l *log) error {
	rows, jitter, err := l.rows(t.signals)
	if err != nil {
		return l.fail(err)
	}
	count, err := l.inOrder(rows, jitter, func(row *ingest.Row) error {
		if !t.span.holds(row.Time) {
			return nil
		}
		if err := t.advance(l, row, jitter); err != nil {
			return err
		}
		t.grid.Add(row)
		for _, sample := range row.Samples {
			t.read[sample.Signal] = t.read[sample.Signal] || !math.IsNaN(sample.Value)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if count == 0 {
		return l.fail(errors.New("it has no data that can be read; check that the logger was recording"))
	}
	t.noteLacks(l, rows)
	if b, ok := rows.(*bus); ok { // so that the next log follows the same senders
		for i := range t.signals {
			if address, chosen := b.Address(i); chosen {
				t.signals[i].Address = &address
			}
		}
	}
	return nil
}

// advance closes every tick that ends before the row.
func (t *ticker) advance(l *log, row *ingest.Row, jitter time.Duration) error {
	if t.grid == nil {
		t.grid, t.latest = window.NewGrid(len(t.signals), t.period, row.Time), row.Time
	}
	if step := row.Time - t.latest; step > longestGap || step < -jitter {
		how := "jumps"
		if step < 0 {
			how = "runs backwards from the log before," // within a log, inOrder has refused it
		}
		l.warn(row.Line, fmt.Sprintf("time %s from %s to %s s; what follows is taken as a new trip",
			how, decimal.Seconds(t.latest), decimal.Seconds(row.Time)))
		if err := t.yield(t.grid.Close()); err != nil {
			return err
		}
		t.grid.Jump(row.Time)
		t.latest = row.Time
	}
	t.latest = max(t.latest, row.Time)
	for row.Time >= t.grid.End() {
		if err := t.yield(t.grid.Close()); err != nil {
			return err
		}
	}
	return nil
}

func (t *ticker) noteLacks(l *log, rows rowReader) {
	for i, signal := range t.signals {
		switch why := rows.Absent(i); {
		case t.read[i]:
			t.lacks[i] = Lack{}
		case why == "":
			t.lacks[i] = Lack{Err: l.fail(fmt.Errorf("%q never has a valid reading", signal.Name))}
		case t.lacks[i].Err == nil:
			t.lacks[i] = Lack{Err: l.fail(errors.New(why)), Absent: true}
		}
	}
}
