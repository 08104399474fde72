package table

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/noxd-project/noxd/ingest"
	dated "github.com/noxd-project/noxd/internal/clock"
	"github.com/noxd-project/noxd/internal/decimal"
)

// errHeader ends a section: another header comes next.
var errHeader = errors.New("a second header")

// seam is the state of going from one section to the next, as when a logger appends to its file.
type seam struct {
	skipped []skip         // since the last row of data; they may prove to be the next header's title
	before  []numberedLine // the last two of them
	next    *header

	crossed bool // no row has been read since a header in mid-file
	started bool
	latest  time.Duration
	shift   time.Duration // of the times of this section
}

type skip struct {
	line int
	flaw string
}

func (r *Reader) tellOfSkips() {
	for _, s := range r.seam.skipped {
		r.warn(s.line, "line skipped: "+s.flaw)
	}
	r.seam.skipped, r.seam.before = r.seam.skipped[:0], r.seam.before[:0]
}

// stepOver takes a line that is no data: a comment, which has no flaw, a bad line, or a header.
func (r *Reader) stepOver(line numberedLine, flaw string) error {
	if err := line.checkWidth(); err != nil {
		return err
	}
	line.text = bytes.Clone(line.text)
	if isHeader, err := r.findSecondHeader(line); isHeader || err != nil {
		return err
	}
	if len(r.seam.skipped) == lookAheadLines {
		r.tellOfSkips()
	}
	if flaw != "" {
		r.seam.skipped = append(r.seam.skipped, skip{line.number, flaw})
	}
	r.seam.before = append(r.seam.before[max(0, len(r.seam.before)-1):], line)
	return nil
}

// findSecondHeader returns errHeader if a line starts a header with data below it.
func (r *Reader) findSecondHeader(line numberedLine) (isHeader bool, err error) {
	const linesNeeded = 16 // for its rows of labels, and a few of data
	for i := range separators {
		cells := labelCells(line.text, separators[i])
		if !areLabels(cells) || slices.ContainsFunc(cells, looksLikeTime) {
			continue
		}
		if err := r.fill(linesNeeded); err != nil {
			return false, err
		}
		lines := slices.Concat(r.seam.before, []numberedLine{line}, r.ahead[:min(len(r.ahead), linesNeeded)])
		h := headerAt(lines, len(r.seam.before), separators[i], r.options)
		if h == nil || h.dataRows == 0 || !r.isHeader(h) {
			if err := r.checkColumns(line, cells); err != nil {
				return false, err
			}
			continue
		}
		sameText := func(a numberedLine, b []byte) bool { return bytes.Equal(a.text, b) }
		if !h.namesAbove && slices.EqualFunc(lines[h.at:h.first], r.section.text, sameText) && len(r.section.channels) == 1 {
			r.ahead = r.ahead[h.first-h.at-1:]
			r.cross(line.number)
			return true, nil
		}
		r.ahead, r.seam.next = slices.Concat(lines[:h.at+1], r.ahead), h
		return true, errHeader
	}
	return false, nil
}

// isHeader tells a header from a remark: it surely names the time, or it names a column of the one before.
func (r *Reader) isHeader(h *header) bool {
	return slices.ContainsFunc(h.times, timeName.sure) || slices.ContainsFunc(h.rows[0], func(label string) bool {
		return label != "" && r.section.columns.Find(label).Places != nil
	})
}

// checkColumns refuses a line that cannot be followed as a header, yet has a signal's name over another column of data.
func (r *Reader) checkColumns(line numberedLine, cells [][]byte) error {
	s := r.section
	if len(r.ahead) == 0 || !s.fits(cells) {
		return nil
	}
	if below, _ := split(nil, r.ahead[0].text, s.separator); !s.fits(below) || !s.isData(below) {
		return nil
	}
	for column, label := range labelsOf(cells, len(cells)) {
		if places := s.columns.Find(label).Places; len(places) == 1 && places[0] != column && slices.Contains(s.places, places[0]) {
			return fmt.Errorf("line %d: it has %q in another column than the header has, and names no time; split the file there", line.number, label)
		}
	}
	return nil
}

// cross notes that a header has been passed. The lines before it were its title.
func (r *Reader) cross(line int) {
	if count := len(r.seam.skipped); count > 0 {
		r.warn(line, fmt.Sprintf("a second header is followed; the %d lines before it are no data, and are taken as its title", count))
	}
	r.seam.skipped, r.seam.before, r.seam.crossed = nil, nil, true
}

// followHeader starts the next section.
func (r *Reader) followHeader() error {
	h, old := r.seam.next, r.section
	line := r.ahead[h.at].number
	if h.namesAbove {
		r.seam.skipped = r.seam.skipped[:max(0, len(r.seam.skipped)-1)]
	}
	r.cross(line)
	options, signals := r.options, r.signals
	if options.Dates == "" {
		options.Dates = old.channels[0].order
	}
	if r.survey != nil {
		signals = nil
	}
	err := r.fill(lookAheadLines)
	if err == nil {
		r.section, err = settle(h, r.ahead, signals, options, r.warn)
	}
	if err == nil {
		read := old.channels[max(0, slices.IndexFunc(old.channels, func(c *channel) bool { return c.signals != nil }))]
		for _, c := range r.section.channels {
			c.progress = read.progress
		}
		r.ahead = r.ahead[h.first:]
		err = r.bind()
	}
	if err != nil {
		r.section = old
		return fmt.Errorf("the header in line %d: %w", line, err)
	}
	for signal, column := range old.places {
		if column >= 0 && r.survey == nil && (signal >= len(r.section.places) || r.section.places[signal] < 0) {
			r.warn(line, fmt.Sprintf("this header has no column %q, so it has no readings from here on", r.signals[signal].Key()))
		}
	}
	return nil
}

// join puts a section whose clock starts again after the one before, and far enough from it to be another trip.
func (r *Reader) join(row *ingest.Row) {
	const pause, furthest = 2 * time.Minute, 1_000_000 * time.Hour
	s := &r.seam
	if s.crossed && s.started && row.Time+s.shift < s.latest-r.Jitter() && !dated.IsDate(row.Time) && s.latest.Abs() < furthest {
		s.shift = (s.latest + pause - row.Time).Truncate(time.Second)
		r.warn(row.Line, fmt.Sprintf("the time starts again below a second header; what follows is taken as a new trip, from %s s",
			decimal.Seconds(row.Time+s.shift)))
	}
	if !dated.IsDate(row.Time) {
		row.Time += s.shift
	}
	s.latest, s.started, s.crossed = row.Time, true, false
}
