package uplink

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"

	"github.com/noxd-project/noxd/config"
)

const (
	// connectTimeout is one deadline for DNS, TCP, TLS and the broker's answer. At 5 s of round trip and 20 kbit/s those
	// take some 25 s.
	connectTimeout = 90 * time.Second

	// A ping and its answer take about 200 bytes with TLS and TCP. Every 30 s that would be a fifth of a day's batches.
	keepAlive, batchKeepAlive = 30 * time.Second, 3 * time.Minute

	// stallTimeout is Paho's limit for a write and for a ping. A session notices a hung link sooner.
	stallTimeout = time.Minute

	atLeastOnce = 1
)

// The two forms of StatusMessage.
const (
	online  = `{"online":true}`
	offline = `{"online":false}`
)

// client is one connection. Paho's own reconnection and store are not used, because the queue does both in order.
type client struct {
	mqtt.Client
	lost chan error
}

// refusal is a failure that lasts until a person mends something.
type refusal struct{ error }

// connect reads the secrets afresh, so that they can be replaced without a restart.
func connect(ctx context.Context, s *settings, clientID string) (*client, error) {
	password, passwordErr := readPassword(s.MQTT)
	secure, tlsErr := tlsConfig(s.MQTT)
	if err := cmp.Or(passwordErr, tlsErr); err != nil {
		return nil, refusal{err}
	}
	link := &client{lost: make(chan error, 1)}
	options := mqtt.NewClientOptions().AddBroker(s.URL).SetClientID(clientID).SetProtocolVersion(4).SetAutoReconnect(false).
		SetDialer(&net.Dialer{KeepAlive: -1}). // MQTT has its own
		SetConnectTimeout(connectTimeout).SetWriteTimeout(stallTimeout).SetPingTimeout(stallTimeout).SetKeepAlive(keepAlive).
		SetTLSConfig(secure).SetWill(Topic(s.engine, Status), offline, atLeastOnce, true).
		SetConnectionLostHandler(func(_ mqtt.Client, err error) { link.lost <- err })
	if s.Batch > 0 {
		options.SetKeepAlive(batchKeepAlive)
	}
	if options.SetUsername(s.Username); password != "" {
		options.SetUsername(cmp.Or(s.Username, Escape(s.engine))).SetPassword(password)
	}
	link.Client = mqtt.NewClient(options)
	var err error
	token := link.Connect()
	select {
	case <-token.Done():
		if token.Error() == nil {
			return link, nil
		}
		err = explain(token.Error())
	case <-s.replaced:
		err = errReconfigured
	case <-ctx.Done():
		err = ctx.Err()
	}
	link.Disconnect(0)
	return nil, err
}

func explain(err error) error {
	switch text := strings.ToLower(err.Error()); {
	case strings.Contains(text, "not authorized") || strings.Contains(text, "bad user name"):
		return refusal{fmt.Errorf("the broker refuses the name or the password: %w", err)}
	case strings.Contains(text, "x509:"):
		return refusal{fmt.Errorf("the broker's certificate is not trusted; check ca_file and the gateway's clock: %w", err)}
	case strings.Contains(text, "remote error: tls"):
		return refusal{fmt.Errorf("the broker refuses this gateway's certificate; check cert_file: %w", err)}
	}
	return err
}

// leave says that the gateway is offline, as a clean disconnection cancels the last will. It waits no longer than so.
func (c *client) leave(engine string, wait time.Duration) {
	said := make(chan struct{})
	go func() {
		c.Publish(Topic(engine, Status), atLeastOnce, true, offline).WaitTimeout(wait)
		close(said)
	}()
	select {
	case <-said:
	case <-time.After(wait):
	}
	c.Disconnect(100)
}

func readPassword(c config.MQTT) (string, error) {
	path := c.PasswordFile
	if c.PasswordCredential != "" {
		dir := os.Getenv("CREDENTIALS_DIRECTORY")
		if dir == "" {
			return "", errors.New("password_credential needs LoadCredential= in the systemd unit")
		}
		path = filepath.Join(dir, c.PasswordCredential)
	}
	if path == "" {
		return "", nil
	}
	content, err := os.ReadFile(path)
	return strings.TrimRight(string(content), "\r\n"), err
}

func tlsConfig(c config.MQTT) (secure *tls.Config, err error) {
	secure = &tls.Config{MinVersion: tls.VersionTLS12}
	if c.CAFile != "" {
		if secure.RootCAs, err = ReadAuthorities(c.CAFile); err != nil {
			return nil, err
		}
	}
	if c.CertFile != "" {
		certificate, err := tls.LoadX509KeyPair(c.CertFile, c.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("cert_file and key_file: %w", err)
		}
		secure.Certificates = []tls.Certificate{certificate}
	}
	return secure, nil
}

// ReadAuthorities reads a PEM file of certificates to trust.
func ReadAuthorities(path string) (*x509.CertPool, error) {
	pem, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s: it holds no PEM certificate", path)
	}
	return pool, nil
}
