package recording

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/j1939"
	"github.com/noxd-project/noxd/internal/clock"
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

// Lacks has a Lack for each signal. A signal that is only looked out for, being BuiltinOnly, never lacks.
type Lacks []Lack

// Settle returns the lacks that are fatal as one error, and passes the others to warn, which may be nil.
func (lacks Lacks) Settle(fatal func(signal int, lack Lack) bool, warn func(string)) error {
	var errs []error
	for i, lack := range lacks {
		switch {
		case lack.Err == nil:
		case fatal(i, lack):
			errs = append(errs, lack.Err)
		case warn != nil:
			warn(lack.Err.Error())
		}
	}
	return errors.Join(errs...)
}

// Ticks reads the logs as one engine's recording, and calls yield with each tick and the name of its log. The tick is
// valid until yield returns. Files with real dates are read in time order, and the others in the order given.
func (r Reader) Ticks(ctx context.Context, paths []string, signals []ingest.Signal, period time.Duration,
	yield func(tick *window.Tick, log string) error,
) (Lacks, error) {
	if len(paths) == 0 || period <= 0 {
		return nil, errors.New("reading ticks needs a log, and a period above 0")
	}
	t := &ticker{signals: signals, period: period, yield: yield, span: span{from: r.From, to: r.To},
		read: make([]bool, len(signals)), units: make([]string, len(signals)), lacks: make(Lacks, len(signals))}
	t.decoder = j1939.NewDecoder(signals, func(line int, problem string) { t.log.warn(line, problem) })
	sorted := r.inTimeOrder(ctx, paths, signals)
	if !slices.Equal(sorted, paths) {
		r.warn("the logs are read in the order of their dates, which is not that of their names; the first is " + sorted[0])
	}
	for _, path := range sorted {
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
	return t.lacks, t.closeTick()
}

// ticker puts the rows of one log after another on one grid.
type ticker struct {
	signals []ingest.Signal
	period  time.Duration
	yield   func(*window.Tick, string) error
	span    span
	decoder *j1939.Decoder // for all the logs, so that a signal keeps its sender

	log    *log // that is being read
	owner  *log // of the open tick
	grid   *window.Grid
	latest time.Duration
	read   []bool   // by signal: it has had a reading
	units  []string // by signal: as the last file that had one gave it
	lacks  Lacks
}

func (t *ticker) readLog(l *log) error {
	t.log = l
	rows, jitter, err := l.rows(t.signals, t.decoder)
	if err == nil {
		err = t.checkUnits(rows)
	}
	if err != nil {
		return l.fail(err)
	}
	count, err := l.inOrder(rows, jitter, func(row *ingest.Row) error {
		if !t.span.holds(row.Time) {
			return nil
		}
		if err := t.advance(row, jitter); err != nil {
			return err
		}
		t.owner = l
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
	return nil
}

// checkUnits refuses a table that has a signal in another unit than an earlier one.
func (t *ticker) checkUnits(rows rowReader) error {
	stated, states := rows.(interface {
		Unit(signal int) (written, plain string)
	})
	for i, signal := range t.signals {
		var written, plain string
		if states {
			written, plain = stated.Unit(i)
		} else {
			written = UnitOnABus(signal)
		}
		if plain != "" && t.units[i] != "" && plain != t.units[i] {
			return fmt.Errorf("it has %q in %s, and an earlier log has it in %s; convert one of them", signal.Key(), plain, t.units[i])
		}
		t.units[i] = cmp.Or(plain, t.units[i])
		if tell := t.log.options.Unit; tell != nil && written != "" {
			tell(i, written)
		}
	}
	return nil
}

func (t *ticker) closeTick() error { return t.yield(t.grid.Close(), t.owner.name) }

// advance closes every tick that ends before the row.
func (t *ticker) advance(row *ingest.Row, jitter time.Duration) error {
	if t.grid == nil {
		t.grid, t.latest = window.NewGrid(len(t.signals), t.period, row.Time), row.Time
	}
	if step := row.Time - t.latest; step > longestGap || step < -jitter {
		t.warnOfJump(row)
		if err := t.closeTick(); err != nil {
			return err
		}
		t.grid.Jump(row.Time)
		t.latest = row.Time
	}
	t.latest = max(t.latest, row.Time)
	for row.Time >= t.grid.End() {
		if err := t.closeTick(); err != nil {
			return err
		}
	}
	return nil
}

// warnOfJump is silent on the time between two dated logs, which is as it should be.
func (t *ticker) warnOfJump(row *ingest.Row) {
	switch {
	case t.owner != t.log && clock.IsDate(t.latest) && clock.IsDate(row.Time) && row.Time > t.latest:
	case row.Time > t.latest:
		t.log.warn(row.Line, fmt.Sprintf("time jumps from %s; what follows is taken as a new trip", clock.ExactSpan(t.latest, row.Time)))
	default: // within a log, inOrder has refused it
		t.log.warn(row.Line, fmt.Sprintf("it starts at %s, and the log before has ended at %s", clock.Exact(row.Time), clock.Exact(t.latest)))
	}
}

func (t *ticker) noteLacks(l *log, rows rowReader) {
	for i, signal := range t.signals {
		switch why := rows.Absent(i); {
		case t.read[i] || signal.BuiltinOnly:
			t.lacks[i] = Lack{}
		case why == "":
			t.lacks[i] = Lack{Err: l.fail(fmt.Errorf("%q never has a valid reading", signal.Name))}
		case t.lacks[i].Err == nil:
			t.lacks[i] = Lack{Err: l.fail(errors.New(why)), Absent: true}
		}
	}
}
