package recording

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/internal/clock"
)

// inOrder calls yield with each row of a log, and returns how many there were. It looks one row ahead: a single
// stamp that is out of line with its neighbours is a bad line, whereas a clock that stays back is an error.
func (l *log) inOrder(rows rowReader, jitter time.Duration, yield func(*ingest.Row) error) (int, error) {
	var (
		row, next = new(ingest.Row), new(ingest.Row)
		latest    time.Duration
		count     int
	)
	behind := func(r *ingest.Row) bool { return count > 0 && r.Time < latest-jitter }
	err := rows.Read(next)
	for err == nil {
		row, next = next, row
		err = rows.Read(next)
		more := err == nil
		switch {
		case behind(row) && more && behind(next):
			return count, fmt.Errorf("%s: time runs backwards, from %s; split the log there, or sort it by time",
				l.place(row.Line), clock.ExactSpan(latest, row.Time))
		case behind(row):
			l.warn(row.Line, fmt.Sprintf("line skipped: time runs backwards, from %s", clock.ExactSpan(latest, row.Time)))
		case more && next.Time < row.Time-jitter && !behind(next):
			l.warn(row.Line, fmt.Sprintf("line skipped: time runs backwards after it, from %s",
				clock.ExactSpan(row.Time, next.Time)))
		default:
			if count == 0 || row.Time > latest {
				latest = row.Time
			}
			count++
			if err := yield(row); err != nil {
				return count, err
			}
		}
	}
	if !errors.Is(err, io.EOF) {
		return count, l.fail(err)
	}
	return count, l.checkSkips(max(count, l.frameCount))
}
