package daemon

import (
	"context"
	"errors"
	"slices"

	"go.uber.org/zap"

	"github.com/noxd-project/noxd/cmd/internal/faultcode"
	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/j1939"
	"github.com/noxd-project/noxd/ingest/serialtext"
	"github.com/noxd-project/noxd/ingest/slcan"
	"github.com/noxd-project/noxd/ingest/socketcan"
)

// device gives rows whose times are Unix times.
type device interface {
	Read(*ingest.Row) error
	Close() error
}

type frameDevice interface {
	Read(*ingest.Frame) error
	Close() error
}

type opener func(context.Context) (device, error)

// opener returns how to open the source. The decoder outlives each connection, so that a signal keeps its sender.
func (s *source) opener() opener {
	if s.Kind == "serial" {
		options := serialtext.Options{Device: s.Device, Baud: s.Baud, Columns: s.Columns}
		return func(ctx context.Context) (device, error) {
			return serialtext.Open(ctx, options, s.intake.signals, s.badLine)
		}
	}
	decoder := j1939.NewDecoder(s.intake.signals, func(_ int, problem string) {
		s.log.Warn("a signal has two senders", zap.String("detail", problem))
	})
	decoder.FaultCodes = s.noteCodes
	return func(ctx context.Context) (device, error) {
		frames, err := s.openBus(ctx, decoder.Filters())
		return &bus{frameDevice: frames, decoder: decoder, name: s.Name}, err
	}
}

func (s *source) openBus(ctx context.Context, filters []ingest.Filter) (frameDevice, error) {
	switch s.Kind {
	case "slcan":
		adapter, err := slcan.Open(ctx, slcan.Options{Device: s.Device, Baud: s.Baud, Bitrate: s.Bitrate}, s.badLine)
		if err == nil {
			adapter.OnOpening(s.judgeSilence)
		}
		return adapter, err
	case "stdin":
		return s.stdin.open(ctx, s.badLine), nil
	}
	doubt := ""
	socket, err := socketcan.Open(ctx, s.Device, filters, socketcan.Events{
		BusError: func(description string) {
			s.errorFrames.Add(1)
			s.log.Warn("error frame; check the bit rate, the wiring and the termination", zap.String("detail", description))
		},
		Dropped: func(frames int) {
			s.dropped.Add(uint64(frames))
			s.log.Warn("the kernel dropped frames; raise net.core.rmem_max", zap.Int("frames", frames))
		},
		NotPassive: func() {
			doubt = "the interface is not known to be listen-only, so its controller may acknowledge frames; set listen-only on"
		},
	})
	if err != nil {
		return nil, err
	}
	if err := s.judgeSilence(doubt); err != nil {
		return nil, errors.Join(err, socket.Close())
	}
	return socket, nil
}

// judgeSilence takes why an adapter may not be silent on the bus, or nothing if it is. It fails if the config refuses
// such an adapter.
func (s *source) judgeSilence(doubt string) error {
	was := s.doubt.Swap(&doubt)
	if doubt != "" && s.RequireListenOnly {
		return errors.New(refusedFor(doubt))
	}
	if doubt != "" && (was == nil || *was != doubt) {
		s.log.Warn("the adapter may not be silent on the bus; require_listen_only = true refuses it", zap.String("detail", doubt))
	}
	return nil
}

func refusedFor(doubt string) string { return "require_listen_only refuses it, as " + doubt }

// noteCodes replaces one sender's active fault codes.
func (s *source) noteCodes(address uint8, active []ingest.FaultCode) {
	var others []ingest.FaultCode
	if codes := s.codes.Load(); codes != nil {
		others = slices.DeleteFunc(slices.Clone(*codes), func(c ingest.FaultCode) bool { return c.Address == address })
	}
	s.codes.Store(new(faultcode.Merge(others, active)))
}

func (s *source) badLine(_ int, problem string) {
	s.badLines.Add(1)
	s.log.Warn("bad line", zap.String("detail", problem))
}

// bus decodes a device's frames.
type bus struct {
	frameDevice
	decoder *j1939.Decoder
	name    string
	frame   ingest.Frame
}

func (b *bus) Read(row *ingest.Row) error {
	if err := b.frameDevice.Read(&b.frame); err != nil {
		return err
	}
	if b.frame.Bus == "" {
		b.frame.Bus = b.name
	}
	row.Time, row.Samples = b.frame.Time, b.decoder.Decode(row.Samples[:0], &b.frame)
	return nil
}
