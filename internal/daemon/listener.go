package daemon

import (
	"context"
	"net"

	"go.uber.org/zap"

	"github.com/noxd-project/noxd/internal/backoff"
	"github.com/noxd-project/noxd/internal/monitor"
)

// listener is the HTTP server of one config. An address that is taken, or not yet there at boot, is tried again:
// it is no reason to stop predicting.
type listener struct {
	stop context.CancelFunc
	done chan struct{}
}

func (d *Daemon) startListener(ctx context.Context, address string) *listener {
	ctx, stop := context.WithCancel(ctx)
	l := &listener{stop: stop, done: make(chan struct{})}
	go func() {
		defer close(l.done)
		reported := false
		for pause := (backoff.Pause{}); address != ""; {
			socket, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
			if err == nil {
				reported = false
				d.log.Info("listening for HTTP", zap.Stringer("address", socket.Addr()))
				err = monitor.Serve(ctx, socket, d.routes())
			}
			if err != nil && ctx.Err() == nil && !reported {
				reported = true
				d.log.Error("the HTTP listener is down, and will be tried again; check listen under [http]", zap.Error(err))
			}
			if !pause.Wait(ctx) {
				return
			}
		}
	}()
	return l
}
