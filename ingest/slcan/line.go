package slcan

import (
	"encoding/hex"

	"go.einride.tech/can"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/text"
)

// parse reads a data frame's line: a letter, the identifier, a length code, the data, and perhaps a time stamp.
// The stamp is ignored, because it wraps each minute and most adapters have none.
func parse(line []byte, frame *ingest.Frame) bool {
	*frame = ingest.Frame{Data: frame.Data[:0]}
	switch line[0] {
	case 't':
	case 'T', 'x': // x is CANDapter's
		frame.Extended = true
	case 'd', 'D':
		frame.FD, frame.Extended = true, line[0] == 'D'
	case 'b', 'B':
		frame.FD, frame.Flags, frame.Extended = true, 1, line[0] == 'B'
	default:
		return false
	}
	digits, highest := 3, uint32(can.MaxID)
	if frame.Extended {
		digits, highest = 8, can.MaxExtendedID
	}
	if len(line) < digits+2 {
		return false
	}
	id, idOK := text.Hex(line[1 : 1+digits])
	code, codeOK := text.Hex(line[1+digits : 2+digits])
	data, size := line[2+digits:], 2*text.DataLength(uint8(code), frame.FD)
	if stamp := len(data) - size; !idOK || !codeOK || id > highest || stamp != 0 && stamp != 4 && stamp != 8 {
		return false
	}
	if _, ok := text.Hex(data[size:]); !ok && len(data) > size {
		return false
	}
	var err error
	frame.ID = id
	frame.Data, err = hex.AppendDecode(frame.Data, data[:size])
	return err == nil
}
