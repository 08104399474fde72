// Package jobs spreads batch replays over workers. The queue, its redelivery and the files are all NATS JetStream's.
package jobs

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/noxd-project/noxd/cmd/internal/desk/batch"
	"github.com/noxd-project/noxd/sensor"
)

const (
	jobSubject   = "noxhub.jobs"
	resultPrefix = "noxhub.results."

	// keepFor clears up after a submitter that has died.
	keepFor = 7 * 24 * time.Hour

	// lease is how long a worker may be silent before its job goes to another.
	lease = 10 * time.Second
)

// job is one engine. Its logs stay together, and so in order.
type job struct {
	Run    string       `json:"run"`
	Number int          `json:"number"`
	Engine batch.Engine `json:"engine"`
	Setup  []string     `json:"setup"` // the files beside the logs: the config, the model and DBC files
}

// Where a run's files are, in the object store under its name and on a worker under a scratch folder.
const (
	configFile = "setup/.config"
	modelFile  = "setup/.model"
	logFolder  = "logs/"
)

type result struct {
	Number int         `json:"number"`
	Rows   []batch.Row `json:"rows"`

	// Stored says that the whole result is in the object store, as an engine with many trips does not fit in a message.
	Stored bool `json:"stored,omitempty"`
}

func storedResult(run string, number int) string { return fmt.Sprintf("%s/result-%d", run, number) }

// Queue is the work queue, the results and the files of batch jobs.
type Queue struct {
	js      jetstream.JetStream
	jobs    jetstream.Consumer
	results jetstream.Stream
	files   jetstream.ObjectStore
}

// OpenQueue makes the streams if need be.
func OpenQueue(ctx context.Context, conn *nats.Conn, replicas int) (*Queue, error) {
	js, err := jetstream.New(conn)
	if err != nil {
		return nil, err
	}
	q := &Queue{js: js}
	jobs, err := js.CreateOrUpdateStream(ctx, jetstream.StreamConfig{Name: "NOXHUB_JOBS", Subjects: []string{jobSubject},
		Retention: jetstream.WorkQueuePolicy, MaxAge: keepFor, Replicas: replicas})
	if err != nil {
		return nil, err
	}
	if q.jobs, err = jobs.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{Durable: "workers", AckWait: lease}); err != nil {
		return nil, err
	}
	q.results, err = js.CreateOrUpdateStream(ctx, jetstream.StreamConfig{Name: "NOXHUB_RESULTS", Subjects: []string{resultPrefix + "*"},
		MaxAge: keepFor, Replicas: replicas})
	if err != nil {
		return nil, err
	}
	q.files, err = js.CreateOrUpdateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: "noxhub-files", TTL: keepFor, Replicas: replicas})
	return q, err
}

// Batch is a folder of engines with the config and model to check them by.
type Batch struct {
	Config, Model, Folder string
	Progress              func(done, total int)
}

// Submit has the workers check each engine, and returns the rows in the order of a local batch.
func (q *Queue) Submit(ctx context.Context, b Batch) ([]batch.Row, error) {
	template, err := sensor.Load(b.Config, b.Model)
	if err != nil {
		return nil, err
	}
	engines, err := batch.Scan(b.Folder)
	if err != nil {
		return nil, err
	}
	s := &submission{Queue: q, run: rand.Text()}
	defer s.cleanUp(context.WithoutCancel(ctx))
	setup := map[string]string{configFile: b.Config, modelFile: b.Model}
	for _, path := range template.Config().Databases {
		if filepath.IsLocal(path) { // any other must be at the same place on each worker
			setup["setup/"+path] = filepath.Join(filepath.Dir(b.Config), path)
		}
	}
	var names []string
	for name, path := range setup {
		if names = append(names, name); err == nil {
			err = s.upload(ctx, name, path)
		}
	}
	for n := 0; n < len(engines) && err == nil; n++ {
		err = s.enqueue(ctx, job{s.run, n, engines[n], names}, b.Folder)
	}
	if err != nil {
		return nil, err
	}
	return s.await(ctx, len(engines), b.Progress)
}

type submission struct {
	*Queue
	run      string
	uploaded []string
}

func (s *submission) upload(ctx context.Context, name, path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	s.uploaded = append(s.uploaded, s.run+"/"+name)
	ctx, cancel := context.WithTimeout(ctx, time.Hour) // or the client would allow a large log only a few seconds
	defer cancel()
	_, err = s.files.Put(ctx, jetstream.ObjectMeta{Name: s.run + "/" + name}, file)
	return err
}

func (s *submission) enqueue(ctx context.Context, j job, folder string) error {
	for _, log := range j.Engine.Logs {
		// A log that cannot be opened is left out, and so becomes a row, as it does in a local batch.
		path := filepath.Join(folder, filepath.FromSlash(log))
		if info, err := os.Stat(path); err != nil || info.IsDir() {
			continue
		}
		if err := s.upload(ctx, logFolder+log, path); err != nil && !os.IsPermission(err) {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	data, err := json.Marshal(j)
	if err == nil {
		_, err = s.js.Publish(ctx, jobSubject, data, jetstream.WithMsgID(fmt.Sprint(s.run, j.Number)))
	}
	return err
}

func (s *submission) await(ctx context.Context, count int, progress func(done, total int)) ([]batch.Row, error) {
	consumer, err := s.results.OrderedConsumer(ctx, jetstream.OrderedConsumerConfig{FilterSubjects: []string{resultPrefix + s.run}})
	if err != nil {
		return nil, err
	}
	messages, err := consumer.Messages()
	if err != nil {
		return nil, err
	}
	defer messages.Stop()
	rows := make([][]batch.Row, count)
	for done := 0; done < count; {
		m, err := messages.Next(jetstream.NextContext(ctx))
		if err != nil {
			return nil, err
		}
		r, err := s.read(ctx, m.Data()) // a job that was done twice has two
		if err != nil {
			return nil, err
		}
		if r.Number >= 0 && r.Number < count && rows[r.Number] == nil && r.Rows != nil {
			rows[r.Number] = r.Rows
			done++
			progress(done, count)
		}
	}
	return slices.Concat(rows...), nil
}

// read returns a result with no rows for a message that is none.
func (s *submission) read(ctx context.Context, message []byte) (r result, err error) {
	if json.Unmarshal(message, &r) == nil && r.Stored {
		name := storedResult(s.run, r.Number)
		s.uploaded = append(s.uploaded, name)
		if message, err = s.files.GetBytes(ctx, name); err == nil {
			err = json.Unmarshal(message, &r)
		}
	}
	return r, err
}

// cleanUp is only a courtesy: what it leaves expires.
func (s *submission) cleanUp(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for _, name := range s.uploaded {
		_ = s.files.Delete(ctx, name)
	}
	_ = s.results.Purge(ctx, jetstream.WithPurgeSubject(resultPrefix+s.run))
}
