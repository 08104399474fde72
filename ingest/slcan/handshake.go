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
	checkingOpen
	askingNonsense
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

// Why an adapter may not be silent.
const (
	neverAnswers = "the adapter answers no command, so nothing says that it only listens. " +
		"Stock CANable firmware does not: it acknowledges frames, and at a wrong bit rate sends error frames"
	acceptsAll = "the adapter accepts any command, so its answer to the listen-only command means nothing"
)

// handshake opens an adapter as silently as its firmware allows.
//
//   - Lawicel adapters answer each command, and take L.
//   - WeAct's refuse L, and take M1 and then O.
//   - CANable 2.5 does that too, but accepts L, which there opens nothing.
//   - Stock CANables answer nothing, ignore L, and forget M1 at O.
type handshake struct {
	line interface {
		Send(command string) error
		Discard() error
	}
	bitrate string                   // its command
	judge   func(doubt string) error // see Adapter.OnOpening

	step      step
	reply     reply
	answers   bool // the adapter has answered in this round
	awake     bool // and had by the time of the bit rate, so it was not booting
	tookL     bool
	rounds    int
	began     time.Time // of this round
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
		h.answers, h.tookL, h.began = false, false, now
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
	case h.step == muting:
		return h.afterMuting(now)
	}
	return h.afterListening(now)
}

// afterListening finds out whether L has opened the adapter.
func (h *handshake) afterListening(now time.Time) error {
	switch {
	case h.step == listening && (h.reply == refused || !h.answers):
		return h.send(now, muting, "M1\r")
	case h.step == listening && h.lastFrame.Before(h.sent):
		h.tookL = h.reply == accepted
		return h.send(now, checkingOpen, h.bitrate) // an open adapter refuses it
	case h.step == listening || h.step == checkingOpen && h.reply == refused:
		return h.finish(now, "", "")
	case h.step == checkingOpen:
		return h.send(now, askingNonsense, "?\r")
	case h.reply == accepted: // O might take this one out of listen-only mode
		return h.finish(now, acceptsAll, "L\r")
	}
	return h.send(now, muting, "M1\r")
}

func (h *handshake) afterMuting(now time.Time) error {
	switch {
	case h.answers != h.awake: // the next round will find it awake
	case h.answers && h.reply == accepted:
		return h.finish(now, "", "O\r")
	case h.tookL:
		return h.finish(now, "", "L\r")
	case h.answers:
		return errCannotListen
	case h.rounds > 1:
		// Silence in the first round may be that of a Lawicel adapter which is booting, and would obey a bare O.
		return h.finish(now, neverAnswers, "O\r")
	case h.lastFrame.After(h.began.Add(replyWait)): // it is open whatever it is told
		return h.finish(now, neverAnswers, "")
	}
	h.step = idle
	return nil
}

// finish ends a round, with a last command if there is one and the judge allows it.
func (h *handshake) finish(now time.Time, doubt, command string) error {
	h.step = idle
	if err := h.judge(doubt); err != nil || command == "" {
		return err
	}
	return h.send(now, idle, command)
}

func (h *handshake) send(now time.Time, next step, command string) error {
	h.step, h.reply, h.sent = next, silence, now
	return h.line.Send(command)
}
