// Package charset turns text, however it was saved, into UTF-8.
package charset

import (
	"bufio"
	"bytes"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Widen returns a reader of UTF-8 if the start of a stream shows it to be UTF-16, and otherwise nil.
func Widen(head []byte, in io.Reader) io.Reader {
	order := unicode.LittleEndian
	switch {
	case len(head) < 4:
		return nil
	case head[0] == 0xFF && head[1] == 0xFE, head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0:
	case head[0] == 0xFE && head[1] == 0xFF, head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0:
		order = unicode.BigEndian
	default:
		return nil
	}
	return transform.NewReader(in, unicode.UTF16(order, unicode.UseBOM).NewDecoder())
}

// Legacy takes text that is not UTF-8 for Windows-1252. Numbers read the same in every code page, so a wrong guess
// can only misspell a name or a unit.
func Legacy(text []byte) string {
	if !utf8.Valid(text) {
		text, _ = charmap.Windows1252.NewDecoder().Bytes(text) // every byte has a meaning
	}
	return string(text)
}

// Lines scans a file of any line ends, and converts it if it is UTF-16. A line may be as long as longest.
func Lines(r io.Reader, longest int) *bufio.Scanner {
	in := bufio.NewReader(r)
	head, _ := in.Peek(4) // an error comes again when the scanner gets there
	if r = Widen(head, in); r == nil {
		r = in
	}
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, longest)
	lines.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		if end := bytes.IndexAny(data, "\r\n"); end >= 0 && end+1 < len(data) && data[end] == '\r' && data[end+1] != '\n' {
			return end + 1, data[:end], nil
		}
		return bufio.ScanLines(data, atEOF)
	})
	return lines
}

// Decode converts a whole file, and drops its byte-order mark. Old Macintosh line ends become new-lines.
func Decode(file []byte) string {
	if wide := Widen(file, bytes.NewReader(file)); wide != nil {
		file, _ = io.ReadAll(wide) // bad code units become U+FFFD
	}
	if !bytes.ContainsRune(file, '\n') {
		file = bytes.ReplaceAll(file, []byte("\r"), []byte("\n"))
	}
	return Legacy(bytes.TrimPrefix(file, []byte("\xEF\xBB\xBF")))
}
