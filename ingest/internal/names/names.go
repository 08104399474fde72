// Package names finds the column of a table, or the channel of a measurement, that a config means by a name.
package names

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// Entry is a column or a channel. One without a name cannot be asked for.
type Entry struct {
	Name, Unit string
	Aliases    []string // other names that it answers to
	Origins    []string // its source, group or device, which tell it from a namesake
}

// Index finds entries by name. The zero value is empty.
type Index struct {
	entries []Entry

	// By label: as written, folded, and folded without the last bracket.
	exact, folded, stems map[string][]hit
}

type hit struct {
	entry   int
	alias   bool
	bracket string // that was cut off the label
}

// Fold returns a label in lower case, with one underscore for each gap between words.
func Fold(label string) string {
	var folded strings.Builder
	gap := false
	for _, r := range label {
		if unicode.IsSpace(r) || r == '_' || r == '-' {
			gap = true
			continue
		}
		if gap && folded.Len() > 0 {
			folded.WriteByte('_')
		}
		gap = false
		folded.WriteRune(unicode.ToLower(r))
	}
	return folded.String()
}

// Root is the part that a label shares with every name that may find it.
func Root(label string) string {
	if end := strings.IndexAny(label, `([\@`); end >= 0 {
		label = label[:end]
	}
	return Fold(label)
}

