package slcan

import (
	"errors"
	"time"
)

type reply uint8

const (
	silence reply = iota
	accepted
	refused
)

// step is the command whose reply is awaited.
type step uint8

const (
	idle step = iota
	closing
	streaming
	settingRate
	listening
	muting
)

const (
	replyWait = 150 * time.Millisecond

	// restartAfter is how long the bus may be silent before the adapter is set up again. It may have been reset,
	// or, like an Arduino, still have been booting the first time.
	restartAfter = 2 * time.Second
)

// errCannotListen is final for an adapter: opened normally, it would acknowledge frames and flag errors on the bus.
var errCannotListen = errors.New(`the adapter refuses both listen-only commands, "L" and "M1", so noxd leaves it closed; ` +
	"update its firmware, or use another adapter")

// handshake opens an adapter in listen-only mode, whichever of two families it is from. Lawicel adapters answer
// each command, and take L. CANables answer nothing, ignore L, and take M1 and then O.
type handshake struct {
	line interface {
		Send(command string) error
		Discard() error
	}
	bitrate string // its command

	step      step
	reply     reply
	answers   bool // the adapter has answered in this round
	awake     bool // and had by the time of the bit rate, so it was not booting
	rounds    int
	sent      time.Time
	lastFrame time.Time
}

func (h *handshake) hear(r reply) {
	if h.step != idle {
		h.reply, h.answers = r, true
	}
}

// advance sends the next command when its time has come. It always waits out replyWait, so that a late answer
// is not taken for that of the next command.
func (h *handshake) advance(now time.Time) error {
	if h.step == idle {
		if now.Sub(h.sent) < restartAfter || now.Sub(h.lastFrame) < restartAfter {
			return nil
		}
		h.rounds++
		h.answers = false
		// Twice, because the first may only end a half-received line.
		return errors.Join(h.line.Discard(), h.send(now, closing, "C\rC\r"))
	}
	if now.Sub(h.sent) < replyWait {
		return nil
	}
	switch {
	case h.step == closing && h.answers && h.rounds == 2:
		// A CAN232 may wait to be polled. It keeps this setting in EEPROM, so it is sent once, and only on need.
		return h.send(now, streaming, "X1\r")
	case h.step == closing || h.step == streaming:
		return h.send(now, settingRate, h.bitrate)
	case h.step == settingRate && h.reply == refused:
		return errors.New("the adapter refuses the bit rate; check bitrate under [[source]]")
	case h.step == settingRate:
		h.awake = h.answers
		return h.send(now, listening, "L\r")
	case h.step == listening && (h.reply == refused || !h.answers):
		return h.send(now, muting, "M1\r")
	case h.step == muting && h.answers != h.awake: // the next round will find it awake
	case h.step == muting && h.answers && h.reply != accepted:
		return errCannotListen
	case h.step == muting && (h.answers || h.rounds > 1):
		// Silence in the first round may be that of a Lawicel adapter which is booting, and would obey a bare O.
		return h.send(now, idle, "O\r")
	}
	h.step = idle
	return nil
}

func (h *handshake) send(now time.Time, next step, command string) error {
	h.step, h.reply, h.sent = next, silence, now
	return h.line.Send(command)
}
