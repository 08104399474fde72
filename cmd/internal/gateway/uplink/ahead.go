package uplink

import (
	"bytes"
	"cmp"
	"slices"
	"sync"
)

// The verdict does not wait behind a backlog: a copy of it goes ahead. The queue's order stays as it is, so the
// original still comes in its turn.

// herald knows this boot's newest verdict.
type herald struct {
	mutex   sync.Mutex
	verdict []byte
	number  int // of verdicts so far
	news    int // the number of the last that was news
}

func (h *herald) hear(l letter) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	h.verdict = l.payload
	if h.number++; l.news {
		h.news = h.number
	}
}

func (h *herald) newest() (verdict []byte, number, news int) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	return h.verdict, h.number, h.news
}

// earlierBoot is a start of the daemon whose messages are in the spool.
type earlierBoot struct {
	id      string
	first   uint64 // the order of its oldest
	verdict []byte // its last, if it has one there
}

// mostEarlierBoots keeps the list in a copy to 4 kB.
const mostEarlierBoots = 256

// bootList gathers the boots of a spool's messages, which come in order for each bucket.
type bootList struct {
	boots   []earlierBoot
	current int    // that of the last message
	ending  []byte // what its stamps start with
}

func (l *bootList) note(m message) {
	if l.ending == nil || !bytes.Contains(m.payload[max(0, len(m.payload)-len(l.ending)-32):], l.ending) {
		_, stamp := CutStamp(m.payload)
		if l.current = slices.IndexFunc(l.boots, func(b earlierBoot) bool { return b.id == stamp.Boot }); l.current < 0 {
			l.current, l.boots = len(l.boots), append(l.boots, earlierBoot{id: stamp.Boot, first: m.order})
		}
		l.ending = []byte(stampStart + `"` + stamp.Boot + `"`)
	}
	b := &l.boots[l.current]
	if b.first = min(b.first, m.order); m.kind == Verdict {
		b.verdict = append(b.verdict[:0], m.payload...)
	}
}

func (l *bootList) inOrder() []earlierBoot {
	boots := slices.DeleteFunc(l.boots, func(b earlierBoot) bool { return b.id == "" })
	slices.SortFunc(boots, func(a, b earlierBoot) int { return cmp.Compare(a.first, b.first) })
	return slices.Clone(boots[max(0, len(boots)-mostEarlierBoots):])
}

// introducedBoots is how many earlier boots get a copy too. A hub of release 0.1 takes the boot that it first heard of
// last for the newest, and remembers eight. Without their copies it would keep showing an old verdict.
const introducedBoots = 7

// copiesAhead returns the copy of this boot's verdict, after those of the earlier boots if they are to be introduced.
func copiesAhead(verdict []byte, earlier []earlierBoot, introduce bool) (copies [][]byte) {
	_, own := CutStamp(verdict)
	ids := []string{}
	for i, boot := range earlier {
		if boot.id == own.Boot {
			continue
		}
		if introduce && boot.verdict != nil && i >= len(earlier)-introducedBoots {
			copies = append(copies, withField(boot.verdict, "ahead_of", ids))
		}
		ids = append(ids, boot.id)
	}
	return append(copies, withField(verdict, "ahead_of", ids))
}
