package daemon

import (
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"

	"go.uber.org/zap"

	"github.com/noxd-project/noxd/cmd/internal/backoff"
	"github.com/noxd-project/noxd/cmd/internal/gateway/monitor"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/ingest"
)

// source keeps one device open and passes its samples to the intake.
type source struct {
	config.Source
	intake   *intake
	timeline timeline
	stdin    *stdin
	log      *zap.Logger

	frames, badLines, errorFrames, dropped, connections atomic.Uint64

	failure atomic.Pointer[string]             // nil while the device is open
	doubt   atomic.Pointer[string]             // why it may not be silent on the bus, as last judged
	codes   atomic.Pointer[[]ingest.FaultCode] // that are active
}

// run reopens the device after each failure, until ctx or standard input ends.
func (s *source) run(ctx context.Context) {
	var (
		pause backoff.Pause
		open  = s.opener()
	)
	for {
		before := s.frames.Load()
		err := s.connect(ctx, open)
		if ctx.Err() != nil {
			return
		}
		if s.Kind == "stdin" && errors.Is(err, io.EOF) {
			s.failure.Store(new("it has ended"))
			return
		}
		cause := err.Error()
		if was := s.failure.Swap(&cause); was == nil || *was != cause {
			s.log.Error("the source is down, and will be tried again", zap.String("cause", cause))
		}
		if s.frames.Load() > before {
			pause = backoff.Pause{}
		}
		if !pause.Wait(ctx) {
			return
		}
	}
}

func (s *source) connect(ctx context.Context, open opener) error {
	device, err := open(ctx)
	if err != nil {
		return err
	}
	defer device.Close()
	s.failure.Store(nil)
	s.connections.Add(1)
	s.log.Info("the source is open")
	row, stamps := ingest.Row{}, placer{timeline: s.timeline}
	for {
		if err := device.Read(&row); err != nil {
			return err
		}
		s.frames.Add(1)
		if len(row.Samples) > 0 {
			s.intake.add(s.Name, stamps.place(row.Time), row.Samples)
		}
	}
}

func (s *source) status() monitor.Source {
	status := monitor.Source{
		Name: s.Name, Kind: s.Kind, Connected: true, Frames: s.frames.Load(), BadLines: s.badLines.Load(),
		ErrorFrames: s.errorFrames.Load(), Dropped: s.dropped.Load(), Connections: s.connections.Load(),
	}
	if doubt := s.doubt.Load(); doubt != nil {
		status.NotSilent = *doubt
	}
	if failure := s.failure.Load(); failure != nil {
		status.Connected, status.Error = false, *failure
	} else if status.NotSilent != "" && s.RequireListenOnly { // it is only being asked again
		status.Connected, status.Error = false, refusedFor(status.NotSilent)
	}
	return status
}

// sourceSet is the sources of one config, with the intake that they share.
type sourceSet struct {
	intake  *intake
	sources []*source
	stop    context.CancelFunc
	done    chan struct{} // closed when every source has ended
}

// startSources opens the config's sources once the set before, if any, has let go of its devices.
func (f *feed) startSources(ctx context.Context) *sourceSet {
	c, before := f.config, f.sources
	ctx, stop := context.WithCancel(ctx)
	set := &sourceSet{intake: newIntake(c.Signals, f.log), stop: stop, done: make(chan struct{})}
	for _, wanted := range c.Sources {
		s := &source{Source: wanted, intake: set.intake, timeline: f.timeline, stdin: f.stdin, log: f.log.Named(wanted.Name)}
		s.failure.Store(new("it is being opened"))
		set.sources = append(set.sources, s)
	}
	go func() {
		defer close(set.done)
		if before != nil {
			before.stop()
			<-before.done
		}
		var running sync.WaitGroup
		for _, s := range set.sources {
			running.Go(func() { s.run(ctx) })
		}
		running.Wait()
	}()
	return set
}
