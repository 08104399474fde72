package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/noxd-project/noxd/cmd/internal/backoff"
	"github.com/noxd-project/noxd/cmd/internal/fleet/jobs"
)

const defaultNATS = "127.0.0.1:4222"

// clusterFlags reach a NATS server or cluster.
type clusterFlags struct {
	NATS         string `placeholder:"URL" help:"The cluster, as nats://a:4222,nats://b:4222. By default, noxhub's own server on this machine."`
	User         string `help:"The name to give it."`
	PasswordFile string `placeholder:"FILE" help:"That user's password."`
	CA           string `placeholder:"FILE" help:"Trust these authorities for its certificate."`
}

// openQueue returns the queue of batch jobs, and the way to leave it.
func (c clusterFlags) openQueue(ctx context.Context) (*jobs.Queue, func(), error) {
	conn, replicas, err := c.connect()
	if err != nil {
		return nil, nil, err
	}
	queue, err := jobs.OpenQueue(ctx, conn, replicas)
	if err != nil {
		conn.Close()
	}
	return queue, conn.Close, err
}

// connect returns the connection, and how many copies of each stream to keep.
func (c clusterFlags) connect() (conn *nats.Conn, replicas int, err error) {
	if strings.Contains(c.NATS, "@") {
		return nil, 0, errors.New("--nats must not hold a password, which others could see; use --user and --password-file")
	}
	options := []nats.Option{nats.Name("noxhub"), nats.MaxReconnects(-1), nats.CustomReconnectDelay(reconnectDelay)}
	if c.PasswordFile != "" {
		password, err := os.ReadFile(c.PasswordFile)
		if err != nil {
			return nil, 0, err
		}
		options = append(options, nats.UserInfo(c.User, strings.TrimRight(string(password), "\r\n")))
	}
	if c.CA != "" {
		options = append(options, nats.RootCAs(c.CA))
	}
	url, dial := cmp.Or(c.NATS, defaultNATS), nats.Connect
	if c.NATS == "" && c.CA == "" {
		dial = connectLocally
	}
	if conn, err = dial(url, options...); err != nil {
		if errors.Is(err, nats.ErrAuthorization) {
			return nil, 0, fmt.Errorf("%s: %w; give --user and --password-file of a worker", url, err)
		}
		return nil, 0, fmt.Errorf(`%s: %w; start "noxhub serve", or check --nats`, url, err)
	}
	if conn.ConnectedClusterName() == "" {
		return conn, 1, nil
	}
	return conn, 3, nil
}

// connectLocally reaches the hub on this machine, with TLS if it has a certificate.
// That has the hub's public name, and is not checked: the connection never leaves the machine.
func connectLocally(url string, options ...nats.Option) (*nats.Conn, error) {
	conn, err := nats.Connect(url, append(slices.Clip(options), nats.Secure(&tls.Config{InsecureSkipVerify: true}))...)
	if errors.Is(err, nats.ErrSecureConnWanted) {
		return nats.Connect(url, options...)
	}
	return conn, err
}

// reconnectDelay is the pause after so many attempts to reach a server that has gone.
func reconnectDelay(attempts int) (delay time.Duration) {
	pause := backoff.Pause{Longest: 10 * time.Second}
	for range min(max(attempts, 1), 10) {
		delay = pause.Next()
	}
	return delay
}
