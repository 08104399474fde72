package jobs

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/noxd-project/noxd/cmd/internal/backoff"
	"github.com/noxd-project/noxd/cmd/internal/desk/batch"
	"github.com/noxd-project/noxd/sensor"
)

// mostAttempts is how often a job may fail, or take its worker down with it, before it is set aside.
const mostAttempts = 3

// Work does one job after another until ctx ends.
func (q *Queue) Work(ctx context.Context, log *zap.Logger) {
	for pause := (backoff.Pause{}); ctx.Err() == nil; {
		m, err := q.jobs.Next(jetstream.FetchMaxWait(2 * time.Second))
		if err != nil && !errors.Is(err, nats.ErrTimeout) {
			log.Warn("the queue does not answer, and will be asked again", zap.Error(err))
			pause.Wait(ctx)
			continue
		}
		if pause = (backoff.Pause{}); m == nil { // there is no job
			continue
		}
		if err := q.attempt(ctx, m, log); err != nil {
			log.Warn("a job has failed, and goes back to the queue", zap.Error(err))
			_ = m.NakWithDelay(time.Second) // or else its lease runs out
		}
	}
}

func (q *Queue) attempt(ctx context.Context, m jetstream.Msg, log *zap.Logger) error {
	var j job
	meta, err := m.Metadata()
	if err != nil || json.Unmarshal(m.Data(), &j) != nil {
		return m.Term()
	}
	setAside := func(why string) []batch.Row {
		log.Error("a job is set aside", zap.String("engine", j.Engine.Name), zap.String("cause", why))
		return []batch.Row{{Engine: j.Engine.Name, State: batch.Error, Summary: fmt.Sprintf("set aside after %d attempts: %s", mostAttempts, why)}}
	}
	r := result{Number: j.Number}
	if meta.NumDelivered > mostAttempts {
		r.Rows = setAside("its workers died")
	} else {
		log.Info("job taken", zap.String("engine", j.Engine.Name), zap.Uint64("attempt", meta.NumDelivered))
		stop := keepLease(m)
		r.Rows, err = q.do(ctx, j)
		if stop(); err != nil && (ctx.Err() != nil || meta.NumDelivered < mostAttempts) {
			return err
		} else if err != nil {
			r.Rows = setAside(err.Error())
		}
	}
	if err := q.publish(ctx, j.Run, r); err != nil {
		return err
	}
	return m.DoubleAck(ctx)
}

func (q *Queue) publish(ctx context.Context, run string, r result) error {
	const mostMessage = 512 << 10 // half of what NATS takes
	data, err := json.Marshal(r)
	if err == nil && len(data) > mostMessage {
		if _, err = q.files.PutBytes(ctx, storedResult(run, r.Number), data); err == nil {
			data, err = json.Marshal(result{Number: r.Number, Stored: true})
		}
	}
	if err == nil {
		_, err = q.js.Publish(ctx, resultPrefix+run, data)
	}
	return err
}

func keepLease(m jetstream.Msg) (stop func()) {
	done := make(chan struct{})
	go func() {
		for {
			select {
			case <-done:
				return
			case <-time.After(lease / 4):
				_ = m.InProgress() // at worst the job is done twice
			}
		}
	}()
	return func() { close(done) }
}

func (q *Queue) do(ctx context.Context, j job) ([]batch.Row, error) {
	dir, err := os.MkdirTemp("", "noxhub-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	names := slices.Clone(j.Setup)
	for _, log := range j.Engine.Logs {
		names = append(names, logFolder+log)
	}
	for i, name := range names {
		if err := q.download(ctx, j.Run, name, dir); err != nil && (i < len(j.Setup) || !errors.Is(err, jetstream.ErrObjectNotFound)) {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	template, err := sensor.Load(filepath.Join(dir, configFile), filepath.Join(dir, modelFile))
	if err != nil {
		return nil, err
	}
	return batch.Check(ctx, template, filepath.Join(dir, logFolder), j.Engine, nil), ctx.Err()
}

func (q *Queue) download(ctx context.Context, run, name, dir string) error {
	if !filepath.IsLocal(name) {
		return errors.New("it would lie outside the job's folder")
	}
	path := filepath.Join(dir, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Hour)
	defer cancel()
	return q.files.GetFile(ctx, run+"/"+name, path)
}
