package uplink

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime/debug"
	"slices"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// The spool's buckets. In the first two a key is a message's order, big-endian, and a value is the topic that it was
// made for, a new-line and its payload.
var (
	recordsBucket = []byte("records")
	eventsBucket  = []byte("events")
	metaBucket    = []byte("meta")

	versionKey, spoolVersion = []byte("version"), []byte("1")
	gatewayKey               = []byte("gateway") // release 0.1 neither writes it nor minds it

	errUnusable = errors.New("the spool is damaged, or of a later version")
)

// shelf is a bucket, with the kinds in it.
type shelf struct {
	bucket []byte
	kinds  []Kind
}

// shelves has the records first, because a full spool drops them first.
var shelves = []shelf{{recordsBucket, []Kind{Record}}, {eventsBucket, []Kind{Calibration, Verdict}}}

// read returns a stored message. Its payload is valid only within the transaction.
func (s shelf) read(key, value []byte) message {
	topic, payload, _ := bytes.Cut(value, []byte{'\n'})
	m := message{order: binary.BigEndian.Uint64(key), kind: s.kinds[0], payload: payload}
	if last := s.kinds[len(s.kinds)-1]; bytes.HasSuffix(topic, []byte(last)) {
		m.kind = last
	}
	return m
}

// span returns the least and the greatest of the marks of its kinds.
func (s shelf) span(m marks) (least, greatest uint64) {
	first, last := *m.of(s.kinds[0]), *m.of(s.kinds[len(s.kinds)-1])
	return min(first, last), max(first, last)
}

// stock is how much a spool holds.
type stock struct {
	bytes int64
	count int
}

// spool is the messages on disk.
type spool struct {
	db      *bolt.DB
	file    os.FileInfo
	gateway string
	boots   []earlierBoot // that it held when it was opened, oldest first
	stock
	last uint64

	// What the broker has is removed only with the next commit.
	acknowledged marks
	delivered    int
}

func (s *spool) waiting() int { return max(0, s.count-s.delivered) }

// guarded turns bbolt's panics and faults on a damaged file into an error.
func guarded(work func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", errUnusable, cause)
		}
	}()
	return work()
}

// openSpool writes nothing to a spool that is complete, so that its messages can leave a full disk. It gives one with
// no gateway this one, or else a new one.
func openSpool(path, gateway string) (*spool, error) {
	_, absent := os.Lstat(path)
	s := new(spool)
	err := guarded(func() error { return s.open(path, gateway) })
	if err == nil {
		return s, nil
	}
	if s.db != nil {
		s.close()
	}
	if errors.Is(absent, fs.ErrNotExist) {
		_ = os.Remove(path) // a part of an empty spool, if anything
	}
	return nil, err
}

func (s *spool) open(path, gateway string) (err error) {
	s.db, err = bolt.Open(path, 0o640, &bolt.Options{Timeout: time.Second})
	if _, system := errors.AsType[syscall.Errno](err); system {
		return err
	} else if errors.Is(err, bolterrors.ErrTimeout) {
		return errors.New(path + ": another process has it open")
	} else if err != nil {
		return fmt.Errorf("%w: %w", errUnusable, err)
	}
	s.db.AllocSize = 1 << 20
	if s.file, err = os.Stat(path); err != nil {
		return err
	}
	if err := s.db.View(s.survey); err != nil || s.gateway != "" {
		return err
	}
	s.gateway = cmp.Or(gateway, newID())
	if err := s.db.Update(s.prepare); s.count == 0 {
		return err
	}
	return nil // the next commit that succeeds stores the gateway
}

func newID() string { return rand.Text()[:13] }

func (s *spool) close() { _ = s.db.Close() } // each commit has been synced

// isAt reports whether the file has not been deleted, or hidden by a mount.
func (s *spool) isAt(path string) bool {
	file, err := os.Stat(path)
	return err == nil && os.SameFile(file, s.file)
}

func (s *spool) copyTo(path string) error {
	return guarded(func() error { return s.db.View(func(tx *bolt.Tx) error { return tx.CopyFile(path, 0o640) }) })
}

