package uplink

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"
)

// Health is the link at one instant. It holds no secret.
type Health struct {
	Connected  bool   `json:"connected"`
	Error      string `json:"error,omitempty"`
	SpoolError string `json:"spool_error,omitempty"`
	Published  int64  `json:"published"`
	Waiting    int64  `json:"waiting"`
	Dropped    int64  `json:"dropped"`
	DroppedBy  Losses `json:"dropped_by"`
	SentBytes  int64  `json:"sent_bytes"`
	SetAside   string `json:"spool_set_aside,omitempty"` // where the last damaged spool now is
	SharedName bool   `json:"shared_name"`

	// Problems are what a person has to mend. A broker that is out of reach is none.
	Problems []string `json:"-"`
}

// Losses counts the messages that were never sent.
type Losses struct {
	SpoolFull    int64 `json:"spool_full"`
	MemoryFull   int64 `json:"memory_full"`
	SpoolDamaged int64 `json:"spool_damaged"`
}

func (h *Health) String() string {
	var causes []string
	for _, loss := range []struct {
		count int64
		cause string
	}{{h.DroppedBy.SpoolFull, "by a full spool"}, {h.DroppedBy.MemoryFull, "for want of a spool"}, {h.DroppedBy.SpoolDamaged, "with a damaged spool"}} {
		if loss.count > 0 {
			causes = append(causes, fmt.Sprint(loss.count, " ", loss.cause))
		}
	}
	if h.SetAside != "" {
		causes = append(causes, "a damaged spool is set aside as "+h.SetAside)
	}
	text := fmt.Sprintf("%d sent, %d waiting, %d dropped", h.Published, h.Waiting, h.Dropped)
	if causes != nil {
		text += " (" + strings.Join(causes, ", ") + ")"
	}
	return text + "; " + cmp.Or(h.Error, "connected")
}

// lossShownFor is how long a loss counts as a problem. It stays in the counts.
const lossShownFor = 10 * time.Minute

// tally is what the uplink's goroutines tell others, without a lock.
type tally struct {
	published, waiting, sentBytes       atomic.Int64
	spoolFull, memoryFull, spoolDamaged atomic.Int64
	lastLoss, sharedUntil               atomic.Pointer[time.Time]
	setAside                            atomic.Pointer[string]

	linkFailure, spoolFailure, forbidden failure
}

// failure is an error, or nil, that goroutines share.
type failure struct{ cause atomic.Pointer[error] }

func (f *failure) set(err error) { f.cause.Store(&err) }

func (f *failure) get() error {
	if err := f.cause.Load(); err != nil {
		return *err
	}
	return nil
}

// lose adds to one of the counts of losses, and returns that.
func (t *tally) lose(count *atomic.Int64, messages int) int64 {
	t.lastLoss.Store(new(time.Now()))
	return count.Add(int64(messages))
}

func (t *tally) sharesName() bool {
	until := t.sharedUntil.Load()
	return until != nil && time.Now().Before(*until)
}

const sharedName = "another gateway has the same name as this engine; give each its own under engine in the config"

// Health may be called from any goroutine.
func (u *Uplink) Health() *Health {
	t := &u.tally
	h := &Health{Published: t.published.Load(), Waiting: t.waiting.Load(), SentBytes: t.sentBytes.Load(), SharedName: t.sharesName(),
		DroppedBy: Losses{t.spoolFull.Load(), t.memoryFull.Load(), t.spoolDamaged.Load()}}
	h.Dropped = h.DroppedBy.SpoolFull + h.DroppedBy.MemoryFull + h.DroppedBy.SpoolDamaged
	if aside := t.setAside.Load(); aside != nil {
		h.SetAside = *aside
	}
	if err := t.linkFailure.get(); err == nil {
		h.Connected = true
	} else if h.Error = err.Error(); isRefusal(err) {
		h.Problems = append(h.Problems, "nothing is published: "+h.Error)
	}
	if err := t.spoolFailure.get(); err != nil {
		h.SpoolError = err.Error()
		h.Problems = append(h.Problems, "the spool is not written: "+h.SpoolError)
	}
	if err := t.forbidden.get(); err != nil {
		h.Problems = append(h.Problems, err.Error())
	}
	if last := t.lastLoss.Load(); last != nil && time.Since(*last) < lossShownFor {
		h.Problems = append(h.Problems, "messages for the broker have been lost in the last ten minutes")
	}
	if h.SharedName {
		h.Problems = append(h.Problems, sharedName)
	}
	return h
}

func isRefusal(err error) bool {
	_, is := errors.AsType[refusal](err)
	return is
}
