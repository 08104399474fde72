package main

import (
	"context"
	"crypto/tls"
	"errors"
	"os"
	"sync/atomic"

	"go.uber.org/zap"

	"github.com/noxd-project/noxd/cmd/internal/fleet/server"
	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
)

// accessFlags say who may reach the hub, and how.
type accessFlags struct {
	Users    string `placeholder:"FILE" help:"Who may log in; see \"noxhub passwd\". It is needed to listen beyond loopback. SIGHUP reads it again."`
	Cert     string `and:"tls" placeholder:"FILE" help:"Serve TLS on every address with this certificate. SIGHUP reads it again."`
	Key      string `and:"tls" placeholder:"FILE" help:"Its key."`
	ClientCA string `placeholder:"FILE" help:"Ask each gateway for a certificate from these authorities, too."`
}

// access is the users and the certificate in force.
type access struct {
	accessFlags
	pages string // their address
	log   *zap.Logger

	users       *server.Users  // nil for none
	tls         *tls.Config    // nil for none
	server      *server.Server // nil on a cluster
	certificate atomic.Pointer[tls.Certificate]
	refused     atomic.Bool // the last reload
}

func (f accessFlags) loadAccess(pages string, log *zap.Logger) (*access, error) {
	if f.Cert == "" && f.ClientCA != "" {
		return nil, errors.New("--client-ca needs --cert and --key")
	}
	a := &access{accessFlags: f, pages: pages, log: log}
	users, certificate, err := a.read()
	if a.users = users; err != nil || f.Cert == "" {
		return a, err
	}
	a.certificate.Store(certificate)
	a.tls = &tls.Config{MinVersion: tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return a.certificate.Load(), nil }}
	if f.ClientCA != "" {
		a.tls.ClientCAs, err = uplink.ReadAuthorities(f.ClientCA)
	}
	return a, err
}

// read refuses users with whom the pages would be open to other machines.
func (a *access) read() (users *server.Users, certificate *tls.Certificate, err error) {
	if a.Users != "" {
		if users, err = server.LoadUsers(a.Users); err != nil {
			return nil, nil, err
		}
		if count := users.InTheClear(); count > 0 {
			a.log.Warn(`the users file has passwords in the clear; "noxhub passwd --hash-all" mends that`, zap.Int("count", count))
		}
	}
	if err := server.RequireAuthentication(a.pages, users.HasViewers(), "give --users, with a viewer"); err != nil || a.Cert == "" {
		return users, nil, err
	}
	pair, err := tls.LoadX509KeyPair(a.Cert, a.Key)
	return users, &pair, err
}

// follow reads the files again at each signal, until ctx ends.
func (a *access) follow(ctx context.Context, signals <-chan os.Signal) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-signals:
		}
		users, certificate, err := a.read()
		if a.refused.Store(err != nil); err != nil {
			a.log.Error("reload refused; the old users and certificate stay", zap.Error(err))
			continue
		}
		a.certificate.Store(certificate)
		if users != nil {
			if changed := a.users.Replace(users); a.server != nil {
				err = a.server.Expel(changed)
			}
		}
		a.log.Info("reloaded", zap.Error(err))
	}
}

// check gives no cause, as anybody may ask.
func (a *access) check() error {
	if a.refused.Load() {
		return errors.New("the last reload was refused; see the log")
	}
	return nil
}
