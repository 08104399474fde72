package table

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/noxd-project/noxd/ingest/internal/names"
	"github.com/noxd-project/noxd/ingest/internal/text"
)

// trial is what the first rows show of a column that may be the time.
type trial struct {
	timeName
	clock   *clock
	label   string
	numeric bool      // its cells are numbers, and not dates or times of day
	cells   int       // that are not empty
	values  []float64 // as written, or the seconds of dates
	steps   []float64 // those forwards, in rising order
	falls   int
	refusal error // for a first cell that needs a key to be read
}

// try reads a column of the rows.
func (s *section) try(t timeName, rows []sampleRow, options Options) *trial {
	tr := &trial{timeName: t, label: s.rows[0][t.column], clock: &clock{column: t.column, date: s.dateColumn(t.column), seconds: 1, order: options.Dates}}
	tr.unit = s.unitOf(t)
	for _, row := range rows {
		tr.clock.learn(cellAt(row.cells, tr.clock.date))
		tr.clock.learn(cellAt(row.cells, t.column))
	}
	probe, numbers := *tr.clock, 0
	for _, row := range rows {
		cell := cellAt(row.cells, t.column)
		if isEmpty(cell) {
			continue
		}
		tr.cells++
		value, err := s.notation.parse(cell)
		if err == nil {
			numbers++
		} else if at, err := probe.read(row.cells, s.notation); err == nil {
			value = at.Seconds()
		} else {
			if tr.cells == 1 && !errors.Is(err, errTime) {
				tr.refusal = fmt.Errorf("line %d: the time %s %w", row.line, text.Quote(cell), err)
			}
			continue
		}
		tr.add(value, s.long != nil)
	}
	slices.Sort(tr.steps)
	tr.numeric = 2*numbers > len(tr.values)
	return tr
}

// add takes the next time. With a reading to a row, the rows of one moment count as one.
func (t *trial) add(value float64, long bool) {
	if n := len(t.values); n > 0 {
		switch step := value - t.values[n-1]; {
		case step > 0:
			t.steps = append(t.steps, step)
		case long && step > -1:
			t.cells--
			return
		case step < 0:
			t.falls++
		}
	}
	t.values = append(t.values, value)
}

// dateColumn returns the column that has the dates for a time column, or −1.
func (s *section) dateColumn(time int) int {
	for _, name := range []string{"date", "datum"} {
		if places := s.columns.Find(name).Places; places != nil && places[len(places)-1] != time {
			return places[len(places)-1]
		}
	}
	return -1
}

// unitOf returns a time column's unit: one that is known if any label has it, or else a label that may be one, or "".
func (s *section) unitOf(t timeName) string {
	const longestUnit = 16
	labels := []string{t.unit}
	for _, row := range s.rows[1:] {
		label := row[t.column]
		if _, bracket, found := names.CutBracket(label); found {
			label = bracket
		}
		labels = append(labels, label)
	}
	if i := slices.IndexFunc(labels, func(label string) bool { return names.SecondsIn(label) > 0 }); i >= 0 {
		return labels[i]
	}
	for _, label := range labels {
		if rank, _ := rankOf(label); label != "" && rank < 0 && len(label) <= longestUnit && !slices.Contains(noUnits, strings.ToLower(label)) {
			return label
		}
	}
	return ""
}

// step is the usual step forwards, or 0.
func (t *trial) step() float64 {
	if len(t.steps) == 0 {
		return 0
	}
	return t.steps[(len(t.steps)-1)/2]
}

// isOtherQuantity reports whether the column has a unit that is known, and is none of time.
func (t *trial) isOtherQuantity() bool {
	return t.numeric && names.SecondsIn(t.unit) == 0 && names.IsUnit(t.unit)
}

