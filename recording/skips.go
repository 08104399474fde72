package recording

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// skips tallies the lines of a log that were left out, by the kind of their cause.
type skips struct {
	total int
	kinds []skipKind
}

type skipKind struct {
	key, cause string // as it was first told
	line       int
	count      int
}

// note counts a reader's warning if it is of a line, a record or an object that was skipped.
func (s *skips) note(line int, problem string) {
	const mostKinds = 32
	_, rest, _ := strings.Cut(problem, " ")
	cause, found := strings.CutPrefix(rest, "skipped: ")
	if !found {
		return
	}
	s.total++
	key, _, _ := strings.Cut(cause, `"`)
	key = strings.Join(strings.FieldsFunc(key, func(r rune) bool { return !unicode.IsLetter(r) }), " ")
	if i := slices.IndexFunc(s.kinds, func(k skipKind) bool { return k.key == key }); i >= 0 {
		s.kinds[i].count++
	} else if len(s.kinds) < mostKinds {
		s.kinds = append(s.kinds, skipKind{key, cause, line, 1})
	}
}

// check fails if all was skipped, or over a quarter and more than a few. What was read would not stand for the log.
func (s *skips) check(read int) error {
	const few = 4
	if s.total == 0 || read > 0 && (s.total <= few || 3*s.total <= read) {
		return nil
	}
	commonest := slices.MaxFunc(s.kinds, func(a, b skipKind) int { return a.count - b.count })
	return fmt.Errorf("%d lines were skipped and %d were read; mend or remove them. The commonest cause is first in line %d: %s",
		s.total, read, commonest.line, commonest.cause)
}
