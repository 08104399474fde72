package archive

import (
	"cmp"
	"slices"
	"time"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
)

// ledger is the state of one engine.
type ledger struct {
	Boots      []boot `json:"boots"` // the one that was heard last is last
	Records    uint64 `json:"records"`
	Duplicates uint64 `json:"duplicates"`
	Missing    uint64 `json:"missing"` // numbers that a gateway has gone past, and that have not arrived

	Contact      time.Time `json:"contact"` // by the server's clock
	Online       bool      `json:"online"`
	StatusAt     uint64    `json:"status_at"` // the intake's sequence of the message that said so
	BatchSeconds float64   `json:"batch_s,omitempty"`

	Record   newest[*recordFields]    `json:"record"`
	Offsets  newest[[]calib.Estimate] `json:"offsets"`
	Gateways []gateway                `json:"gateways"`

	OnlyVerdict *newest[uplink.VerdictMessage] `json:"verdict,omitempty"` // in version 1
}

// upgrade turns a ledger of version 1 into today's.
func (l *ledger) upgrade() {
	if v := l.OnlyVerdict; v != nil && v.Stamp.Boot != "" {
		l.Gateways = []gateway{{Verdict: *v, Heard: l.Contact}}
	}
	l.OnlyVerdict = nil
}

// arrival is when the server stored a message. After a crash they may be delivered in another order.
type arrival struct {
	sequence uint64
	time     time.Time
}

// hear notes that a gateway was connected, or has said that it is no longer.
func (l *ledger) hear(online bool, at arrival) {
	if at.sequence > l.StatusAt || at.time.After(l.Contact) { // the intake may have been made anew
		l.Online, l.StatusAt = online, at.sequence
	}
	if at.time.After(l.Contact) {
		l.Contact = at.time
	}
}

// newest is the last of a kind that a gateway has made, which a late one must not replace.
type newest[T any] struct {
	Stamp uplink.Stamp `json:"stamp"`
	Time  time.Time    `json:"arrived,omitzero"`
	Value T            `json:"value"`
}

// offer reports whether it has taken the value. A gateway sends its boots in order.
func (n *newest[T]) offer(stamp uplink.Stamp, at arrival, value T) bool {
	if stamp.Boot == n.Stamp.Boot && stamp.Seq < n.Stamp.Seq || stamp.Boot != n.Stamp.Boot && at.time.Before(n.Time) {
		return false
	}
	*n = newest[T]{stamp, at.time, value}
	return true
}

// boot is the sequence numbers that have been seen from one start of a gateway, as rising ranges.
type boot struct {
	ID   string      `json:"id"`
	Seen [][2]uint64 `json:"seen"`
}

// A repeat comes within moments of its original, or at worst at the gateway's next few starts. So the oldest can be
// forgotten.
const mostBoots, mostRanges = 16, 256

// boot returns the boot of an identifier, which is then the last.
func (l *ledger) boot(id string) *boot {
	if last := len(l.Boots) - 1; last < 0 || l.Boots[last].ID != id {
		b := boot{ID: id}
		if i := slices.IndexFunc(l.Boots, func(b boot) bool { return b.ID == id }); i >= 0 {
			b = l.Boots[i]
			l.Boots = slices.Delete(l.Boots, i, i+1)
		}
		l.Boots = append(l.Boots[max(0, len(l.Boots)+1-mostBoots):], b)
	}
	return &l.Boots[len(l.Boots)-1]
}

// see reports whether a stamp is new. Redelivery can reorder messages, so a highest number would not do.
func (l *ledger) see(stamp uplink.Stamp) bool {
	known := len(l.Boots) > 0 // an engine's first message may come from the middle of a boot
	b := l.boot(stamp.Boot)
	seen := b.Seen
	at, _ := slices.BinarySearchFunc(seen, stamp.Seq, func(r [2]uint64, seq uint64) int { return cmp.Compare(r[1], seq) })
	switch {
	case at < len(seen) && seen[at][0] <= stamp.Seq:
		return false
	case at < len(seen):
		l.Missing -= min(l.Missing, 1)
	case at > 0:
		l.Missing += stamp.Seq - seen[at-1][1] - 1
	case known:
		l.Missing += stamp.Seq - 1
	}
	seen = slices.Insert(seen, at, [2]uint64{stamp.Seq, stamp.Seq})
	for k := min(at+1, len(seen)-1); k >= max(at, 1); k-- {
		if seen[k-1][1]+1 == seen[k][0] {
			seen[k-1][1] = seen[k][1]
			seen = slices.Delete(seen, k, k+1)
		}
	}
	b.Seen = seen[max(0, len(seen)-mostRanges):]
	return true
}

func (l ledger) clone() ledger {
	l.Boots, l.Gateways = slices.Clone(l.Boots), slices.Clone(l.Gateways)
	for i := range l.Boots {
		l.Boots[i].Seen = slices.Clone(l.Boots[i].Seen)
	}
	return l
}
