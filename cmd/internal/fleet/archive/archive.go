// Package archive gathers a fleet's telemetry, and serves its pages. Storage and replication are NATS JetStream's.
package archive

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/noxd-project/noxd/cmd/internal/backoff"
	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
)

const (
	// commitEvery is how long messages gather before they are archived, a page for each engine.
	commitEvery = 5 * time.Second

	mostGathered      = 10_000
	mostGatheredBytes = 16 << 20
	mostPageSize      = 256 << 10 // with one more batch, that is under the 1 MiB that NATS takes
)

// Options say how to keep an archive.
type Options struct {
	Replicas int
	Limits   Limits

	// Since is when the server was started, if that is known. It has no gateway from before then.
	Since time.Time
}

// engine is the newest archived state of one engine. It is replaced, and never changed.
type engine struct {
	ledger
	page, calibrationPage, verdictPage uint64
}

// Archive follows a fleet. Run only one on a cluster.
type Archive struct {
	options Options
	js      jetstream.JetStream
	intake  jetstream.Consumer
	pages   jetstream.Stream
	log     *zap.Logger

	mutex   sync.RWMutex
	engines map[string]*engine // by name, as in a topic

	foreign, trimmed atomic.Uint64 // messages that are not noxd's, and pages
	failure          atomic.Pointer[error]
}

// Open makes the streams if need be, and reads each engine's newest page.
func Open(ctx context.Context, conn *nats.Conn, options Options, log *zap.Logger) (*Archive, error) {
	js, err := jetstream.New(conn, jetstream.WithPublishAsyncTimeout(3*commitEvery), jetstream.WithPublishAsyncMaxPending(2*mostGathered))
	if err != nil {
		return nil, err
	}
	a := &Archive{options: options, js: js, log: log, engines: map[string]*engine{}}
	if a.intake, a.pages, err = options.prepare(ctx, js); err != nil {
		return nil, err
	}
	subjects, err := subjectsOf(ctx, a.pages)
	if err != nil {
		return nil, err
	}
	for subject := range subjects {
		stored, err := a.pages.GetLastMsgForSubject(ctx, subject)
		if err != nil {
			return nil, err
		}
		p, err := readPage(stored.Data)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", subject, err)
		}
		a.engines[strings.TrimPrefix(subject, archivePrefix)] = p.engine(stored.Sequence)
	}
	return a, nil
}

// draft is a page that is being filled, with the messages to acknowledge once it is stored.
type draft struct {
	page
	name     string
	wanted   bool // it has something of noxd's
	messages []jetstream.Msg
}

// Run archives the fleet's messages until ctx ends. What it has not archived by then is delivered again later.
func (a *Archive) Run(ctx context.Context) error {
	arrivals, removals := make(chan jetstream.Msg, 100), make(chan *nats.Msg, 16)
	consuming, err := a.intake.Consume(func(m jetstream.Msg) {
		select {
		case arrivals <- m:
		case <-ctx.Done():
		}
	}, jetstream.PullMaxMessages(1000), jetstream.PullExpiry(5*time.Second), jetstream.PullHeartbeat(time.Second))
	if err != nil {
		return err
	}
	defer consuming.Stop()
	if _, err := a.js.Conn().ChanSubscribe(removeSubject, removals); err != nil {
		return err
	}
	commit := time.NewTicker(commitEvery)
	defer commit.Stop()
	for drafts, messages, bytes := map[string]*draft{}, 0, 0; ; {
		select {
		case <-ctx.Done():
			return nil
		case <-consuming.Closed():
			return errors.New("the hub's consumer has been deleted, or its connection closed; start noxhub again")
		case m := <-arrivals:
			d, added := a.gather(drafts, m)
			if messages, bytes = messages+1, bytes+added; d.size >= mostPageSize {
				a.commit(ctx, map[string]*draft{d.name: d})
				delete(drafts, d.name)
			}
			if messages < mostGathered && bytes < mostGatheredBytes {
				continue
			}
			a.commit(ctx, drafts)
		case request := <-removals:
			a.commit(ctx, drafts)
			a.remove(ctx, request)
		case <-commit.C:
			a.commit(ctx, drafts)
			a.trim(ctx)
		}
		messages, bytes = 0, 0
	}
}

