package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"

	"github.com/noxd-project/noxd/ingest/slcan"
)

// Source is a live source of data.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
type Source struct {
	Name    string   `toml:"name"` // in logs and metrics; the device by default
	Kind    string   `toml:"kind"` // "socketcan", "slcan", "serial" or "stdin"
	Device  string   `toml:"device"`
	Baud    int      `toml:"baud"`
	Bitrate int      `toml:"bitrate"`
	Columns []string `toml:"columns"`

	// RequireListenOnly refuses an adapter that is not certain to stay silent on the bus.
	RequireListenOnly bool `toml:"require_listen_only"`
}

// Output says where the daemon's records go.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
type Output struct {
	Stdout bool    `toml:"stdout"`
	File   string  `toml:"file"`
	FileMB float64 `toml:"file_mb"` // the size at which the file is rotated
	Files  int     `toml:"files"`   // how many are kept, the current one included
}

// DefaultListen is where the HTTP listener is when [http] gives no address.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
const DefaultListen = "127.0.0.1:9770"

func (f *file) resolveSources(c *Config) error {
	for i, source := range f.Sources {
		err := source.complete()
		if slices.ContainsFunc(c.Sources, func(s Source) bool { return s.Name == source.Name || s.Device == source.Device }) {
			err = cmp.Or(err, errors.New("an earlier source has the same name or device; remove one"))
		}
		if err != nil {
			return within(fmt.Sprintf("[[source]] %d", i+1), err)
		}
		c.Sources = append(c.Sources, source)
	}
	for _, signal := range c.Signals {
		if signal.Source != "" && !slices.ContainsFunc(c.Sources, func(s Source) bool { return s.Name == signal.Source }) {
			return fmt.Errorf("[signal.%s]: no [[source]] has the name %q; give it one, or correct this", signal.Name, signal.Source)
		}
	}
	return nil
}

func (s *Source) complete() error {
	onSerial := s.Kind == "slcan" || s.Kind == "serial"
	switch {
	case !onSerial && s.Kind != "socketcan" && s.Kind != "stdin":
		return fmt.Errorf(`kind is %q; use "socketcan", "slcan", "serial" or "stdin"`, s.Kind)
	case (s.Device == "") != (s.Kind == "stdin"):
		return errors.New(`every kind but "stdin" takes a device, such as "can0" or "/dev/ttyACM0"`)
	case s.Baud < 0 || s.Baud != 0 && !onSerial:
		return errors.New(`baud is a positive number, for "slcan" and "serial" only`)
	case s.Bitrate != 0 && s.Kind != "slcan":
		return errors.New(`bitrate is for "slcan" only; a SocketCAN interface gets its own from "ip link" or networkd`)
	case s.RequireListenOnly && s.Kind != "slcan" && s.Kind != "socketcan":
		return errors.New(`require_listen_only is for "slcan" and "socketcan" only`)
	case s.Columns != nil && s.Kind != "serial":
		return errors.New(`columns is for "serial" only`)
	}
	s.Name = cmp.Or(s.Name, s.Device, s.Kind)
	if onSerial {
		s.Baud = cmp.Or(s.Baud, 115200)
	}
	if s.Kind != "slcan" {
		return nil
	}
	s.Bitrate = cmp.Or(s.Bitrate, 250_000)
	return slcan.Options{Bitrate: s.Bitrate}.Validate()
}

func (f *file) resolveDaemon(c *Config) error {
	c.Output, c.SaveEvery = f.Output, f.State.SaveEvery.value
	if !(c.Output.FileMB >= 0.001 && c.Output.FileMB <= 1e6) || c.Output.Files < 1 || c.Output.Files > 1000 {
		return errors.New("[output]: file_mb takes 0.001 to 1000000, and files takes 1 to 1000")
	}
	if f.HTTP == nil {
		return nil
	}
	host, port, err := net.SplitHostPort(cmp.Or(f.HTTP.Listen, DefaultListen))
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return fmt.Errorf("[http]: listen is %q; write a host and a port, as %q", f.HTTP.Listen, DefaultListen)
	}
	c.Listen = net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port) // every interface has to be asked for, as 0.0.0.0
	return nil
}
