package server

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"go.uber.org/zap"
)

// Embedded is how to run a server within this process.
type Embedded struct {
	Dir        string
	MQTT, NATS string // addresses to listen on
	Users      *Users
	TLS        *tls.Config // nil for none
	ClientCAs  bool        // TLS has authorities that a gateway's certificate must come from

	// Prepare makes the streams and consumers that must exist before the first client is let in.
	Prepare func(context.Context, *nats.Conn) error
}

// RequireAuthentication refuses an address beyond loopback unless its clients have to authenticate.
func RequireAuthentication(address string, authenticated bool, remedy string) error {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return fmt.Errorf("%q is not HOST:PORT", address)
	}
	if authenticated || host == "localhost" || net.ParseIP(host).IsLoopback() {
		return nil
	}
	return fmt.Errorf("%s is open to other machines, and nothing would authenticate them; %s", address, remedy)
}

// Server is an embedded server that runs.
type Server struct {
	Conn *nats.Conn // the hub's own
	nats *server.Server
}

// Start runs the server.
func (e Embedded) Start(ctx context.Context, log *zap.Logger) (*Server, error) {
	for _, address := range []string{e.MQTT, e.NATS} {
		if err := RequireAuthentication(address, e.Users != nil, "give --users"); err != nil {
			return nil, err
		}
	}
	// First without listening. A message that came before the hub's consumer existed would be acknowledged and lost.
	s, err := e.start(false, log)
	if err != nil {
		return nil, err
	}
	err = e.Prepare(ctx, s.Conn)
	s.shutDown()
	if err != nil {
		return nil, err
	}
	return e.start(true, log)
}

func (s *Server) shutDown() {
	s.Conn.Close()
	s.nats.Shutdown()
	s.nats.WaitForShutdown()
}

// Stop waits no longer than a signal allows. With a failed store the server would wait for its clients' last wills,
// and all that it has acknowledged is synced anyway.
func (s *Server) Stop() {
	stopped := make(chan struct{})
	go func() {
		s.shutDown()
		close(stopped)
	}()
	select {
	case <-stopped:
	case <-time.After(2 * time.Second):
	}
}

// Watch returns an error once the store has failed, or nil when ctx ends. After one failed write, as on a full disk,
// the server writes no more until it is started again.
func (s *Server) Watch(ctx context.Context) error {
	const seconds = 3 // for a moment it also says so of a stream that is being made
	for failing := 0; ; {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(time.Second):
		}
		cause := s.nats.Healthz(nil).Error
		if failing++; cause == "" {
			failing = 0
		} else if failing == seconds {
			return fmt.Errorf("the store has failed: %s; free some disk and start noxhub again, with a --max-size that fits", cause)
		}
	}
}

func hostAndPort(address string) (string, int, error) {
	host, digits, _ := net.SplitHostPort(address) // RequireAuthentication has read it
	port, err := strconv.ParseUint(digits, 10, 16)
	if port == 0 {
		return host, server.RANDOM_PORT, err
	}
	return host, int(port), err
}

const (
	// patience is how long a client may take over TLS and over its login, on a link with seconds of round trip.
	patience = time.Minute

	// storeTimeout is how long a message may wait for the disk. At the usual 5 s a busy server closes the connection,
	// stores the message all the same, and is sent it again.
	storeTimeout = time.Minute
)

func (e Embedded) options(listen bool) (*server.Options, error) {
	options := &server.Options{
		ServerName: "noxhub", JetStream: true, StoreDir: e.Dir, NoSigs: true, DontListen: !listen,
		SyncAlways: true, // an acknowledged message must outlive a power cut

		// The disk is the limit. By default that is a share of what was free at the start.
		JetStreamMaxStore: 1 << 60, JetStreamMaxMemory: 1 << 30,
	}
	if !listen {
		return options, nil
	}
	var natsErr, mqttErr error
	options.Host, options.Port, natsErr = hostAndPort(e.NATS)
	options.MQTT.Host, options.MQTT.Port, mqttErr = hostAndPort(e.MQTT)
	if err := errors.Join(natsErr, mqttErr); err != nil {
		return nil, fmt.Errorf("a port is not a number: %w", err)
	}
	options.AuthTimeout, options.MQTT.AuthTimeout, options.MQTT.JSAPITimeout = patience.Seconds(), patience.Seconds(), storeTimeout
	if e.TLS != nil {
		options.TLSConfig, options.MQTT.TLSConfig = e.TLS.Clone(), e.TLS.Clone()
		options.TLSTimeout, options.MQTT.TLSTimeout = patience.Seconds(), patience.Seconds()
		if e.ClientCAs {
			options.MQTT.TLSConfig.ClientAuth = tls.RequireAndVerifyClientCert
		}
	}
	return options, nil
}

func (e Embedded) start(listen bool, log *zap.Logger) (*Server, error) {
	options, err := e.options(listen)
	if err != nil {
		return nil, err
	}
	door := &gate{users: e.Users, own: Account{Name: "noxhub " + rand.Text(), Password: rand.Text()}}
	if e.Users != nil {
		options.CustomClientAuthentication = door
	}
	s := new(Server)
	if s.nats, err = server.NewServer(options); err != nil {
		return nil, err
	}
	door.server = s.nats
	logger := serverLog{log, make(chan string, 1)}
	s.nats.SetLogger(logger, false, false)
	s.nats.Start()
	select {
	case cause := <-logger.fatal:
		err = errors.New(cause)
	default:
		if !s.nats.ReadyForConnections(30 * time.Second) {
			err = errors.New("the embedded server did not start")
		}
	}
	if err == nil {
		s.Conn, err = nats.Connect("", nats.InProcessServer(s.nats), nats.UserInfo(door.own.Name, door.own.Password))
	}
	if err != nil {
		s.shutDown()
		return nil, err
	}
	if listen {
		log.Info("listening", zap.String("mqtt", net.JoinHostPort(options.MQTT.Host, strconv.Itoa(options.MQTT.Port))), zap.String("nats", s.nats.ClientURL()))
	}
	return s, nil
}

// serverLog passes on the server's warnings and errors, which include each refused client and topic.
type serverLog struct {
	log   *zap.Logger
	fatal chan string
}

func (serverLog) Noticef(string, ...any) {}
func (serverLog) Debugf(string, ...any)  {}
func (serverLog) Tracef(string, ...any)  {}

func (l serverLog) Warnf(format string, v ...any) {
	l.log.Warn("the server warns", zap.String("detail", fmt.Sprintf(format, v...)))
}

func (l serverLog) Errorf(format string, v ...any) {
	l.log.Error("the server refused or failed something", zap.String("detail", fmt.Sprintf(format, v...)))
}

func (l serverLog) Fatalf(format string, v ...any) {
	select {
	case l.fatal <- fmt.Sprintf(format, v...):
	default:
	}
}
