package slcan

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/noxd-project/noxd/ingest"
)

// firmware is an adapter as its source or its documentation describes it.
type firmware struct {
	answers, knowsL, knowsM1 bool
	otherL                   bool // it accepts L, for something else, and does not answer C
	forgetsM1                bool // at O
	lax                      bool // it accepts everything, and O even while it is open
	bootsAt                  time.Duration

	now               time.Duration
	hear              func(reply)
	rate, muted, open bool
	transmits         bool
	doubt             string
}

func (*firmware) Discard() error { return nil }

func (f *firmware) Send(commands string) error {
	for command := range strings.SplitSeq(strings.TrimSuffix(commands, "\r"), "\r") {
		if f.now < f.bootsAt {
			continue
		}
		if result := f.obey(command); f.answers && (command != "C" || !f.otherL) {
			f.hear(result)
		}
	}
	return nil
}

func (f *firmware) obey(command string) reply {
	switch {
	case command == "C":
		f.open, f.muted = false, false
	case command == "S5" && !f.open:
		f.rate = true
	case command == "L" && f.knowsL && f.rate && !f.open:
		f.open = true
	case command == "L" && f.otherL:
	case command == "M1" && f.knowsM1 && !f.open:
		f.muted = true
	case command == "O" && (!f.open || f.lax):
		f.open, f.transmits = true, f.transmits || !f.muted || f.forgetsM1
	case !f.lax:
		return refused
	}
	return accepted
}

// run returns whether the adapter has been open.
func (f *firmware) run(busy, strict bool) (opened bool, err error) {
	h, start := &handshake{line: f, bitrate: "S5\r"}, time.Now()
	f.hear, h.judge = h.hear, func(doubt string) error {
		if f.doubt = doubt; strict && doubt != "" {
			return errors.New(doubt)
		}
		return nil
	}
	for ; f.now < 10*time.Second && err == nil; f.now += 50 * time.Millisecond {
		if opened = opened || f.open; f.open && busy {
			h.lastFrame = start.Add(f.now)
		}
		err = h.advance(start.Add(f.now))
	}
	return opened, err
}

// eachStart tries every time of booting, on a busy bus and on a quiet one.
func eachStart(kind firmware, try func(f firmware, busy bool)) {
	for kind.bootsAt = 0; kind.bootsAt <= 2*time.Second; kind.bootsAt += 50 * time.Millisecond {
		try(kind, true)
		try(kind, false)
	}
}

func TestEveryAdapterThatCanListenIsOpenedSilently(t *testing.T) {
	for name, kind := range map[string]firmware{
		"Lawicel":     {answers: true, knowsL: true},
		"WeAct":       {answers: true, knowsM1: true},
		"CANable 2.5": {answers: true, knowsM1: true, otherL: true},
	} {
		eachStart(kind, func(f firmware, busy bool) {
			if opened, err := f.run(busy, true); err != nil || !opened || f.transmits || f.doubt != "" {
				t.Errorf("%s, booted at %v: %+v, with %v", name, f.bootsAt, f, err)
			}
		})
	}
}

func TestAStockCANableIsDoubtedAndMayBeRefused(t *testing.T) {
	eachStart(firmware{knowsM1: true, forgetsM1: true}, func(f firmware, busy bool) {
		refused := f
		if opened, err := f.run(busy, false); err != nil || !opened || f.doubt != neverAnswers {
			t.Errorf("%+v, with %v", f, err)
		}
		if opened, err := refused.run(busy, true); err == nil || opened {
			t.Errorf("when it should be refused: %+v", refused)
		}
	})
}

func TestAnAdapterThatAcceptsAnythingIsNeverOpenedNormally(t *testing.T) {
	eachStart(firmware{answers: true, knowsL: true, lax: true}, func(f firmware, busy bool) {
		if opened, err := f.run(busy, false); err != nil || !opened || f.transmits || !busy && f.doubt != acceptsAll {
			t.Errorf("%+v, with %v", f, err)
		}
	})
}

func TestAnAdapterThatCannotListenStaysClosed(t *testing.T) {
	f := firmware{answers: true}
	if opened, err := f.run(true, false); !errors.Is(err, errCannotListen) || opened {
		t.Errorf("open %v, error %v", opened, err)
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
