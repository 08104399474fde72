// Package cancsv reads CAN frames from the CSV files of SavvyCAN (GVRET), CSS Electronics' CANedge converter and
// python-can.
package cancsv

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/text"
)

// parser holds the header's columns, or −1.
type parser struct {
	separator                        byte
	id, extended, bus, length, data  int
	fd, rateSwitch, errorState, kind int
	packed                           bool // CANedge: seconds, and the data in one cell. SavvyCAN: microseconds, and a cell a byte
	base64                           bool // python-can: as CANedge, but the data is not in hexadecimal
	errorFrame                       int
	cells                            [][]byte
}

// NewReader streams the data frames of a log. It tells warn of each line that it cannot read.
func NewReader(r io.Reader, warn ingest.Warn) ingest.FrameReader {
	return text.NewFrames(r, warn, new(parser).parse)
}

func (p *parser) header(line string) error {
	separator := ","
	if strings.Contains(line, ";") {
		separator = ";"
	}
	names := strings.Split(strings.ToLower(strings.NewReplacer(" ", "", `"`, "").Replace(line)), separator)
	at := func(aliases ...string) int {
		return slices.IndexFunc(names, func(name string) bool { return slices.Contains(aliases, name) })
	}
	*p = parser{
		id: at("id", "arbitration_id"), extended: at("extended", "ide"), bus: at("bus", "buschannel"), length: at("len", "datalength"),
		data: at("d1", "databytes"), fd: at("edl"), rateSwitch: at("brs"), errorState: at("esi"), kind: at("rtr", "remote"),
		errorFrame: at("error"), packed: at("databytes") >= 0, base64: at("arbitration_id") >= 0,
	}
	if p.base64 {
		p.length, p.data, p.packed = at("dlc"), at("data"), true
	}
	if min(p.id, p.length, p.data) < 0 {
		return errors.New("it is not a header with an identifier, a length and data")
	}
	p.separator = separator[0]
	return nil
}

func (p *parser) cell(column int) []byte {
	if column < 0 || column >= len(p.cells) {
		return nil
	}
	return p.cells[column]
}

func (p *parser) flag(column int) bool {
	cell := p.cell(column)
	return len(cell) > 0 && (cell[0] == '1' || cell[0]|0x20 == 't')
}

func (p *parser) parse(line []byte, frame *ingest.Frame) (isData bool, err error) {
	if p.separator == 0 {
		return false, p.header(string(line))
	}
	p.cells = p.cells[:0]
	start := 0
	for i, c := range line {
		if c == p.separator {
			p.cells, start = append(p.cells, line[start:i]), i+1
		}
	}
	p.cells = append(p.cells, line[start:])
	if frame.Time, isData = p.time(p.cells[0]); !isData {
		return false, text.ErrTime
	}
	id, ok := text.Hex(bytes.TrimPrefix(p.cell(p.id), []byte("0x")))
	length, lengthOK := text.Decimal(p.cell(p.length))
	if !ok || !lengthOK || length > 64 || len(p.cells) < p.data {
		return false, text.ErrIdentifier
	}
	channel, _ := text.Decimal(p.cell(p.bus))
	if p.base64 {
		channel = 1 // as in the other formats that name none
	}
	frame.ID, frame.Extended, frame.Bus, frame.FD = id, p.flag(p.extended) || id > 0x7FF, text.Bus(channel), p.flag(p.fd) || length > 8
	for bit, column := range [...]int{p.rateSwitch, p.errorState} {
		if frame.FD && p.flag(column) {
			frame.Flags |= 1 << bit
		}
	}
	if p.flag(p.kind) || p.flag(p.errorFrame) {
		return false, nil
	}
	if !p.packed {
		return true, text.HexBytes(frame, p.cells[p.data:], int(length))
	}
	if p.base64 {
		frame.Data, err = base64.StdEncoding.AppendDecode(frame.Data, p.cell(p.data))
	} else {
		frame.Data, err = hex.AppendDecode(frame.Data, p.cell(p.data))
	}
	// python-can's length is a code if the frame came from a format that has one.
	if n := len(frame.Data); err != nil || n != int(length) && (!p.base64 || length > 15 || n != text.DataLength(uint8(length), n > 8)) {
		return false, text.ErrData
	}
	return true, nil
}

func (p *parser) time(cell []byte) (time.Duration, bool) {
	if p.packed || bytes.ContainsRune(cell, '.') {
		return text.Seconds(cell)
	}
	micros, err := strconv.ParseInt(string(cell), 10, 64)
	t, ok := text.FromSeconds(float64(micros) / 1e6)
	return t, ok && err == nil
}
