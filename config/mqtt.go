package config

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"time"
)

// MQTT is the link to a broker. With an empty URL there is none.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
type MQTT struct {
	URL                string  `toml:"url"`
	Username           string  `toml:"username"`
	PasswordFile       string  `toml:"password_file"`
	PasswordCredential string  `toml:"password_credential"` // the name of a systemd credential
	CAFile             string  `toml:"ca_file"`
	CertFile           string  `toml:"cert_file"`
	KeyFile            string  `toml:"key_file"`
	SpoolMB            float64 `toml:"spool_mb"`
	VerifyTopic        bool    `toml:"verify_topic"`
	MaxRate            float64 `toml:"max_rate"` // messages a second; 0 for no limit

	Batch time.Duration `toml:"-"` // how long messages gather before they leave as one; 0 sends each alone
}

type mqttSection struct {
	MQTT
	Batch duration `toml:"batch"`
}

// defaultPorts has the schemes, of which the last three are TLS.
var defaultPorts = map[string]string{"tcp": "1883", "mqtt": "1883", "tls": "8883", "ssl": "8883", "mqtts": "8883"}

// resolveMQTT never repeats the URL in an error, because it may have been given a password.
func (f *file) resolveMQTT(c *Config) error {
	if f.MQTT == defaults().MQTT {
		return nil
	}
	m := f.MQTT.MQTT
	m.Batch = f.MQTT.Batch.value
	u, err := url.Parse(m.URL)
	switch {
	case err != nil || defaultPorts[u.Scheme] == "" || u.Hostname() == "":
		err = errors.New(`url must be like "tcp://host:1883" or "tls://host:8883"`)
	case u.User != nil || u.RawQuery != "":
		err = errors.New("url must not hold a name or a password; use username and password_file")
	case defaultPorts[u.Scheme] == "1883" && m.CAFile+m.CertFile+m.KeyFile != "":
		err = errors.New(`certificates need a url that starts with "tls://"`)
	case (m.CertFile == "") != (m.KeyFile == "") || m.PasswordFile != "" && m.PasswordCredential != "":
		err = errors.New("give cert_file and key_file together, and only one of password_file and password_credential")
	case !(m.SpoolMB >= 0.01 && m.SpoolMB <= 1e5):
		err = fmt.Errorf("spool_mb is %g; use 0.01 to 100000", m.SpoolMB)
	case m.MaxRate != 0 && !(m.MaxRate >= 1 && m.MaxRate <= 1e6):
		err = fmt.Errorf("max_rate is %g; use 1 to 1000000 messages a second, or leave it out", m.MaxRate)
	case m.Batch != 0 && (m.Batch < time.Second || m.Batch > time.Hour):
		err = fmt.Errorf(`batch is %v; use "1s" to "1h", or leave it out`, m.Batch)
	case c.Engine == "" || len(c.Engine) > 200:
		err = errors.New("it needs an engine name, of up to 200 bytes")
	case u.Port() == "":
		m.URL = u.Scheme + "://" + net.JoinHostPort(u.Hostname(), defaultPorts[u.Scheme])
	}
	c.MQTT = m
	return within("[mqtt]", err)
}
