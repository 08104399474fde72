//go:build !linux

package socketcan

import (
	"context"
	"errors"

	"github.com/noxd-project/noxd/ingest"
)

var errLinuxOnly = errors.New("SocketCAN exists only on Linux; use an SLCAN adapter")

// Socket is an open interface.
type Socket struct{}

// Open always fails on this system.
func Open(context.Context, string, []ingest.Filter, Events) (*Socket, error) {
	return nil, errLinuxOnly
}

// Read always fails on this system.
func (*Socket) Read(*ingest.Frame) error { return errLinuxOnly }

// Close does nothing on this system.
func (*Socket) Close() error { return nil }
