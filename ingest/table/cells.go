package table

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/noxd-project/noxd/ingest/internal/text"
	"github.com/noxd-project/noxd/internal/lazy"
)

// split appends a line's trimmed cells to dst[:0]. A cell cannot span lines, so a stray quote costs only its own.
func split(dst [][]byte, line []byte, separator byte) ([][]byte, error) {
	dst = dst[:0]
	hasQuotes := bytes.IndexByte(line, '"') >= 0
	for rest, more := line, true; more; {
		end := bytes.IndexByte(rest, separator)
		if more = end >= 0; !more {
			end = len(rest)
		}
		cell := rest[:end]
		if hasQuotes && bytes.IndexByte(cell, '"') >= 0 {
			if len(cell) < 2 || cell[0] != '"' || bytes.IndexByte(cell[1:], '"') != len(cell)-2 {
				return splitQuoted(dst[:0], line, separator)
			}
			cell = cell[1 : len(cell)-1]
		}
		dst, rest = append(dst, bytes.TrimSpace(cell)), rest[min(end+1, len(rest)):]
	}
	return dst, nil
}

// splitQuoted is for a line with a separator or a quotation mark within a cell.
func splitQuoted(dst [][]byte, line []byte, separator byte) ([][]byte, error) {
	quoted := csv.NewReader(bytes.NewReader(line))
	quoted.Comma, quoted.TrimLeadingSpace = rune(separator), separator != '\t'
	cells, err := quoted.Read()
	if err != nil {
		return dst, errors.New("its quotation marks do not pair up")
	}
	for _, cell := range cells {
		dst = append(dst, bytes.TrimSpace([]byte(cell)))
	}
	return dst, nil
}

// cellAt returns nothing for a column that the line lacks.
func cellAt(cells [][]byte, column int) []byte {
	if column < 0 || column >= len(cells) {
		return nil
	}
	return cells[column]
}

// isEmpty holds for a dash too, which Torque writes for a signal that it has not yet had.
func isEmpty(cell []byte) bool { return len(cell) == 0 || len(cell) == 1 && cell[0] == '-' }

func startsWithDigit(cell []byte) bool {
	if len(cell) > 0 && cell[0]-'0' > 9 {
		cell = bytes.TrimLeft(cell, "+-−.,")
	}
	return len(cell) > 0 && cell[0]-'0' <= 9
}

// isNumber takes either decimal mark.
func isNumber(cell []byte) bool {
	if !startsWithDigit(cell) {
		return false
	}
	_, err := notation{'.', true}.parse(cell)
	if err != nil {
		_, err = notation{',', true}.parse(cell)
	}
	return err == nil
}

func isBlank(cells [][]byte) bool {
	for _, cell := range cells {
		if len(cell) > 0 {
			return false
		}
	}
	return true
}

// notation is how a table writes its numbers.
type notation struct {
	decimal byte // '.' or ','; 0 while nothing has shown which
	grouped bool // the other of the two has been seen between thousands
}

var (
	// tidy undoes what only makes a number look better: a minus sign, and thin or hard spaces or an apostrophe between
	// thousands. The last is a hard space in Windows-1252.
	tidy = strings.NewReplacer("−", "-", "\u00A0", "", "\u202F", "", "\u2009", "", "'", "", "’", "", "\xA0", "")

	groupedBy = map[byte]func() *regexp.Regexp{
		',': lazy.Regexp(`^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$`),
		'.': lazy.Regexp(`^[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?$`),
		' ': lazy.Regexp(`^[+-]?[1-9]\d{0,2}( \d{3})+([.,]\d+)?$`),
	}
	withOneMark = lazy.Regexp(`^[+-]?\d*([.,])\d+([eE][+-]?\d+)?$`)
)

func otherMark(mark byte) byte { return '.' + ',' - mark }

// learn looks at a cell for what cannot be read in two ways. A comma outranks a point: a table with decimal commas
// may still have points in its times, but not the other way about.
func (n *notation) learn(raw []byte) {
	points, commas := bytes.Count(raw, []byte{'.'}), bytes.Count(raw, []byte{','})
	if points+commas == 0 || points+commas == 1 && (n.decimal == ',' || n.decimal == '.' && points == 1) {
		return // nearly every cell, and none that could change the notation
	}
	cell := tidy.Replace(string(raw))
	for _, mark := range []byte{',', '.'} {
		if groupedBy[mark]().MatchString(cell) {
			if strings.Count(cell, ",")+strings.Count(cell, ".") > 1 {
				n.decimal, n.grouped = otherMark(mark), true
			}
			return
		}
	}
	if match := withOneMark().FindStringSubmatch(cell); match != nil && !n.grouped && n.decimal != ',' {
		n.decimal = match[1][0]
	}
}

var (
	errNotANumber = errors.New("is not a finite number")
	errAmbiguous  = errors.New("may be in thousands or have decimals; set decimal under [table]")
)

func (n notation) parse(cell []byte) (float64, error) {
	if value, ok := text.Plain(cell, cmp.Or(n.decimal, '.')); ok {
		return value, nil
	}
	value, err := strconv.ParseFloat(string(cell), 64)
	if err != nil || n.decimal == ',' {
		bare := tidy.Replace(string(cell))
		switch {
		case groupedBy[' ']().MatchString(bare):
			bare = strings.ReplaceAll(bare, " ", "")
		case n.decimal == 0 && groupedBy[',']().MatchString(bare), n.decimal == ',' && !n.grouped && groupedBy['.']().MatchString(bare) &&
			!strings.Contains(bare, ","):
			return math.NaN(), errAmbiguous
		case n.decimal != 0 && groupedBy[otherMark(n.decimal)]().MatchString(bare):
			bare = strings.ReplaceAll(bare, string(otherMark(n.decimal)), "")
		}
		if n.decimal != '.' {
			bare = strings.Replace(bare, ",", ".", 1)
		}
		value, err = strconv.ParseFloat(bare, 64)
	}
	if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
		return math.NaN(), errNotANumber
	}
	return value, nil
}

// looksCut judges the last cell of a file with no final line end, which editors leave too. A cut in the
// fraction is harmless; one before the point would turn 412.5 into 41.
func looksCut(cell, above []byte) bool {
	if bytes.ContainsAny(above, "eE") {
		return len(cell) < len(above)
	}
	whole := bytes.IndexAny(above, ".,")
	return !bytes.ContainsAny(cell, ".,") && (whole >= 0 && len(cell) <= whole || whole < 0 && len(cell) < len(above))
}
