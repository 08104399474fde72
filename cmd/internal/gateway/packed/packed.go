// Package packed compresses a batch of JSON messages, and gives back the same bytes.
//
// A general compressor does poorly on records, which are mostly digits. So their numbers are lifted out of the text
// and coded as changes from the record before. docs/mqtt.md describes the format.
package packed

import (
	"bytes"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/klauspost/compress/zstd"
)

// The limits of a batch. Pack's caller keeps within them, and Unpack refuses more.
const (
	MostMessages = 4096
	MostBytes    = 640 << 10 // of their kinds and payloads together
)

const (
	version = 1
	header  = "noxd-batch %d %d" // the version, and Every in seconds

	liftedKind = "record"
	hole       = '\x01' // stands for a lifted number. JSON cannot hold it
)

// Message is one line of JSON, with the last level of the topic that it would have had alone.
type Message struct {
	Kind    string
	Payload []byte
}

// Batch is some of one gateway's messages, in order.
type Batch struct {
	Every    time.Duration // how often the gateway sends one
	Messages []Message
}

// Their options are constants, and valid.
var (
	compressor = sync.OnceValue(func() *zstd.Encoder {
		e, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(1<<18), zstd.WithLowerEncoderMem(true))
		return e
	})
	decompressor = sync.OnceValue(func() *zstd.Decoder {
		d, _ := zstd.NewReader(nil, zstd.WithDecoderMaxMemory(4*MostBytes))
		return d
	})
)

// Pack returns the batch as one payload.
func (b Batch) Pack() []byte {
	var table table
	text := fmt.Appendf(nil, header+"\n", version, int(b.Every.Seconds()))
	for line, m := range b.Messages {
		text = append(append(text, m.Kind...), ' ')
		if payload := oneLine(m.Payload); m.Kind == liftedKind {
			text = table.lift(text, payload, line)
		} else {
			text = append(text, payload...)
		}
		text = append(text, '\n')
	}
	// Two frames, so that each gets codes of its own.
	return compressor().EncodeAll(table.encode(len(b.Messages)), compressor().EncodeAll(append(text, '\n'), nil))
}

// oneLine turns the two bytes that the format reserves into spaces, which changes the meaning of no valid JSON.
func oneLine(payload []byte) []byte {
	for _, reserved := range []byte{'\n', hole} {
		if bytes.IndexByte(payload, reserved) >= 0 {
			payload = bytes.ReplaceAll(payload, []byte{reserved}, []byte{' '})
		}
	}
	return payload
}

var errDamaged = errors.New("the batch is damaged")

// Unpack undoes Pack.
func Unpack(payload []byte) (Batch, error) {
	content, err := decompressor().DecodeAll(payload, nil)
	if err != nil {
		return Batch{}, fmt.Errorf("%w: %w", errDamaged, err)
	}
	text, numbers, whole := bytes.Cut(content, []byte("\n\n"))
	if !whole || bytes.Count(text, []byte{'\n'}) > MostMessages {
		return Batch{}, errDamaged
	}
	lines := bytes.Split(text, []byte{'\n'})
	var (
		found   int
		seconds uint16
	)
	if _, err := fmt.Sscanf(string(lines[0]), header, &found, &seconds); found > version {
		return Batch{}, fmt.Errorf("the batch is of version %d; upgrade noxhub", found)
	} else if err != nil || found != version {
		return Batch{}, errDamaged
	}
	messages, err := fill(lines[1:], numbers)
	return Batch{time.Duration(seconds) * time.Second, messages}, err
}

// fill puts the numbers back into the lines' holes.
func fill(lines [][]byte, numbers []byte) ([]Message, error) {
	var table table
	holes := make([][]*column, len(lines))
	for line, text := range lines {
		for before, rest, found := bytes.Cut(text, []byte{hole}); found; before, rest, found = bytes.Cut(rest, []byte{hole}) {
			c := table.place(keyBefore(before), line)
			if c == nil {
				return nil, errDamaged
			}
			holes[line] = append(holes[line], c)
		}
	}
	if err := table.decode(numbers, len(lines)); err != nil {
		return nil, err
	}
	messages, size := make([]Message, len(lines)), 0
	for line, text := range lines {
		whole := make([]byte, 0, len(text)+8*len(holes[line]))
		for _, c := range holes[line] {
			var before []byte
			before, text, _ = bytes.Cut(text, []byte{hole})
			whole, c.values = c.values[0].appendTo(append(whole, before...)), c.values[1:]
		}
		kind, payload, _ := bytes.Cut(append(whole, text...), []byte{' '})
		if size += len(kind) + len(payload); size > MostBytes {
			return nil, errDamaged
		}
		messages[line] = Message{string(kind), payload}
	}
	return messages, nil
}
