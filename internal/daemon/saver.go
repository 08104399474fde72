package daemon

import (
	"context"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/noxd-project/noxd/internal/state"
)

// saver writes the state on a goroutine of its own. Only the newest state waits.
type saver struct {
	store *state.Store
	log   *zap.Logger
	queue chan state.Stored
	done  chan struct{}

	saves, failures atomic.Uint64
	failure         atomic.Pointer[string] // of the last save
}

func startSaver(store *state.Store, log *zap.Logger) *saver {
	s := &saver{store: store, log: log, queue: make(chan state.Stored, 1), done: make(chan struct{})}
	go s.run()
	return s
}

// retryAfter is the wait before a failed save is tried again.
const retryAfter = 10 * time.Second

func (s *saver) run() {
	defer close(s.done)
	defer s.store.Close()
	var (
		latest state.Stored
		retry  <-chan time.Time // nil unless latest is unsaved
	)
	for {
		select {
		case next, open := <-s.queue:
			if !open {
				if retry != nil {
					s.save(latest)
				}
				return
			}
			latest = next
		case <-retry:
		}
		if retry = nil; !s.save(latest) {
			retry = time.After(retryAfter)
		}
	}
}

func (s *saver) save(stored state.Stored) bool {
	if err := s.store.Save(stored); err != nil {
		s.failures.Add(1)
		s.failure.Store(new(err.Error()))
		s.log.Error("the state is not saved; predictions go on; check the disk's space and permissions", zap.Error(err))
		return false
	}
	s.saves.Add(1)
	s.failure.Store(nil)
	return true
}

// offer queues a state in place of any that still waits. Only the tick loop calls it.
func (s *saver) offer(stored state.Stored) {
	select {
	case <-s.queue:
	default:
	}
	s.queue <- stored
}

// close waits for the last save, or for ctx to end.
func (s *saver) close(ctx context.Context) {
	close(s.queue)
	await(ctx, s.done)
}

func await(ctx context.Context, done <-chan struct{}) {
	select {
	case <-done:
	case <-ctx.Done():
	}
}
