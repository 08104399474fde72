package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"github.com/nats-io/nats.go"
	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/noxd-project/noxd/cmd/internal/fleet/archive"
	"github.com/noxd-project/noxd/cmd/internal/fleet/server"
	"github.com/noxd-project/noxd/cmd/internal/gateway/monitor"
	"github.com/noxd-project/noxd/cmd/internal/logging"
	"github.com/noxd-project/noxd/cmd/internal/state"
)

type serveCommand struct {
	clusterFlags
	Data       string `default:"noxhub-data" placeholder:"DIR" help:"Where its own server stores everything (${default})."`
	ListenMQTT string `default:"127.0.0.1:1883" placeholder:"HOST:PORT" help:"Its own server's address for gateways (${default})."`
	ListenNATS string `default:"127.0.0.1:4222" placeholder:"HOST:PORT" help:"And for workers (${default})."`
	Listen     string `default:"127.0.0.1:9780" placeholder:"HOST:PORT" help:"The pages' address (${default})."`
	accessFlags
	MaxAge  age  `placeholder:"AGE" help:"Delete what was archived longer ago than this, such as 90d or 12h."`
	MaxSize size `placeholder:"SIZE" help:"Delete the oldest once the archive is larger than this, such as 50GB."`
}

func (*serveCommand) Example() string {
	return "noxhub serve --max-age 90d --max-size 50GB\nnoxhub serve --nats nats://a:4222,nats://b:4222,nats://c:4222"
}

func (s *serveCommand) Run(ctx context.Context) error {
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	log := logging.New(os.Stderr)
	access, err := s.loadAccess(s.Listen, log)
	if err != nil {
		return err
	}
	options := archive.Options{Replicas: 1, Limits: archive.Limits{Age: time.Duration(s.MaxAge), Bytes: uint64(s.MaxSize)}}
	if s.NATS != "" {
		var conn *nats.Conn
		if conn, options.Replicas, err = s.connect(); err != nil {
			return err
		}
		defer conn.Close()
		return s.serve(ctx, conn, options, access, reload, log)
	}

	folder := state.New(s.Data) // only for its lock: two servers would ruin one store
	if err := folder.Lock(); errors.Is(err, state.ErrLocked) {
		return errors.New(s.Data + ": another noxhub is using it; stop that, or choose another --data")
	} else if err != nil {
		return err
	}
	defer folder.Close()
	options.Since = time.Now()
	access.server, err = server.Embedded{Dir: s.Data, MQTT: s.ListenMQTT, NATS: s.ListenNATS, Users: access.users, TLS: access.tls,
		ClientCAs: s.ClientCA != "", Prepare: options.Prepare}.Start(ctx, log)
	if err != nil {
		return err
	}
	defer access.server.Stop()
	return s.serve(ctx, access.server.Conn, options, access, reload, log)
}

// serve runs until ctx ends or one of the hub's parts fails.
func (s *serveCommand) serve(ctx context.Context, conn *nats.Conn, options archive.Options, access *access, reload <-chan os.Signal, log *zap.Logger) error {
	fleet, err := archive.Open(ctx, conn, options, log)
	if err != nil {
		return err
	}
	socket, err := new(net.ListenConfig).Listen(ctx, "tcp", s.Listen)
	if err != nil {
		return err
	}
	log.Info("listening for HTTP", zap.Stringer("address", socket.Addr()))
	if access.tls != nil {
		socket = tls.NewListener(socket, access.tls)
	}
	parts, ctx := errgroup.WithContext(ctx)
	parts.Go(func() error { return monitor.Serve(ctx, socket, routes(fleet, access)) })
	parts.Go(func() error { return fleet.Run(ctx) })
	parts.Go(func() error { return access.follow(ctx, reload) })
	if access.server != nil {
		parts.Go(func() error {
			if err := access.server.Watch(ctx); err != nil {
				return fmt.Errorf("%s: %w", s.Data, err)
			}
			return nil
		})
	}
	_, _ = systemd.SdNotify(false, systemd.SdNotifyReady) // if that fails, systemd says so
	return parts.Wait()
}

// routes leaves /healthz open, for a load balancer. It tells nothing of any engine.
func routes(fleet *archive.Archive, access *access) http.Handler {
	problems := func(ctx context.Context) []string {
		if err := errors.Join(fleet.Check(ctx), access.check()); err != nil {
			return strings.Split(err.Error(), "\n")
		}
		return nil
	}
	healthy := prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "noxhub_healthy", Help: "1 if the hub has no problem."},
		func() float64 { return monitor.Truth(problems(context.Background()) == nil) })
	mux := http.NewServeMux()
	mux.Handle("GET /healthz", monitor.Health(problems))
	mux.Handle("GET /metrics", access.users.ForViewers(monitor.Metrics(fleet, healthy)))
	mux.Handle("/", access.users.ForViewers(fleet.Routes()))
	return mux
}
