// Package link is a proxy on loopback that stands for a bad link, or for a broker with rules of its own.
package link

import (
	"bytes"
	"context"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"

	"github.com/noxd-project/noxd/internal/testenv"
)

// Fate is what becomes of a publication.
type Fate int

// The fates.
const (
	Pass    Fate = iota
	Discard      // with no acknowledgement
	HangUp
)

// Options say what the link does. The zero value passes everything at once.
type Options struct {
	RoundTrip     time.Duration
	BitsPerSecond int           // in each direction
	DropAfter     time.Duration // the life of a connection. What is under way then is lost

	// Rule, for plain MQTT only, judges each publication of a client. Calls take turns.
	Rule func(topic string, payload []byte) Fate
}

// Link is a running proxy.
type Link struct {
	Address     string
	Connections atomic.Int64
	Bytes       atomic.Int64 // both ways
	Down        atomic.Bool  // it then hangs up on those who connect

	options Options
	target  string
	ruling  sync.Mutex
}

// Start passes connections on to a loopback address, until the test ends.
func Start(t testing.TB, target string, options Options) *Link {
	listener := testenv.Must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))(t)
	t.Cleanup(func() { _ = listener.Close() })
	l := &Link{Address: listener.Addr().String(), options: options, target: target}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go l.serve(t.Context(), client)
		}
	}()
	return l
}

// AtMost is a rule that discards what is above so many publications in a second.
func AtMost(perSecond int, discarded *atomic.Int64) func(string, []byte) Fate {
	var passed []time.Time
	return func(string, []byte) Fate {
		if len(passed) == perSecond && time.Since(passed[0]) < time.Second {
			discarded.Add(1)
			return Discard
		}
		passed = append(passed[max(0, len(passed)+1-perSecond):], time.Now())
		return Pass
	}
}

func (l *Link) serve(ctx context.Context, client net.Conn) {
	defer client.Close()
	if l.Connections.Add(1); l.Down.Load() {
		return
	}
	ctx, end := context.WithCancel(ctx)
	defer end()
	if l.options.DropAfter > 0 {
		defer time.AfterFunc(l.options.DropAfter, end).Stop()
	}
	server, err := new(net.Dialer).DialContext(ctx, "tcp", l.target)
	if err != nil {
		return
	}
	defer server.Close()
	up := readSome
	if l.options.Rule != nil {
		up = l.readRuled
	}
	// TCP's own handshake takes a round trip, which the client has been spared.
	go l.carry(ctx, end, client, server, up, time.Now().Add(l.options.RoundTrip))
	go l.carry(ctx, end, server, client, readSome, time.Time{})
	<-ctx.Done()
}

func readSome(from io.Reader) ([]byte, error) {
	part := make([]byte, 1400)
	n, err := from.Read(part)
	return part[:n], err
}

func (l *Link) readRuled(from io.Reader) ([]byte, error) {
	var raw bytes.Buffer
	packet, err := packets.ReadPacket(io.TeeReader(from, &raw))
	if p, is := packet.(*packets.PublishPacket); is && err == nil {
		l.ruling.Lock()
		defer l.ruling.Unlock()
		switch l.options.Rule(p.TopicName, p.Payload) {
		case Discard:
			return nil, nil
		case HangUp:
			return nil, io.EOF
		}
	}
	return raw.Bytes(), err
}

// carry moves bytes one way, through a buffer as deep as a modem's. The line is free from some time on.
func (l *Link) carry(ctx context.Context, end func(), from io.Reader, to io.Writer, read func(io.Reader) ([]byte, error), free time.Time) {
	type parcel struct {
		bytes   []byte
		arrives time.Time
	}
	underWay := make(chan parcel, 4096)
	defer close(underWay)
	go func() {
		defer end()
		for p := range underWay {
			time.Sleep(time.Until(p.arrives))
			if _, err := to.Write(p.bytes); err != nil {
				return
			}
			l.Bytes.Add(int64(len(p.bytes)))
		}
	}()
	for part, err := read(from); err == nil; part, err = read(from) {
		if free.Before(time.Now()) {
			free = time.Now()
		}
		if l.options.BitsPerSecond > 0 {
			free = free.Add(time.Duration(8*len(part)) * time.Second / time.Duration(l.options.BitsPerSecond))
		}
		select {
		case underWay <- parcel{part, free.Add(l.options.RoundTrip / 2)}:
		case <-ctx.Done():
			return
		}
	}
}
