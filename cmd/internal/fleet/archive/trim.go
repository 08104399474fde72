package archive

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
)

// Limits bound the archive. Zero is no limit.
type Limits struct {
	Age   time.Duration // since a page was stored
	Bytes uint64
}

const (
	// A purge rewrites a block of the store, so it waits until a hundredth of the age has gathered, and frees a
	// twentieth of the bytes.
	ageSlack, bytesSlack = 100, 20

	// longestTrim leaves the hub time to archive while a lowered limit is being reached.
	longestTrim = commitEvery / 2

	pageOverhead = 34 // bytes that the store counts beside a message's subject, headers and data
)

// trim deletes the oldest pages that are beyond the limits.
func (a *Archive) trim(ctx context.Context) {
	if a.options.Limits == (Limits{}) {
		return
	}
	keep, pages, err := a.firstToKeep(ctx)
	if err == nil && pages > 0 {
		err = a.purgeBefore(ctx, keep)
	}
	if err != nil && ctx.Err() == nil {
		a.log.Warn("the archive is not trimmed to its limits, and will be tried again", zap.Error(err))
	} else if err == nil {
		a.trimmed.Add(pages)
	}
}

// firstToKeep returns a sequence of the archive, and how many pages lie before it.
func (a *Archive) firstToKeep(ctx context.Context) (keep, pages uint64, err error) {
	state, err := a.state(ctx)
	if err != nil {
		return 0, 0, err
	}
	var (
		limits, now = a.options.Limits, time.Now()
		tooOld      time.Time
		excess      int64
	)
	if limits.Age > 0 && now.Sub(state.FirstTime) > limits.Age+limits.Age/ageSlack {
		tooOld = now.Add(-limits.Age)
	}
	if limits.Bytes > 0 && state.Bytes > limits.Bytes {
		excess = int64(state.Bytes - limits.Bytes + limits.Bytes/bytesSlack)
	}
	for keep = state.FirstSeq; (excess > 0 || !tooOld.IsZero()) && time.Since(now) < longestTrim; pages++ {
		stored, err := pageFrom(ctx, a.pages, archivePrefix+"*", keep)
		if stored == nil || excess <= 0 && stored.Time.After(tooOld) {
			return keep, pages, err
		}
		keep = stored.Sequence + 1
		excess -= int64(pageOverhead + (&nats.Msg{Subject: stored.Subject, Header: stored.Header, Data: stored.Data}).Size())
	}
	return keep, pages, nil
}

// state asks through a handle of its own, as Info writes to the handle.
func (a *Archive) state(ctx context.Context) (jetstream.StreamState, error) {
	pages, err := a.js.Stream(ctx, archiveStream)
	if err != nil {
		return jetstream.StreamState{}, err
	}
	return pages.CachedInfo().State, nil
}

// purgeBefore first gives each engine that would lose its last page a new one, with only its ledger.
func (a *Archive) purgeBefore(ctx context.Context, keep uint64) error {
	drafts := map[string]*draft{}
	for name, e := range a.engines { // only this goroutine changes them
		if e.page < keep {
			drafts[name] = a.newDraft(name)
			drafts[name].wanted = true
		}
	}
	if err := a.store(ctx, drafts); err != nil {
		return err
	}
	return a.pages.Purge(ctx, jetstream.WithPurgeSequence(keep))
}

// removeSubject takes an engine's name as in a topic. The hub does the removing, as it also has the engine in memory.
const removeSubject = "noxhub.remove"

// Removal is the hub's answer.
type Removal struct {
	Records uint64 `json:"records"` // that the engine had sent
	Online  bool   `json:"online"`
	Error   string `json:"error,omitempty"`
}

func (a *Archive) remove(ctx context.Context, request *nats.Msg) {
	var answer Removal
	id := string(request.Data)
	if e := a.lookUp(id); e == nil {
		answer.Error = errNoEngine(id).Error()
	} else if err := a.pages.Purge(ctx, jetstream.WithPurgeSubject(archivePrefix+id)); err != nil {
		answer.Error = err.Error()
	} else {
		answer = Removal{Records: e.Records, Online: a.online(e)}
		a.mutex.Lock()
		delete(a.engines, id)
		a.mutex.Unlock()
		a.log.Info("an engine is removed", zap.String("engine", uplink.Unescape(id)))
	}
	data, _ := json.Marshal(answer) // it always encodes
	_ = request.Respond(data)       // or else the asker gives up, and says so
}

// Remove has the running hub forget an engine, with all that it has archived of it.
func Remove(ctx context.Context, conn *nats.Conn, engine string) (answer Removal, err error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	reply, err := conn.RequestWithContext(ctx, removeSubject, []byte(uplink.Escape(engine)))
	if err != nil {
		return answer, fmt.Errorf(`no hub answers: %w; check that "noxhub serve" runs`, err)
	}
	if err = json.Unmarshal(reply.Data, &answer); answer.Error != "" {
		err = errors.New(answer.Error)
	}
	return answer, err
}

func errNoEngine(id string) error {
	return fmt.Errorf("the archive has no engine %q; the hub's page lists those that it has", uplink.Unescape(id))
}