// rises reports whether the column behaves as a clock must, to be taken on a doubtful name or in place of a surer one.
func (t *trial) rises() bool {
	if t.falls > 0 || 2*len(t.values) <= t.cells || len(t.steps) == 0 || 2*len(t.steps) < len(t.values)-1 {
		return false
	}
	if !t.numeric || names.SecondsIn(t.unit) > 0 {
		return true
	}
	startsAsAClock := math.Abs(t.values[0]) <= max(2*t.step(), 1) && len(t.steps) == len(t.values)-1 || t.isUnixTime()
	return t.unit == "" && (t.rank < hasTime || t.rank == letterT && startsAsAClock)
}

// wanders reports whether the column falls too often for a clock with some bad lines.
func (t *trial) wanders() bool { return t.falls > 2 && 3*t.falls > len(t.steps) }

// flaw says why another column would serve better, or returns "".
func (t *trial) flaw() string {
	switch {
	case t.refusal != nil:
		return "cannot be read as it stands"
	case 2*len(t.values) <= t.cells || t.cells == 0:
		return "has no times"
	case t.wanders():
		return "goes up and down"
	case !t.numeric && len(t.values) > 2 && 2*len(t.steps) < len(t.values)-1 && (t.step() == 0 || t.step() > 1):
		return "has one time for many rows"
	}
	return ""
}

// chooseClocks settles the time columns and their units, or says which key would.
func (s *section) chooseClocks(rows []sampleRow, options Options, warn func(string)) ([]*clock, error) {
	if options.RateHz > 0 {
		s.decide("It is read at %g rows a second, without a time column.", options.RateHz)
		return []*clock{{column: -1, date: -1, seconds: 1 / options.RateHz}}, nil
	}
	var trials, doubted []*trial
	for _, t := range s.times {
		if tr := s.try(t, rows, options); !tr.isOtherQuantity() {
			trials = append(trials, tr)
		} else if tr.sure() {
			doubted = append(doubted, tr)
		}
	}
	if trials == nil {
		trials = doubted // the config may give its unit, or else the error names it
	}
	chosen, err := choose(trials, warn)
	if err != nil {
		return nil, err
	}
	clocks := make([]*clock, len(chosen))
	for i, t := range chosen {
		how, err := t.settleUnit(options, warn)
		if err != nil {
			return nil, err
		}
		if clocks[i] = t.clock; i == 0 {
			s.decide("The time is column %d, %q: %s.", t.column+1, t.label, how)
		}
	}
	if len(clocks) > 1 {
		s.decide("It has %d such columns, each for the signals beside it.", len(clocks))
	}
	return clocks, nil
}

// choose returns the columns of the surest name, of which there may be one for each channel.
func choose(trials []*trial, warn func(string)) ([]*trial, error) {
	slices.SortStableFunc(trials, func(a, b *trial) int { return cmp.Compare(a.rank, b.rank) })
	ofRank := func(all []*trial) []*trial {
		return slices.DeleteFunc(slices.Clone(all), func(t *trial) bool { return t.rank != all[0].rank })
	}
	rising := slices.DeleteFunc(slices.Clone(trials), func(t *trial) bool { return !t.rises() })
	if len(trials) > 0 && trials[0].sure() {
		surest := oneForEachChannel(ofRank(trials))
		flaw := surest[0].flaw()
		if flaw == "" || len(surest) > 1 || len(rising) == 0 || surest[0].refusal != nil && !rising[0].sure() {
			return surest, nil
		}
		warn(fmt.Sprintf("the time is taken from %q, as %q %s; to choose, set time under [table]", rising[0].label, surest[0].label, flaw))
		return rising[:1], nil
	}
	if len(rising) == 0 {
		for _, t := range trials {
			if t.refusal != nil {
				return nil, t.refusal
			}
		}
		return nil, errors.New("no column is clearly the time; " + nameTheTime)
	}
	rising = ofRank(rising)
	alternate := true
	for i, t := range rising {
		alternate = alternate && t.column == 2*i
	}
	if !alternate && len(rising) > 1 {
		return nil, fmt.Errorf("%q and %q could each be the time; name one under [table], as time = %[1]q", rising[0].label, rising[1].label)
	}
	return rising, nil
}

