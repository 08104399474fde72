package report

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/noxd-project/noxd/internal/clock"
)

// stretches tallies the ticks that the check has not judged, by their reason.
type stretches struct {
	reasons []reason // a reason's number is its place here, from 1
	judged  time.Duration

	open     int // the number of the last tick's reason
	from, to time.Duration
}

type reason struct {
	text     string
	total    time.Duration
	count    int
	from, to time.Duration // of its longest stretch
}

// add takes a tick with its reason, which is empty if it was judged. It returns the reason's number.
func (s *stretches) add(text string, at, period time.Duration) int {
	if text == "" {
		s.open, s.judged = 0, s.judged+period
		return 0
	}
	number := 1 + slices.IndexFunc(s.reasons, func(r reason) bool { return r.text == text })
	if number == 0 {
		s.reasons = append(s.reasons, reason{text: text})
		number = len(s.reasons)
	}
	r := &s.reasons[number-1]
	if number != s.open || at != s.to {
		s.open, s.from = number, at
		r.count++
	}
	s.to, r.total = at+period, r.total+period
	if s.to-s.from > r.to-r.from {
		r.from, r.to = s.from, s.to
	}
	return number
}

// lane is a reason as the chart has it.
type lane struct {
	Number int    `json:"number"`
	Text   string `json:"text"`
}

// describe returns the reasons, the longest first, and a table with a row for each.
func (s *stretches) describe() ([]lane, table) {
	var lanes []lane
	for i, r := range s.reasons {
		lanes = append(lanes, lane{i + 1, r.text})
	}
	slices.SortStableFunc(lanes, func(a, b lane) int { return cmp.Compare(s.reasons[b.Number-1].total, s.reasons[a.Number-1].total) })
	rows := table{{"not judged, because", "in all", "stretches", "the longest"}}
	for _, l := range lanes {
		r := s.reasons[l.Number-1]
		rows = append(rows, []string{r.text, clock.Length(r.total.Seconds()), fmt.Sprint(r.count),
			fmt.Sprintf("%s from %s", clock.Length((r.to - r.from).Seconds()), clock.Text(r.from.Seconds()))})
	}
	return lanes, rows
}
