package table

import (
	"cmp"
	"slices"
	"strings"

	"github.com/noxd-project/noxd/ingest/internal/names"
	"github.com/noxd-project/noxd/internal/charset"
)

// sureNames are what a time column is called, the surest first.
var sureNames = []string{"time", "timestamp", "timestamps", "time_stamp", "datetime", "date_time", "date/time", "elapsed",
	"elapsed_time", "time_elapsed", "unix_time", "epoch", "zeit", "temps", "tiempo", "seconds", "t", "date", "device_time", "zeitstempel"}

// The ranks of names that other signals have too. Only the data can show such a column to be the time.
var (
	endsWithTime = len(sureNames) // "Test time", or "Injection time"
	hasTime      = len(sureNames) + 1
	letterT      = len(sureNames) + 2 // "T" or "t3", which are temperatures as often
)

// timeName is a column whose name suggests the time.
type timeName struct {
	column int
	rank   int    // 0 is the surest
	unit   string // in the name, known or not
}

func (t timeName) sure() bool { return t.rank < len(sureNames) }

const day = 86400

// noUnits are labels of a time column that say nothing of its unit.
var noUnits = strings.Fields(`- utc gmt local unix posix epoch abs absolute rel relative stamp stempel marke unit units einheit
	real float float32 float64 double f4 f8 int integer number numeric`)

// cutTimeUnit splits a label into its folded name and its unit, which is in brackets or is its last word.
func cutTimeUnit(label string) (name, unit string) {
	stem, unit, _ := names.CutBracket(label)
	name = names.Fold(stem)
	if cut := strings.LastIndexAny(name, "_/"); cut > 0 && names.SecondsIn(name[cut+1:]) > 0 {
		if names.SecondsIn(unit) == 0 {
			unit = name[cut+1:]
		}
		name = strings.Trim(strings.TrimSuffix(strings.Trim(name[:cut], "_"), "_in"), "_")
	}
	return name, unit
}

// unnumbered drops the number with which pandas and others tell repeated names apart, as in time.1.
func unnumbered(label string) string { return strings.TrimRight(label, "._ 0123456789") }

// rankOf returns how surely a label names the time, or −1.
func rankOf(label string) (rank int, unit string) {
	if stem, _, found := names.CutBracket(unnumbered(label)); found && stem != "" {
		label = unnumbered(label)
	}
	name, unit := cutTimeUnit(label)
	bare := unnumbered(name)
	switch {
	case bare == "t" && names.SecondsIn(unit) == 0 && (label[0] == 'T' || name != "t" && !strings.HasPrefix(name, "t.")):
		return letterT, unit
	case bare == "seconds":
		return slices.Index(sureNames, bare), cmp.Or(unit, "s")
	case slices.Contains(sureNames, bare):
		return slices.Index(sureNames, bare), unit
	case strings.HasSuffix(bare, "time") || strings.HasSuffix(bare, "zeit") || strings.HasSuffix(bare, "timestamp"):
		return endsWithTime, unit
	case strings.Contains(bare, "time") || strings.Contains(bare, "zeit") || strings.HasPrefix(bare, "t_") && names.SecondsIn(unit) > 0:
		return hasTime, unit
	}
	return -1, ""
}

// timeNamesIn returns the cells of a line that may name the time. If the config names it, no other does.
func timeNamesIn(cells [][]byte, configured string) (times []timeName) {
	const longest = 80
	wanted, _ := cutTimeUnit(configured)
	var exact []timeName
	for column, cell := range cells {
		if len(cell) == 0 || len(cell) > longest || startsWithDigit(cell) && string(cell) != configured {
			continue
		}
		label := charset.Legacy(cell)
		rank, unit := rankOf(label)
		if configured == "" {
			if rank >= 0 {
				times = append(times, timeName{column, rank, unit})
			}
			continue
		}
		name, unit := cutTimeUnit(label)
		repeats := unnumbered(name) == wanted && name != wanted && rank != letterT
		if label == configured || repeats {
			exact = append(exact, timeName{column, 0, unit})
		}
		if name == wanted || repeats {
			times = append(times, timeName{column, 0, unit})
		}
	}
	if slices.ContainsFunc(exact, func(t timeName) bool { return charset.Legacy(cells[t.column]) == configured }) {
		return exact
	}
	return times
}
