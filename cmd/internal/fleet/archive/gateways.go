package archive

import (
	"cmp"
	"slices"
	"time"

	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// gateway is one sender under an engine's name. Each keeps its own verdict, so that none hides another's fault.
type gateway struct {
	ID      string                        `json:"id"` // one with none is known by its boot alone
	Verdict newest[uplink.VerdictMessage] `json:"verdict"`
	Earlier []string                      `json:"earlier,omitempty"` // boots whose messages may still come
	Heard   time.Time                     `json:"heard"`

	// Returned says that it was heard again after another had been. So that one has not taken its place.
	Returned bool `json:"returned,omitempty"`
}

const mostGateways = 8

func byHeard(a, b gateway) int { return a.Heard.Compare(b.Heard) }

// remembered is how long a gateway counts after its last message, while others of the name go on.
func (g gateway) remembered() time.Duration {
	switch {
	case g.ID == "": // it comes back as another after each start
		return 15 * time.Minute
	case g.Returned:
		return 7 * 24 * time.Hour
	}
	return 24 * time.Hour
}

// isHistory reports whether a boot is known to be over, and its messages a backlog.
func (l *ledger) isHistory(boot string) bool {
	return slices.ContainsFunc(l.Gateways, func(g gateway) bool { return slices.Contains(g.Earlier, boot) })
}

// hearBoot notes a new message of a boot.
func (l *ledger) hearBoot(boot string, at arrival) {
	i := slices.IndexFunc(l.Gateways, func(g gateway) bool { return g.Verdict.Stamp.Boot == boot })
	if i < 0 || !at.time.After(l.Gateways[i].Heard) {
		return
	}
	g := &l.Gateways[i]
	if len(l.Gateways) == 1 {
		g.Heard, g.Returned = at.time, false
		return
	}
	if l.isHistory(boot) {
		return
	}
	between := func(other gateway) bool { return other.Heard.After(g.Heard) && other.Heard.Before(at.time) }
	g.Heard, g.Returned = at.time, g.Returned || slices.ContainsFunc(l.Gateways, between)
	l.Gateways = slices.DeleteFunc(l.Gateways, func(g gateway) bool { return at.time.Sub(g.Heard) > g.remembered() })
}

// offerVerdict makes a verdict its gateway's present one, unless that has a later.
func (l *ledger) offerVerdict(v uplink.VerdictMessage, origin uplink.Origin, stamp uplink.Stamp, at arrival) {
	if l.isHistory(stamp.Boot) {
		return
	}
	i := slices.IndexFunc(l.Gateways, func(g gateway) bool { return g.Verdict.Stamp.Boot == stamp.Boot })
	if i < 0 && origin.Gateway != "" {
		i = slices.IndexFunc(l.Gateways, func(g gateway) bool { return g.ID == origin.Gateway })
	}
	if i < 0 {
		slices.SortStableFunc(l.Gateways, byHeard)
		l.Gateways = append(l.Gateways[max(0, len(l.Gateways)+1-mostGateways):], gateway{Heard: at.time})
		i = len(l.Gateways) - 1
	}
	g := &l.Gateways[i]
	if restarted := g.Verdict.Stamp.Boot != stamp.Boot; g.Verdict.offer(stamp, at, v) {
		if g.ID = origin.Gateway; restarted || origin.AheadOf != nil {
			g.Earlier = origin.AheadOf
		}
	}
	l.hearBoot(stamp.Boot, at)
}

// present returns the gateways that count, the last heard first. One that has only a boot to be known by is taken for an
// earlier start of the next, until it returns.
func (l *ledger) present() []gateway {
	gateways := slices.SortedStableFunc(slices.Values(l.Gateways), byHeard)
	slices.Reverse(gateways)
	if len(gateways) < 2 {
		return gateways
	}
	return append(gateways[:1], slices.DeleteFunc(gateways[1:], func(g gateway) bool { return g.ID == "" && !g.Returned })...)
}

// sharesName reports whether two gateways are known to use the name side by side.
func (l *ledger) sharesName() bool {
	return len(l.Gateways) > 1 && len(l.present()) > 1 && slices.ContainsFunc(l.Gateways, func(g gateway) bool { return g.Returned })
}

var worstFirst = []verdict.State{verdict.Fault, verdict.Suspect, verdict.NoSensor, verdict.Learning, verdict.OK}

func bySeverity(a, b verdict.State) int {
	return cmp.Compare(slices.Index(worstFirst, cmp.Or(a, verdict.Learning)), slices.Index(worstFirst, cmp.Or(b, verdict.Learning)))
}

// verdict returns the verdict to show, and what a reader must know of where it comes from, if anything.
func (l *ledger) verdict() (shown uplink.VerdictMessage, caveat string) {
	gateways := l.present()
	if len(gateways) == 0 {
		return shown, ""
	}
	worst := slices.MinFunc(gateways, func(a, b gateway) int { return bySeverity(a.Verdict.Value.State, b.Verdict.Value.State) })
	switch v := worst.Verdict; {
	case l.sharesName():
		return v.Value, "Several gateways use this name; this is the worst of their verdicts."
	case v.Stamp != gateways[0].Verdict.Stamp && v.Value.Finding != nil:
		return v.Value, "This is from another gateway of this name, which may have been replaced since."
	}
	return gateways[0].Verdict.Value, ""
}
