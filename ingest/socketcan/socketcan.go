// Package socketcan listens to a Linux CAN interface, with the kernel's time stamps, filters and drop count.
// go.einride.tech/can has none of those on its own sockets, so it only decodes here. A Socket cannot send.
package socketcan

// Events hears what a socket receives apart from data frames. No field may be nil.
type Events struct {
	BusError   func(description string) // an error frame
	Dropped    func(frames int)         // lost because the socket's buffer was full
	NotPassive func()                   // the controller is not known to be listen-only, so it may acknowledge frames
}
