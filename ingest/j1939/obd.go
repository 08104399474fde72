package j1939

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/internal/obd"
)

// polled is the least staleness limit of a reply. A tool asks for its PIDs in turn, and takes a second or so for all.
const polled = 3 * time.Second

// diagnosis is the part of a Decoder that reads the built-in signals from OBD-II replies.
type diagnosis struct {
	listener obd.Listener
	taps     []*replyTap
	heard    [256]bool // by PID
}

// replyTap follows a signal through the PIDs that have it.
type replyTap struct {
	*tap
	fields []obd.Field // the better first; once one has been heard, those after it are dropped
}

func (d *Decoder) reply(dst []ingest.Sample, frame *ingest.Frame) []ingest.Sample {
	from := sender{bus: frame.Bus, address: uint8(frame.ID)}
	for _, reply := range d.diagnosis.listener.Replies(frame) {
		d.diagnosis.heard[reply.PID] = true
		for _, t := range d.diagnosis.taps {
			i := slices.IndexFunc(t.fields, func(f obd.Field) bool { return f.PID == reply.PID })
			if i < 0 || t.broadcast {
				continue
			}
			value, carried := t.fields[i].Value(reply)
			if !carried || !d.hears(t.tap, from) {
				continue
			}
			defaults := t.defaults
			defaults.Stale, t.fields, t.replied = max(defaults.Stale, polled), t.fields[:i+1], true
			dst = d.offer(dst, t.tap, from, frame.Time, d.signals[t.index].Sample(t.index, value, defaults))
		}
	}
	return dst
}

// absence says why OBD-II replies have had nothing for a built-in signal, or returns "" if there were none.
func (d *diagnosis) absence(signal, builtin string) string {
	var wanted, heard []string
	for pid, was := range d.heard {
		if was {
			heard = append(heard, fmt.Sprintf("%02X", pid))
		}
	}
	for _, f := range obd.Fields(builtin) {
		if d.heard[f.PID] {
			return fmt.Sprintf("no %q: the OBD-II replies to PID %02X say that the engine has no such sensor", signal, f.PID)
		}
		wanted = append(wanted, fmt.Sprintf("%02X", f.PID))
	}
	switch {
	case heard == nil:
		return ""
	case wanted == nil:
		return fmt.Sprintf("no %q: the bus has OBD-II replies, and noxd reads no PID for that signal; choose another", signal)
	}
	return fmt.Sprintf("no %q: the bus has OBD-II replies to PIDs %s; have the logger request PID %s too",
		signal, strings.Join(heard, ", "), strings.Join(wanted, " or "))
}
