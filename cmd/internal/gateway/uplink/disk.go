package uplink

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"go.uber.org/zap"
)

// reopenEvery is how often a spool that can be read and not written is opened afresh. That reads all of it.
const reopenEvery = 30 * time.Second

// disk is the queue's hold on its spool. The methods in this file need the queue's mutex.
type disk struct {
	path    string // empty for no spool
	spool   *spool // nil while none is open
	shut    *spool // the last that was, until another is
	opened  time.Time
	failure error
	gateway string
	boots   []earlierBoot
}

// fail notes the outcome of the last use of the spool.
func (q *queue) fail(err error) {
	if err != nil {
		q.log.Error("the spool is not written, so messages wait in memory only; it will be tried again", zap.Error(err))
	} else if q.failure != nil {
		q.log.Info("the spool is written again")
	}
	q.failure = err
	q.tally.spoolFailure.set(err)
}

func (q *queue) shutSpool() {
	if q.spool != nil {
		q.spool.close()
		q.spool, q.shut = nil, q.spool
	}
}

// tend opens the spool if it is not open, or if the open one has failed or is no longer at its path.
func (q *queue) tend() {
	if q.path == "" || q.spool != nil && !q.letGo() {
		return
	}
	q.shutSpool()
	q.opened = time.Now()
	s, err := openSpool(q.path, q.gateway)
	if errors.Is(err, errUnusable) {
		if err = q.setAside(err); err == nil {
			s, err = openSpool(q.path, q.gateway)
		}
	}
	if err != nil {
		q.fail(err)
		return
	}
	q.adopt(s)
}

// letGo reports whether the open spool should be closed, and sees to it that its messages are not lost by that.
func (q *queue) letGo() bool {
	drained := q.spool.waiting() == 0
	switch {
	case q.spool.isAt(q.path) && drained && errors.Is(q.failure, errUnusable):
		return q.setAside(q.failure) == nil
	case q.spool.isAt(q.path):
		return q.failure != nil && time.Since(q.opened) >= reopenEvery
	case drained:
		return true
	}
	if _, err := os.Lstat(q.path); !errors.Is(err, fs.ErrNotExist) {
		return false // another is there, whose turn comes when this one has drained
	}
	err := q.spool.copyTo(q.path)
	if err != nil {
		_ = os.Remove(q.path) // a part of the copy, if anything
	}
	return err == nil
}

// setAside renames a spool that cannot be used. It is never deleted.
func (q *queue) setAside(cause error) error {
	for n := 1; ; n++ {
		aside := fmt.Sprintf("%s.set-aside.%d", q.path, n)
		if _, err := os.Lstat(aside); err == nil {
			continue
		}
		if err := os.Rename(q.path, aside); err != nil {
			return err
		}
		q.log.Warn("the spool cannot be used, and is set aside with its messages", zap.String("as", aside), zap.Error(cause))
		q.tally.setAside.Store(&aside)
		q.tally.lose(&q.tally.spoolDamaged, 0) // of one that was never open, the count is not known
		return nil
	}
}

// adopt goes on with a spool that has just been opened.
func (q *queue) adopt(s *spool) {
	old := q.shut
	q.spool, q.shut, q.gateway = s, nil, cmp.Or(q.gateway, s.gateway)
	s.gateway = q.gateway
	if old != nil && old.stock == s.stock {
		s.acknowledged, s.delivered, s.last = old.acknowledged, old.delivered, old.last
	} else if old != nil && s.count == 0 && old.waiting() > 0 {
		q.tally.lose(&q.tally.spoolDamaged, old.waiting())
	}
	// Its messages are older than those in memory, and a reader may have gone past their orders meanwhile.
	if s.waiting() > 0 {
		q.numbering++
		q.boots, q.last = s.boots, s.last
		for i := range q.memory {
			q.last++
			q.memory[i].order = q.last
		}
	}
	q.count()
}

// identity returns the gateway's name for itself, and the boots whose messages the spool has had.
func (q *queue) identity() (string, []earlierBoot) {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	return q.gateway, q.boots
}

// renameGateway is for a spool that turns out to be a copy of another gateway's.
func (q *queue) renameGateway() {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	if q.gateway = newID(); q.spool != nil {
		q.spool.gateway = q.gateway
		_ = guarded(func() error { return q.spool.db.Update(q.spool.prepare) }) // or else the next commit stores it
	}
}
