package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/noxd-project/noxd/ingest/internal/text"
)

// How far the reader looks ahead to find the header and to check its guesses.
const (
	lookAheadLines = 300
	lookAheadBytes = 2 << 20
	maxColumns     = 20_000
)

const separators = ",;\t|"

type numberedLine struct {
	text         []byte
	number       int
	unterminated bool
}

// lookAhead streams lines, and can show those that are to come.
type lookAhead struct {
	lines *text.Lines
	ahead []numberedLine
}

func (l *lookAhead) read() (numberedLine, error) {
	line, err := l.lines.Next()
	return numberedLine{line, l.lines.Number(), l.lines.Unterminated()}, err
}

// next returns a line that is valid until the next call of either method.
func (l *lookAhead) next() (numberedLine, error) {
	if len(l.ahead) == 0 {
		return l.read()
	}
	line := l.ahead[0]
	l.ahead[0], l.ahead = numberedLine{}, l.ahead[1:]
	return line, nil
}

// fill reads on until so many lines are ahead, or they are too long, or the file has ended.
func (l *lookAhead) fill(lines int) error {
	size := 0
	for _, line := range l.ahead {
		size += len(line.text)
	}
	for len(l.ahead) < lines && size < lookAheadBytes {
		line, err := l.read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		if err := line.checkWidth(); err != nil {
			return err
		}
		line.text = bytes.Clone(line.text)
		l.ahead, size = append(l.ahead, line), size+len(line.text)
	}
	return nil
}

func (line numberedLine) checkWidth() error {
	for i := range separators {
		if len(line.text) > maxColumns && bytes.Count(line.text, []byte{separators[i]}) > maxColumns {
			return fmt.Errorf("line %d: over %d columns; export only the channels that you need", line.number, maxColumns)
		}
	}
	return nil
}
