package archive

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// The server acknowledges an MQTT message once its own stream for them has it, and keeps it there until every
// consumer is done with it. A stream of the hub's on the same subjects would be filled with no such promise, so the
// hub consumes the server's.
const (
	intakeStream = "$MQTT_msgs"
	intakePrefix = "$MQTT.msgs.noxd.v1."
	consumerName = "noxhub"

	archiveStream = "NOXHUB_ARCHIVE"
	archivePrefix = "noxhub.archive."

	// pagesKept is the limit where no other is given: a week of running for an engine that sends each record alone.
	pagesKept = 7 * 24 * int64(time.Hour/commitEvery)
)

// Prepare makes the archive's streams and its consumer on a single server, if need be.
func (o Options) Prepare(ctx context.Context, conn *nats.Conn) error {
	js, err := jetstream.New(conn)
	if err == nil {
		_, _, err = o.prepare(ctx, js)
	}
	return err
}

func (o Options) prepare(ctx context.Context, js jetstream.JetStream) (jetstream.Consumer, jetstream.Stream, error) {
	// The stream's own limits of age and size would forget an engine that has gone silent; see trim.
	pages := jetstream.StreamConfig{Name: archiveStream, Subjects: []string{archivePrefix + "*"}, Replicas: o.Replicas}
	if o.Limits == (Limits{}) {
		pages.MaxMsgsPerSubject = pagesKept
	}
	archive, err := js.CreateOrUpdateStream(ctx, pages)
	if err != nil {
		return nil, nil, fmt.Errorf("the stream %s: %w", archiveStream, err)
	}
	intake, err := js.Stream(ctx, intakeStream)
	if errors.Is(err, jetstream.ErrStreamNotFound) { // as the server would make it for its first MQTT client
		intake, err = js.CreateStream(ctx, jetstream.StreamConfig{Name: intakeStream, Subjects: []string{"$MQTT.msgs.>"},
			Retention: jetstream.InterestPolicy, Replicas: o.Replicas})
	}
	if err != nil {
		return nil, nil, fmt.Errorf("the stream %s: %w", intakeStream, err)
	}
	consumer, err := intake.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{Durable: consumerName, FilterSubject: intakePrefix + "*.*",
		AckWait: 4 * commitEvery, MaxAckPending: 4 * mostGathered})
	return consumer, archive, err
}

// subjectsOf returns every subject of the archive that has a page.
func subjectsOf(ctx context.Context, pages jetstream.Stream) (map[string]uint64, error) {
	info, err := pages.Info(ctx, jetstream.WithSubjectFilter(archivePrefix+"*"))
	if err != nil {
		return nil, err
	}
	return info.State.Subjects, nil
}

// pageFrom returns the first page of a subject at or after a sequence, or nil if there is none.
func pageFrom(ctx context.Context, pages jetstream.Stream, subject string, sequence uint64) (*jetstream.RawStreamMsg, error) {
	stored, err := pages.GetMsg(ctx, sequence, jetstream.WithGetMsgSubject(subject))
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil, nil
	}
	return stored, err
}
