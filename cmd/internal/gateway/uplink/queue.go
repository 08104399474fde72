package uplink

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
)

const (
	// flushEvery is the pace of writes to the spool, and settle is how long a message may wait for its
	// acknowledgement before it is written. While the broker keeps up nothing is written at all.
	flushEvery = 5 * time.Second
	settle     = time.Second

	// mostInMemory bounds the messages that wait for a disk which is failing, or not there.
	mostInMemory = 8192
)

// message waits for the broker's acknowledgement. It has no topic, as it leaves under the engine's name of that time.
type message struct {
	order   uint64 // across boots
	kind    Kind
	payload []byte
	made    time.Time
}

// marks is how far each kind has come, as the order of its last message. Kinds keep step unless the broker forbids one.
type marks struct{ record, calibration, verdict uint64 }

// skipped is the mark of a kind that is not wanted.
const skipped = math.MaxUint64

func (m *marks) of(kind Kind) *uint64 {
	switch kind {
	case Record:
		return &m.record
	case Calibration:
		return &m.calibration
	}
	return &m.verdict
}

func (m marks) cover(message message) bool { return message.order <= *m.of(message.kind) }

func (m *marks) pass(messages ...message) {
	for _, message := range messages {
		*m.of(message.kind) = max(*m.of(message.kind), message.order)
	}
}

// cursor is a reader's place in the queue. It is void once the queue has been numbered anew.
type cursor struct {
	numbering int
	sent      marks
}

// queue is every message that has not been acknowledged, in order: those in the spool, and then those in memory.
type queue struct {
	log      *zap.Logger
	settings *atomic.Pointer[settings]
	tally    *tally

	mutex sync.Mutex
	disk
	memory    []message
	last      uint64
	numbering int
}

// count must follow each change.
func (q *queue) count() {
	waiting := len(q.memory)
	if q.spool != nil {
		waiting += q.spool.waiting()
	} else if q.shut != nil {
		waiting += q.shut.waiting()
	}
	q.tally.waiting.Store(int64(waiting))
}

// add reports whether memory has filled so far that it should be flushed now.
func (q *queue) add(messages ...message) (crowded bool) {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	before := len(q.memory)
	for _, m := range messages {
		if len(q.memory) == mostInMemory {
			oldest := max(0, slices.IndexFunc(q.memory, func(m message) bool { return m.kind == Record }))
			q.memory = slices.Delete(q.memory, oldest, oldest+1)
			q.tally.lose(&q.tally.memoryFull, 1)
			q.log.Warn("no spool takes the messages, and the oldest records are dropped")
		}
		q.last++
		m.order = q.last
		q.memory = append(q.memory, m)
	}
	q.count()
	return before < mostInMemory/2 && len(q.memory) >= mostInMemory/2
}

// newest returns the order of the last message that was added, and the numbering that it is in.
func (q *queue) newest() (order uint64, numbering int) {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	return q.last, q.numbering
}

// after returns the first n messages that follow a cursor and have not been acknowledged.
func (q *queue) after(c cursor, n int) []message {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	if c.numbering != q.numbering {
		return nil
	}
	messages := q.fromSpool(c.sent, n)
	for i := 0; i < len(q.memory) && len(messages) < n; i++ {
		if !c.sent.cover(q.memory[i]) {
			messages = append(messages, q.memory[i])
		}
	}
	return messages
}

func (q *queue) fromSpool(sent marks, n int) []message {
	if q.spool == nil || q.spool.waiting() == 0 {
		return nil
	}
	done := q.spool.acknowledged
	sent = marks{max(sent.record, done.record), max(sent.calibration, done.calibration), max(sent.verdict, done.verdict)}
	messages, err := q.spool.after(sent, n)
	if err != nil {
		q.fail(err)
		q.shutSpool()
		return nil
	}
	return messages
}

// acknowledge says that the broker has some messages, and all of their kinds before them.
func (q *queue) acknowledge(numbering int, messages []message) {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	if numbering != q.numbering {
		return // they will be sent again
	}
	var done marks
	for _, m := range messages {
		if q.spool != nil && m.order <= q.spool.last {
			q.spool.acknowledged.pass(m)
			q.spool.delivered++
		} else {
			done.pass(m)
		}
	}
	if done != (marks{}) {
		q.memory = slices.DeleteFunc(q.memory, done.cover)
	}
	q.count()
}

// flush writes the messages that are at least so old.
func (q *queue) flush(age time.Duration) {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	q.tend()
	due := slices.IndexFunc(q.memory, func(m message) bool { return time.Since(m.made) < age })
	if due < 0 {
		due = len(q.memory)
	}
	if q.spool == nil || due == 0 && q.spool.delivered == 0 && q.failure == nil {
		return
	}
	s := q.settings.Load()
	dropped, err := q.spool.commit(s.engine, q.memory[:due], int64(s.SpoolMB*1e6))
	if q.fail(err); err != nil {
		return
	}
	q.memory = slices.Delete(q.memory, 0, due)
	if q.count(); dropped > 0 {
		q.log.Warn("the spool is full, and its oldest records are dropped; raise spool_mb",
			zap.Int64("so_far", q.tally.lose(&q.tally.spoolFull, dropped)))
	}
}

func (q *queue) close() {
	q.flush(0)
	q.mutex.Lock()
	defer q.mutex.Unlock()
	if len(q.memory) > 0 {
		q.tally.lose(&q.tally.memoryFull, len(q.memory))
		q.log.Error("messages are lost with this stop, as no spool takes them", zap.Int("count", len(q.memory)))
	}
	q.memory, q.path = nil, ""
	q.shutSpool()
}
