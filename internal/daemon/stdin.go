package daemon

import (
	"context"
	"io"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/candump"
)

// stdin is standard input as a source. A read of it cannot be interrupted, so one goroutine reads it for the life
// of the process, and each connection takes from that.
type stdin struct {
	in     io.Reader
	start  sync.Once
	chunks chan []byte
	quit   <-chan struct{}
}

func (s *stdin) pump() {
	defer close(s.chunks)
	buffer := make([]byte, 64<<10)
	for {
		n, err := s.in.Read(buffer)
		select {
		case s.chunks <- append([]byte(nil), buffer[:n]...):
		case <-s.quit:
			return
		}
		if err != nil {
			return
		}
		if n < len(buffer)/4 {
			time.Sleep(5 * time.Millisecond) // lets a busy bus's lines collect
		}
	}
}

func (s *stdin) open(ctx context.Context, warn ingest.Warn, log *zap.Logger) frameDevice {
	s.start.Do(func() { go s.pump() })
	return &piped{frames: candump.NewReader(&chunkReader{ctx: ctx, chunks: s.chunks}, warn), log: log}
}

type chunkReader struct {
	ctx    context.Context
	chunks <-chan []byte
	rest   []byte
}

func (c *chunkReader) Read(p []byte) (int, error) {
	for open := true; len(c.rest) == 0; {
		select {
		case <-c.ctx.Done():
			return 0, c.ctx.Err()
		case c.rest, open = <-c.chunks:
		}
		if !open {
			return 0, io.EOF
		}
	}
	n := copy(p, c.rest)
	c.rest = c.rest[n:]
	return n, nil
}

// piped stamps candump's frames with their arrival, because its clock may be another machine's.
type piped struct {
	frames  ingest.FrameReader
	log     *zap.Logger
	stamp   time.Duration // of the last frame
	arrival time.Time
	ahead   time.Duration // how far the stamps have outrun the arrivals
}

func (p *piped) Read(frame *ingest.Frame) error {
	if err := p.frames.Read(frame); err != nil {
		return err
	}
	now := time.Now()
	if step := frame.Time - p.stamp; step.Abs() < 2*time.Second { // a longer one is a pause or a step of its clock
		p.ahead = max(0, p.ahead+step-min(now.Sub(p.arrival), time.Hour))
	}
	if p.ahead > 10*time.Second {
		p.ahead = 0
		p.log.Error(`frames come faster than their time stamps, so the ticks are wrong; give a recording to "noxd replay"`)
	}
	p.stamp, p.arrival, frame.Time = frame.Time, now, time.Duration(now.UnixNano())
	return nil
}

func (*piped) Close() error { return nil }
