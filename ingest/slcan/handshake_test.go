package slcan

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/noxd-project/noxd/ingest"
)

// firmware is an adapter as its documentation describes it.
type firmware struct {
	answers, knowsL, knowsM1 bool
	bootsAt                  time.Duration

	now               time.Duration
	hear              func(reply)
	rate, muted, open bool
	transmits         bool
}

func (*firmware) Discard() error { return nil }

func (f *firmware) Send(commands string) error {
	for command := range strings.SplitSeq(strings.TrimSuffix(commands, "\r"), "\r") {
		if f.now < f.bootsAt {
			continue
		}
		result := accepted
		switch {
		case command == "C":
			f.open = false
		case command == "S5" && !f.open:
			f.rate = true
		case command == "L" && f.knowsL && f.rate && !f.open:
			f.open = true
		case command == "M1" && f.knowsM1:
			f.muted = true
		case command == "O" && !f.open:
			f.open, f.transmits = true, f.transmits || !f.muted
		default:
			result = refused
		}
		if f.answers {
			f.hear(result)
		}
	}
	return nil
}

func (f *firmware) run() error {
	h, start := &handshake{line: f, bitrate: "S5\r"}, time.Now()
	f.hear = h.hear
	for ; f.now < 10*time.Second; f.now += 50 * time.Millisecond {
		if f.open {
			h.lastFrame = start.Add(f.now)
		}
		if err := h.advance(start.Add(f.now)); err != nil {
			return err
		}
	}
	return nil
}

func TestEveryKindOfAdapterIsOpenedSilently(t *testing.T) {
	kinds := map[string]firmware{
		"Lawicel":                {answers: true, knowsL: true},
		"CANable":                {knowsM1: true},
		"a CANable that answers": {answers: true, knowsM1: true},
	}
	for name, kind := range kinds {
		for kind.bootsAt = 0; kind.bootsAt <= 2*time.Second; kind.bootsAt += 50 * time.Millisecond {
			if f := kind; f.run() != nil || !f.open || f.transmits {
				t.Errorf("%s, booted at %v: open %v, transmits %v", name, f.bootsAt, f.open, f.transmits)
			}
		}
	}
}

func TestAnAdapterThatCannotListenStaysClosed(t *testing.T) {
	f := firmware{answers: true}
	if err := f.run(); !errors.Is(err, errCannotListen) || f.open {
		t.Errorf("open %v, error %v", f.open, err)
	}
}

func TestLines(t *testing.T) {
	for line, want := range map[string]string{
		"T18F00E5121027":                "18F00E51 true false 1027",
		"x18F00E5121027":                "18F00E51 true false 1027",
		"t1230":                         "123 false false ",
		"t12310aEA5F":                   "123 false false 0A",
		"t12310A0000EA5F":               "123 false false 0A",
		"t123F0102030405060708":         "123 false false 0102030405060708",
		"b1239000102030405060708090A0B": "123 false true 000102030405060708090A0B",
		"T18F00E51210":                  "",
		"t12310AEA":                     "",
		"t12310At123":                   "",
		"t8000":                         "",
		"V1013":                         "",
	} {
		var frame ingest.Frame
		got := ""
		if parse([]byte(line), &frame) {
			got = fmt.Sprintf("%X %v %v %X", frame.ID, frame.Extended, frame.FD, frame.Data)
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", line, got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("T18F00E5121027"))
	f.Fuzz(func(t *testing.T, line []byte) {
		var frame ingest.Frame
		if len(line) > 0 && parse(line, &frame) && !strings.Contains(strings.ToUpper(string(line)), fmt.Sprintf("%X", frame.Data)) {
			t.Fatalf("%q gave the data %X", line, frame.Data)
		}
	})
}
