package uplink

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/noxd-project/noxd/config"
)

// Uplink takes messages from one goroutine, which it never makes wait. A second puts them in the queue, and a third,
// the courier, sends them.
type Uplink struct {
	log      *zap.Logger
	settings atomic.Pointer[settings]
	tally    tally
	queue    queue
	herald   herald
	stamp    Stamp
	told     *VerdictMessage // the last

	inbox           inbox
	queued, retry   signal
	closing         chan struct{}
	draining        chan struct{} // closed once the last message is in the queue
	stopSending     context.CancelFunc
	sent, collected chan struct{}
}

type settings struct {
	config.MQTT
	engine   string
	replaced chan struct{} // closed when there are others
}

// signal wakes one goroutine, and never blocks.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// Start begins to publish. With an empty spoolPath messages wait in memory only.
func Start(c config.MQTT, engine, spoolPath string, log *zap.Logger) *Uplink {
	u := &Uplink{
		log: log, stamp: Stamp{Boot: newID()}, inbox: inbox{filled: newSignal()}, queued: newSignal(), retry: newSignal(),
		closing: make(chan struct{}), draining: make(chan struct{}), sent: make(chan struct{}), collected: make(chan struct{}),
	}
	u.queue = queue{log: log, settings: &u.settings, tally: &u.tally, disk: disk{path: spoolPath}}
	u.tally.linkFailure.set(errors.New("it is being connected"))
	u.settings.Store(&settings{c, engine, make(chan struct{})})
	var ctx context.Context
	ctx, u.stopSending = context.WithCancel(context.Background())
	go u.collect(ctx, newCourier(u))
	return u
}

// Configure changes the broker or the engine's name, for what is queued too. A link that is down is tried at once.
func (u *Uplink) Configure(c config.MQTT, engine string) {
	if was := u.settings.Load(); was.MQTT != c || was.engine != engine {
		u.settings.Store(&settings{c, engine, make(chan struct{})})
		close(was.replaced)
	}
	u.retry.raise()
}

// PublishRecord queues a record's line.
func (u *Uplink) PublishRecord(line []byte) { u.publish(Record, line, false) }

// PublishCalibration queues a calibration.
func (u *Uplink) PublishCalibration(c CalibrationMessage) { publishEvent(u, Calibration, c, false) }

// PublishVerdict queues a verdict. It does not wait behind a backlog, nor for a batch if it is news.
func (u *Uplink) PublishVerdict(v VerdictMessage) {
	was := u.told
	u.told = &v
	publishEvent(u, Verdict, v, was == nil || was.State != v.State || (was.Finding == nil) != (v.Finding == nil) || !slices.Equal(was.FaultCodes, v.FaultCodes))
}

func publishEvent[T CalibrationMessage | VerdictMessage](u *Uplink, kind Kind, event T, news bool) {
	object, err := json.Marshal(event)
	if err != nil {
		u.log.Error("a message cannot be encoded", zap.Error(err))
		return
	}
	u.publish(kind, object, news)
}

func (u *Uplink) publish(kind Kind, object []byte, news bool) {
	u.stamp.Seq++
	if !u.inbox.put(letter{message{kind: kind, payload: u.stamp.on(object), made: time.Now()}, news}) {
		u.tally.lose(&u.tally.memoryFull, 1)
	}
}

// Close sends what it can in half the time that ctx allows, and leaves the rest in the spool.
func (u *Uplink) Close(ctx context.Context) {
	close(u.closing)
	if deadline, ok := ctx.Deadline(); ok {
		defer time.AfterFunc(time.Until(deadline)/2, u.stopSending).Stop()
	}
	for _, ended := range []chan struct{}{u.collected, u.sent} {
		select {
		case <-ended:
		case <-ctx.Done():
		}
	}
	u.stopSending()
}

func (u *Uplink) collect(ctx context.Context, courier *courier) {
	defer close(u.collected)
	u.queue.flush(settle)
	go courier.run(ctx)
	flush := time.NewTicker(flushEvery)
	defer flush.Stop()
	for {
		select {
		case <-u.inbox.filled:
			u.emptyInbox()
		case <-flush.C:
			u.queue.flush(settle)
			u.queued.raise()
		case <-u.closing:
			u.emptyInbox()
			close(u.draining)
			select {
			case <-u.sent:
			case <-ctx.Done(): // the courier may be stuck in a write
			}
			u.queue.close()
			return
		}
	}
}

func (u *Uplink) emptyInbox() {
	for _, l := range u.inbox.take() {
		if l.kind == Verdict {
			if gateway, _ := u.queue.identity(); gateway != "" {
				l.payload = withField(l.payload, "gateway", gateway)
			}
			u.herald.hear(l)
		}
		if u.queue.add(l.message) {
			u.queue.flush(0)
		}
	}
	u.queued.raise()
}

// letter is a message on its way to the queue.
type letter struct {
	message
	news bool // a verdict that differs from the one before
}

// inbox holds the messages while the queue is busy with the disk.
type inbox struct {
	mutex   sync.Mutex
	letters []letter
	filled  signal
}

// put reports false if it is full.
func (b *inbox) put(l letter) bool {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	if len(b.letters) >= mostInMemory {
		return false
	}
	b.letters = append(b.letters, l)
	b.filled.raise()
	return true
}

func (b *inbox) take() (letters []letter) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	letters, b.letters = b.letters, nil
	return letters
}