func (a *Archive) newDraft(name string) *draft {
	d := &draft{page: page{Version: pageVersion}, name: name}
	if e := a.lookUp(name); e != nil {
		d.Ledger, d.Previous, d.PreviousCalibration, d.PreviousVerdict = e.clone(), e.page, e.calibrationPage, e.verdictPage
	}
	return d
}

// gather puts a message into its engine's draft, and returns that with the bytes that it now holds more.
func (a *Archive) gather(drafts map[string]*draft, m jetstream.Msg) (*draft, int) {
	name, kind, _ := strings.Cut(strings.TrimPrefix(m.Subject(), intakePrefix), ".")
	d := drafts[name]
	if d == nil {
		d = a.newDraft(name)
		drafts[name] = d
	}
	d.messages = append(d.messages, m)
	before, shared := d.size, d.Ledger.sharesName()
	meta, err := m.Metadata()
	if err == nil {
		err = d.take(uplink.Kind(kind), m.Data(), arrival{meta.Sequence.Stream, meta.Timestamp})
	}
	if d.wanted = d.wanted || err == nil || d.size > before; err != nil {
		a.foreign.Add(1)
		a.log.Warn("a message is not one of noxd's, and is dropped", zap.String("subject", m.Subject()), zap.Error(err))
	}
	if !shared && d.Ledger.sharesName() {
		a.log.Warn("two gateways have the same name; give each its own", zap.String("engine", uplink.Unescape(name)))
	}
	return d, len(m.Data()) + d.size - before
}

func (a *Archive) lookUp(name string) *engine {
	a.mutex.RLock()
	defer a.mutex.RUnlock()
	return a.engines[name]
}

// commit stores the drafts, and tries until it succeeds.
func (a *Archive) commit(ctx context.Context, drafts map[string]*draft) {
	for pause := (backoff.Pause{}); len(drafts) > 0; {
		err := a.store(ctx, drafts)
		if a.failure.Store(&err); err == nil || ctx.Err() != nil {
			return
		}
		a.log.Warn("the archive is not written, and will be tried again", zap.Error(err))
		pause.Wait(ctx)
	}
}

// store takes out of the drafts those that it has stored, and only then acknowledges their messages. A page's
// identifier makes a second attempt harmless if the first was stored after all.
func (a *Archive) store(ctx context.Context, drafts map[string]*draft) (failure error) {
	futures := map[*draft]jetstream.PubAckFuture{}
	for name, d := range drafts {
		if !d.wanted {
			d.acknowledge()
			delete(drafts, name)
		} else if future, err := a.publish(d); err != nil {
			failure = err
		} else {
			futures[d] = future
		}
	}
	for d, future := range futures {
		select {
		case stored := <-future.Ok():
			a.mutex.Lock()
			a.engines[d.name] = d.engine(stored.Sequence)
			a.mutex.Unlock()
			d.acknowledge()
			delete(drafts, d.name)
		case failure = <-future.Err():
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return failure
}

func (a *Archive) publish(d *draft) (jetstream.PubAckFuture, error) {
	data, err := d.encode()
	if err != nil {
		return nil, err
	}
	id := fmt.Sprint(d.name, " ", d.Previous, " ", d.Ledger.Contact.UnixNano(), " ", d.size, " ", len(d.messages))
	return a.js.PublishMsgAsync(&nats.Msg{Subject: archivePrefix + d.name, Header: d.header(), Data: data}, jetstream.WithMsgID(id))
}

func (d *draft) acknowledge() {
	for _, m := range d.messages {
		_ = m.Ack() // one that is lost is delivered again, and found to be a repeat
	}
}
