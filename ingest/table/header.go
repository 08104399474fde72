package table

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/internal/charset"
)

// column is a column's labels: its cell in the header row and in each row of words below that.
type column struct {
	labels []string
	unit   string
}

var (
	trailingUnit = regexp.MustCompile(`\s*[\[(]([^\[\]()]*)[\])]$`)
	gaps         = regexp.MustCompile(`[\s\x{A0}_-]+`)

	// timeNames are what a time column may be called, the surest first, with an optional unit.
	timeNames = []string{"time", "timestamp", "timestamps", "time_stamp", "datetime", "date_time", "date/time", "elapsed",
		"elapsed_time", "time_elapsed", "unix_time", "epoch", "zeit", "temps", "tiempo", "seconds", "t", "date"}
)

// plain is a label without its unit, letter case and spacing.
func plain(label string) string {
	return gaps.ReplaceAllString(strings.ToLower(strings.TrimSpace(trailingUnit.ReplaceAllString(label, ""))), "_")
}

// timeRank returns how surely a label names the time, 0 best and −1 not at all, and the unit that ends it.
func timeRank(label, configured string) (rank int, unit string) {
	if configured != "" {
		return slices.Index([]string{plain(configured)}, plain(label)), ""
	}
	name := plain(label)
	if cut := strings.LastIndexAny(name, "_/"); cut > 0 && cut < len(name)-1 && secondsPer[name[cut+1:]] != 0 {
		name, unit = strings.Trim(strings.TrimSuffix(name[:cut], "_in"), "_"), name[cut+1:]
	}
	return slices.Index(timeNames, name), unit
}

// header is where a table's data starts, and what its columns are.
type header struct {
	separator byte
	first     int // the first line of data, as an index into the lines looked at
	columns   []column
}

func startsWithDigit(cell []byte) bool {
	trimmed := strings.TrimLeft(string(cell), "+-−.,")
	return trimmed != "" && trimmed[0]-'0' <= 9
}

// findHeader takes, of the lines that name a time column, the one that names most of the signals.
func findHeader(lines []numberedLine, signals []ingest.Signal, options Options) (header, error) {
	best, bestScore := header{}, -1
	for i := range lines {
		for _, separator := range []byte(",;\t|") {
			h, ok := headerAt(lines, i, separator, options)
			if !ok {
				continue
			}
			score := len(h.columns)
			for s := range signals {
				if len(h.matches(signals[s].Key())) > 0 {
					score += 1 << 20
				}
			}
			if score > bestScore {
				best, bestScore = h, score
			}
		}
	}
	if bestScore < 0 {
		return best, fmt.Errorf("no header with a %q column among its first lines; name the time column under [table], as time = \"…\"",
			cmp.Or(options.Time, "time"))
	}
	return best, nil
}

func headerAt(lines []numberedLine, at int, separator byte, options Options) (header, bool) {
	const mostLabelRows = 4
	cells, err := split(nil, lines[at].text, separator)
	if len(cells) > 0 {
		cells[0] = []byte(strings.TrimLeft(string(cells[0]), "# "))
	}
	isTime := func(cell []byte) bool {
		if len(cell) == 0 || len(cell) > 60 || options.Time == "" && startsWithDigit(cell) {
			return false
		}
		rank, _ := timeRank(charset.Legacy(cell), options.Time)
		return rank >= 0
	}
	time := slices.IndexFunc(cells, isTime)
	if err != nil || len(cells) < 2 || time < 0 {
		return header{}, false
	}
	h := header{separator: separator, first: at, columns: make([]column, len(cells))}
	for ; h.first < len(lines) && h.first-at < mostLabelRows; h.first++ {
		if h.first > at {
			cells, err = split(nil, lines[h.first].text, separator)
		}
		if err != nil || len(cells) <= time || h.first > at && slices.ContainsFunc(cells, isNumber) || startsWithDigit(cells[time]) {
			break
		}
		for c, cell := range cells[:min(len(cells), len(h.columns))] {
			h.columns[c].add(charset.Legacy(cell))
		}
	}
	return h, h.first > at
}

func isNumber(cell []byte) bool {
	_, err := notation{decimal: '.'}.parse(cell)
	return err == nil
}

// add takes the column's next label. Its unit is in brackets, or is the last label if that is short.
func (c *column) add(label string) {
	const longestUnit = 12
	c.labels, c.unit = append(c.labels, label), ""
	if len(c.labels) > 1 && len(label) <= longestUnit {
		c.unit = label
	}
	for _, label := range c.labels {
		if match := trailingUnit.FindStringSubmatch(label); match != nil {
			c.unit = match[1]
		}
	}
}

// name is the column's label, or where it has a code, a name and a unit, the one in the middle.
func (c *column) name() string {
	if len(c.labels) == 3 && c.labels[1] != "" {
		return c.labels[1]
	}
	return c.labels[0]
}

// matches returns the columns with a label that is the name exactly, or else those with one that is nearly.
func (h *header) matches(name string) []int {
	var exact, near []int
	wanted := plain(name)
	for i, c := range h.columns {
		if slices.Contains(c.labels, name) {
			exact = append(exact, i)
		} else if wanted != "" && slices.ContainsFunc(c.labels, func(label string) bool { return plain(label) == wanted }) {
			near = append(near, i)
		}
	}
	if exact != nil {
		return exact
	}
	return near
}

// clocks returns the time columns: those of the surest name, of which there may be one for each channel.
func (h *header) clocks(options Options) ([]*clock, error) {
	var clocks []*clock
	best, date := len(timeNames), -1
	for i, c := range h.columns {
		if name := plain(c.labels[0]); name == "date" || name == "datum" {
			date = i
		}
		rank, unit := timeRank(strings.TrimRight(c.labels[0], ".0123456789"), options.Time) // pandas numbers repeats, as time.1
		if rank < 0 {
			rank, unit = timeRank(c.labels[0], options.Time)
		}
		if rank < 0 || rank > best {
			continue
		}
		if rank < best {
			best, clocks = rank, nil
		}
		seconds := secondsPer[strings.ToLower(cmp.Or(options.TimeUnit, unit, c.unit))]
		clocks = append(clocks, &clock{column: i, seconds: cmp.Or(seconds, 1), order: options.Dates})
	}
	if len(clocks) == 0 {
		return nil, errors.New("no time column")
	}
	if len(clocks) > 1 && clocks[1].column == clocks[0].column+1 { // one time in two forms, and not one for each channel
		clocks = clocks[:1]
	}
	for _, c := range clocks {
		if c.date = date; date == c.column {
			c.date = -1
		}
	}
	return clocks, nil
}