// oneForEachChannel takes columns of one name. It drops those that are a signal, or the first one's time in another form.
func oneForEachChannel(namesakes []*trial) []*trial {
	if steady := slices.DeleteFunc(slices.Clone(namesakes), (*trial).wanders); len(steady) > 0 {
		namesakes = steady
	}
	first := namesakes[0]
	if len(namesakes) > 1 && namesakes[1].column == first.column+1 {
		return namesakes[:1]
	}
	return slices.DeleteFunc(namesakes, func(t *trial) bool { return len(t.values) > 0 && len(first.values) > 0 && t.numeric != first.numeric })
}

// settleUnit sets the clock's unit, and describes it.
func (t *trial) settleUnit(options Options, warn func(string)) (how string, err error) {
	const (
		setUnit = "set time_unit under [table] to s, ms, us, ns, min, h or d, or to a multiple such as 100ms"

		doubtfulStep, absurdStep = 10, 100 // for seconds; in milliseconds they are usual
	)
	unit := cmp.Or(options.TimeUnit, t.unit)
	t.clock.seconds = cmp.Or(options.seconds(), names.SecondsIn(t.unit), 1)
	switch {
	case t.refusal != nil:
		return "", t.refusal
	case !t.numeric:
		return t.clock.describeStamps(), nil
	case options.TimeUnit == "" && unit != "" && names.SecondsIn(unit) == 0:
		return "", fmt.Errorf("the time column %q has the unit %q, which is not known; %s, or name another column as time", t.label, unit, setUnit)
	case unit != "":
		how = "numbers in " + strings.TrimRight(unit, " .")
	case t.mayBeDays() && (t.values[0] < 1 || t.stepsAreWholeMicroseconds()):
		return "", fmt.Errorf("the times in %q may be seconds or a spreadsheet's days; %s", t.label, setUnit)
	case t.mayBeDays():
		t.clock.seconds = day
	case t.isUnixTime():
		how = "Unix time"
	case t.step() >= absurdStep && len(t.steps) > 1:
		return "", fmt.Errorf("the times in %q have no unit and lie %g apart, which is too far for seconds; %s", t.label, t.step(), setUnit)
	default:
		if how = "numbers with no unit, taken as seconds"; t.step() >= doubtfulStep && len(t.steps) > 1 {
			warn(fmt.Sprintf("the times in %q have no unit and lie %g apart; they are taken as seconds, or else %s", t.label, t.step(), setUnit))
		}
	}
	if t.clock.seconds == day && isDayNumber(t.values[0]) {
		t.clock.daysFrom1900, how = true, "a spreadsheet's day numbers, taken as UTC"
	}
	if _, err := t.clock.number(t.values[0]); err != nil {
		return "", fmt.Errorf("the time %g in %q %w", t.values[0], t.label, err)
	}
	return how, nil
}

// isUnixTime holds from the year 2001 on.
func (t *trial) isUnixTime() bool { return t.values[0] > 1e9 }

// isDayNumber holds for the years 1982 to 2064.
func isDayNumber(value float64) bool { return value > 30_000 && value < 60_000 }

// mayBeDays holds for day numbers and for parts of a day, if as seconds the rows would come faster than at 1 kHz.
func (t *trial) mayBeDays() bool {
	const longestStep = 0.0009
	first := t.values[0]
	return t.step() > 0 && t.steps[len(t.steps)*9/10] < longestStep && (isDayNumber(first) || first < 1 && first > 100*t.step() && !t.stepsAreWholeMicroseconds())
}

func (t *trial) stepsAreWholeMicroseconds() bool {
	const tolerance = 1e-9
	shortest, longest := t.steps[0], t.steps[len(t.steps)-1]
	return longest-shortest < tolerance && math.Abs(shortest-math.Round(shortest*1e6)/1e6) < tolerance
}
