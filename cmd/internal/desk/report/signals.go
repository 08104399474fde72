package report

import (
	"math"
	"strings"

	"github.com/noxd-project/noxd/cmd/internal/emissions"
	"github.com/noxd-project/noxd/internal/decimal"
	"github.com/noxd-project/noxd/predictor"
)

// signal is what has been seen of one of the config's signals while the engine ran.
type signal struct {
	Name    string           `json:"name"`
	Unit    string           `json:"unit"`
	Trained *predictor.Range `json:"trained"` // nil for one that is no input

	index   int // among the config's
	seen    cell
	outside int
}

func (s *signal) add(value float64) {
	if math.IsNaN(value) {
		return
	}
	s.seen.join(cell{value, value, value, 1})
	if s.Trained != nil && (value < s.Trained.Min || value > s.Trained.Max) {
		s.outside++
	}
}

func signalTable(signals []signal, ticks int) table {
	rows := table{{"signal", "range here", "in training", "ticks outside", "ticks read"}}
	between := func(least, most float64) string { return decimal.Text(least) + " to " + decimal.Text(most) }
	share := func(part, whole int) string { return emissions.Share(100 * float64(part) / float64(max(1, whole))) }
	for _, s := range signals {
		here, trained, outside := none, none, none
		if s.seen.count > 0 {
			here = strings.TrimSpace(between(s.seen.least, s.seen.most) + " " + s.Unit)
		}
		if s.Trained != nil {
			trained = between(s.Trained.Min, s.Trained.Max)
		}
		if s.Trained != nil && s.seen.count > 0 {
			outside = share(s.outside, s.seen.count)
		}
		rows = append(rows, []string{s.Name, here, trained, outside, share(s.seen.count, ticks)})
	}
	return rows
}
