package packed

import (
	"bytes"
	"math"
	"slices"
)

// mostColumns is far above a record's numbers. Those of any further key stay in the text.
const mostColumns = 64

// table is the numbers that are lifted out of a batch, with a column for each key, in the order of first use.
type table []*column

type column struct {
	key    string
	lines  []int // that have it
	values []number

	changes []number // on each line of the batch, from the value before; 0 where it has none
}

func (c *column) endsAt(line int) bool { return c.lines[len(c.lines)-1] == line }

// keyBefore returns the key of a number that follows a text.
func keyBefore(text []byte) []byte {
	text = bytes.TrimSuffix(text, []byte(`":`))
	return text[bytes.LastIndexByte(text, '"')+1:]
}

// place notes that a line has a key, and returns its column. It returns nil for a second time on one line.
func (t *table) place(key []byte, line int) *column {
	i := slices.IndexFunc(*t, func(c *column) bool { return c.key == string(key) })
	if i < 0 && len(*t) < mostColumns {
		i, *t = len(*t), append(*t, &column{key: string(key)})
	} else if i < 0 || (*t)[i].endsAt(line) {
		return nil
	}
	c := (*t)[i]
	c.lines = append(c.lines, line)
	return c
}

// lift appends a payload to the text, with a hole for each number that it takes into the table.
func (t *table) lift(text, payload []byte, line int) []byte {
	since := len(text) - len(liftedKind) - 1 // the start of the line, and then the end of the last hole
	for {
		colon := bytes.Index(payload, []byte(`":`))
		if colon < 0 {
			return append(text, payload...)
		}
		text, payload = append(text, payload[:colon+2]...), payload[colon+2:]
		value, length := readNumber(payload)
		if length == 0 {
			continue
		}
		if c := t.place(keyBefore(text[since:]), line); c != nil {
			c.values, text, payload = append(c.values, value), append(text, hole), payload[length:]
			since = len(text)
		}
	}
}

// expected is the forecast of a column's value on a line: the value before, moved as an earlier column, its guide, has.
func expected(before number, guide *column, line int) number {
	if guide == nil {
		return before
	}
	return before + guide.changes[line]
}

// guide returns a column by its place, counted from 1. 0 is none.
func (t table) guide(place int) *column {
	if place == 0 {
		return nil
	}
	return t[place-1]
}

func (c *column) findChanges(lines int) {
	c.changes = make([]number, lines)
	for i := 1; i < len(c.values); i++ {
		c.changes[c.lines[i]] = c.values[i] - c.values[i-1]
	}
}

// residuals returns how many points of the grid each value lies from its forecast.
func (c *column) residuals(g grid, guide *column) []int64 {
	residuals, before := make([]int64, len(c.values)), number(0)
	for i, value := range c.values {
		residuals[i], before = g.rank(value)-g.rank(expected(before, guide, c.lines[i])), value
	}
	return residuals
}

// encode gives each column the guide and the code that make it shortest.
func (t table) encode(lines int) []byte {
	var w bitWriter
	for i, c := range t {
		var (
			g            = gridOf(c.values)
			best         []int64
			guide, order int
			shortest     = math.MaxInt
		)
		for candidate := range i + 1 {
			residuals := c.residuals(g, t.guide(candidate))
			if k, length := bestOrder(residuals); length < shortest {
				best, guide, order, shortest = residuals, candidate, k, length
			}
		}
		w.bytes = append(w.bytes, byte(g.digits), byte(g.zeros), byte(guide), byte(order))
		for _, residual := range best {
			w.writeCode(residual, order)
		}
		w.align()
		c.findChanges(lines)
	}
	return w.bytes
}

func (t table) decode(content []byte, lines int) error {
	for i, c := range t {
		if len(content) < 4 {
			return errDamaged
		}
		g, guide, order := grid{int(content[0]), int(content[1])}, int(content[2]), int(content[3])
		if g.digits < 1 || g.digits > mostDigits || g.zeros > mostDecimals || guide > i || order > highestOrder {
			return errDamaged
		}
		r, before := bitReader{bytes: content[4:]}, number(0)
		for _, line := range c.lines {
			residual, whole := r.readCode(order)
			value, within := g.at(g.rank(expected(before, t.guide(guide), line)) + residual)
			if !whole || !within {
				return errDamaged
			}
			c.values, before = append(c.values, value), value
		}
		content = r.rest()
		c.findChanges(lines)
	}
	return nil
}