func (s *spool) survey(tx *bolt.Tx) error {
	meta := tx.Bucket(metaBucket)
	if meta == nil {
		return nil
	}
	if !bytes.Equal(meta.Get(versionKey), spoolVersion) {
		return errUnusable
	}
	s.gateway = string(meta.Get(gatewayKey))
	var boots bootList
	for _, shelf := range shelves {
		cursor := tx.Bucket(shelf.bucket).Cursor()
		for key, value := cursor.First(); key != nil; key, value = cursor.Next() {
			m := shelf.read(key, value)
			s.bytes, s.count, s.last = s.bytes+int64(len(value)), s.count+1, max(s.last, m.order)
			boots.note(m)
		}
	}
	s.boots = boots.inOrder()
	return nil
}

func (s *spool) prepare(tx *bolt.Tx) error {
	for _, name := range [][]byte{recordsBucket, eventsBucket, metaBucket} {
		if _, err := tx.CreateBucketIfNotExists(name); err != nil {
			return err
		}
	}
	meta := tx.Bucket(metaBucket)
	if string(meta.Get(gatewayKey)) == s.gateway {
		return nil
	}
	return errors.Join(meta.Put(versionKey, spoolVersion), meta.Put(gatewayKey, []byte(s.gateway)))
}

func keyOf(order uint64) []byte { return binary.BigEndian.AppendUint64(nil, order) }

// after returns the first n messages that follow the marks.
func (s *spool) after(sent marks, n int) (messages []message, err error) {
	err = guarded(func() error {
		return s.db.View(func(tx *bolt.Tx) error {
			for _, shelf := range shelves {
				from, _ := shelf.span(sent)
				cursor, enough := tx.Bucket(shelf.bucket).Cursor(), len(messages)+n
				for key, value := cursor.Seek(keyOf(from)); key != nil && len(messages) < enough; key, value = cursor.Next() {
					if m := shelf.read(key, value); !sent.cover(m) {
						m.payload = bytes.Clone(m.payload)
						messages = append(messages, m)
					}
				}
			}
			return nil
		})
	})
	slices.SortFunc(messages, func(a, b message) int { return cmp.Compare(a.order, b.order) })
	return messages[:min(n, len(messages))], err
}

// commit, in one transaction, removes what has been acknowledged, adds an engine's messages, and drops the oldest
// records until the rest fit. Events go only when there are no records left to drop.
func (s *spool) commit(engine string, messages []message, limit int64) (dropped int, err error) {
	next := s.stock
	err = guarded(func() error {
		return s.db.Update(func(tx *bolt.Tx) error {
			err := s.prepare(tx)
			for _, shelf := range shelves {
				_, upTo := shelf.span(s.acknowledged)
				err = cmp.Or(err, next.trim(tx, shelf, func(m message) bool { return m.order <= upTo }, s.acknowledged.cover),
					next.put(tx, shelf, engine, messages))
			}
			dropped = next.count
			for _, shelf := range shelves {
				tooLarge := func(message) bool { return next.bytes > limit }
				err = cmp.Or(err, next.trim(tx, shelf, tooLarge, tooLarge))
			}
			dropped -= next.count
			return err
		})
	})
	if err != nil {
		return 0, err
	}
	if s.stock, s.delivered = next, 0; len(messages) > 0 {
		s.last = messages[len(messages)-1].order
	}
	return dropped, nil
}

// put stores those of the messages that belong on a shelf.
func (s *stock) put(tx *bolt.Tx, shelf shelf, engine string, messages []message) error {
	bucket := tx.Bucket(shelf.bucket)
	bucket.FillPercent = 1 // keys only ever rise
	for _, m := range messages {
		if !slices.Contains(shelf.kinds, m.kind) {
			continue
		}
		value := append([]byte(Topic(engine, m.kind)+"\n"), m.payload...)
		if err := bucket.Put(keyOf(m.order), value); err != nil {
			return err
		}
		s.bytes, s.count = s.bytes+int64(len(value)), s.count+1
	}
	return nil
}

// trim looks at a shelf's oldest messages for as long as goOn says so, and deletes those that goes picks.
func (s *stock) trim(tx *bolt.Tx, shelf shelf, goOn, goes func(message) bool) error {
	var keys [][]byte
	bucket := tx.Bucket(shelf.bucket)
	cursor := bucket.Cursor()
	for key, value := cursor.First(); key != nil && goOn(shelf.read(key, value)); key, value = cursor.Next() {
		if goes(shelf.read(key, value)) {
			keys, s.bytes, s.count = append(keys, key), s.bytes-int64(len(value)), s.count-1
		}
	}
	for _, key := range keys {
		if err := bucket.Delete(key); err != nil {
			return err
		}
	}
	return nil
}