// Add gives an entry the next place. INCA's "name\device" is also found by its name alone.
func (x *Index) Add(e Entry) {
	if x.exact == nil {
		x.exact, x.folded, x.stems = map[string][]hit{}, map[string][]hit{}, map[string][]hit{}
	}
	if name, device, found := strings.Cut(e.Name, `\`); found && name != "" {
		e.Aliases, e.Origins = append(slices.Clip(e.Aliases), name), append([]string{device}, e.Origins...)
	}
	place := len(x.entries)
	x.entries = append(x.entries, e)
	if e.Name == "" {
		return
	}
	for i, label := range append([]string{e.Name}, e.Aliases...) {
		h := hit{entry: place, alias: i > 0}
		x.exact[label] = append(x.exact[label], h)
		if folded := Fold(label); folded != "" {
			x.folded[folded] = append(x.folded[folded], h)
		}
		if stem, bracket, found := CutBracket(label); found && stem != "" {
			h.bracket = bracket
			x.stems[Fold(stem)] = append(x.stems[Fold(stem)], h)
		}
	}
}

// Len is the number of entries.
func (x *Index) Len() int { return len(x.entries) }

// Entry returns the entry in a place.
func (x *Index) Entry(place int) Entry { return x.entries[place] }

// Match is what a name was taken to mean.
type Match struct {
	Places []int // more than one if the name does not tell them apart

	// Doubtful says that the names differ by a bracket which is no unit.
	Doubtful bool

	// Refused is an entry that differs from the name only in its bracket or its unit, if Places is empty.
	Refused string
}

// placesOf prefers an entry's own name to another's alias.
func placesOf(hits []hit) (places []int) {
	named := slices.ContainsFunc(hits, func(h hit) bool { return !h.alias })
	for _, h := range hits {
		if h.alias != named && (len(places) == 0 || places[len(places)-1] != h.entry) {
			places = append(places, h.entry)
		}
	}
	return places
}

// Find takes the name as it is written, then without regard to case and spacing, then with or without a bracket.
// "name@origin" chooses among namesakes by their source, group or device, and "name@2" by their order.
func (x *Index) Find(name string) Match {
	m, namesakes := x.choose(name)
	if len(m.Places) == 0 && namesakes != nil {
		return Match{Refused: x.Unique(namesakes[0])}
	}
	return m
}

// choose also returns the namesakes among which an origin has chosen, if it has.
func (x *Index) choose(name string) (m Match, namesakes []int) {
	m = x.find(name)
	at := strings.LastIndexByte(name, '@')
	if m.Places != nil || at < 1 {
		return m, nil
	}
	m, origin := x.find(strings.TrimSpace(name[:at])), Fold(name[at+1:])
	namesakes = m.Places
	m.Places = slices.DeleteFunc(slices.Clone(namesakes), func(place int) bool { return !x.isFrom(place, origin) })
	if n, err := strconv.Atoi(origin); err == nil && len(m.Places) == 0 && n >= 1 && n <= len(namesakes) && origin[0] != '0' {
		m.Places = namesakes[n-1 : n]
	}
	return m, namesakes
}

func (x *Index) isFrom(place int, origin string) bool {
	return slices.ContainsFunc(x.entries[place].Origins, func(o string) bool { return Fold(o) == origin })
}

func (x *Index) find(name string) Match {
	folded := Fold(name)
	for _, hits := range [][]hit{x.exact[name], x.folded[folded]} {
		if hits != nil {
			return Match{Places: placesOf(hits)}
		}
	}
	if hits := x.stems[folded]; hits != nil {
		return Match{Places: placesOf(hits), Doubtful: !IsUnit(hits[0].bracket)}
	}
	stem, bracket, found := CutBracket(name)
	if !found {
		return Match{}
	}
	var (
		m     Match
		agree []hit
	)
	for _, h := range x.stems[Fold(stem)] {
		if SameUnit(h.bracket, bracket) || Fold(h.bracket) == Fold(bracket) {
			agree = append(agree, h)
		}
		m.Refused = x.entries[h.entry].Name
	}
	var unchecked []hit
	for _, h := range x.folded[Fold(stem)] {
		switch e := x.entries[h.entry]; {
		case SameUnit(e.Unit, bracket) || x.isFrom(h.entry, Fold(bracket)):
			agree = append(agree, h)
		case e.Unit != "" && IsUnit(bracket):
			m.Refused = e.Name + " [" + e.Unit + "]"
		default:
			unchecked = append(unchecked, h)
		}
	}
	if agree == nil {
		agree, m.Doubtful = unchecked, !IsUnit(bracket)
	}
	m.Places = placesOf(agree)
	return m
}

// Unique returns a name that finds this entry alone.
func (x *Index) Unique(place int) string {
	const mostCompared = 64 // beyond that namesakes are numbered, which takes no search
	e := x.entries[place]
	hits := x.exact[e.Name]
	if len(hits) <= 1 {
		return e.Name
	}
	if len(hits) <= mostCompared {
		for _, origin := range append([]string{""}, e.Origins...) {
			name := strings.TrimSuffix(e.Name+"@"+origin, "@")
			if m, _ := x.choose(name); slices.Equal(m.Places, []int{place}) {
				return name
			}
		}
	}
	n := 0
	for _, h := range hits {
		if !h.alias && h.entry <= place {
			n++
		}
	}
	return e.Name + "@" + strconv.Itoa(n)
}

// Ambiguous is the error for a name that finds several entries. what is "columns" or "channels".
func (x *Index) Ambiguous(what, name string, places []int) error {
	const mostShown = 8
	var choices []string
	for _, place := range places[:min(len(places), mostShown)] {
		choices = append(choices, strconv.Quote(x.Unique(place)))
	}
	count := fmt.Sprintf("%d %s are all", len(places), what)
	if len(places) == 2 {
		count = fmt.Sprintf("two %s are both", what)
	}
	return fmt.Errorf("%s named %q; write %s in its place, or as from under its [signal] section", count, name, strings.Join(choices, " or "))
}

// Doubt is the warning for a doubtful match.
func (x *Index) Doubt(name string, place int) string {
	return fmt.Sprintf("%q is taken to be %q; if that is right, write it so in the config", name, x.Unique(place))
}

// Refusal explains a match that was refused.
func (m Match) Refusal() string {
	return fmt.Sprintf("%q is not taken for it, as its bracket, unit or source differs; "+
		"if that is the signal, name it as from under its [signal] section, with a scale for another unit", m.Refused)
}
