package socketcan

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"syscall"
	"time"

	"go.einride.tech/can/pkg/candevice"
	einride "go.einride.tech/can/pkg/socketcan"
	"golang.org/x/sys/unix"

	"github.com/noxd-project/noxd/ingest"
)

const (
	fdFrameSize = 72 // struct canfd_frame, which starts as struct can_frame does

	// bufferSize holds about a second of a full bus. Without privilege the kernel caps it at net.core.rmem_max.
	bufferSize = 2 << 20

	// gather is the pause that lets frames collect, so that a busy bus does not wake noxd for each.
	// They keep the kernel's time stamps meanwhile.
	gather = 20 * time.Millisecond
)

// Socket is an open interface. It is not safe for concurrent use.
type Socket struct {
	file    *os.File
	raw     syscall.RawConn
	release func() bool
	events  Events
	dropped uint32 // the kernel's running count
	flowing bool   // the last attempt to receive found a frame

	payload [fdFrameSize]byte
	control [128]byte
}

// Open listens on an interface for the frames that pass any of the filters, or for all if there are none.
// Read ends when ctx does.
func Open(ctx context.Context, name string, filters []ingest.Filter, events Events) (*Socket, error) {
	device, err := net.InterfaceByName(name)
	if err != nil {
		return nil, fmt.Errorf(`%s: no such interface; see "ip link", and check the adapter and its driver`, name)
	}
	if device.Flags&net.FlagUp == 0 {
		return nil, fmt.Errorf(`%s: the interface is down; "ip link set %[1]s up type can bitrate 250000 listen-only on"`, name)
	}
	fd, err := unix.Socket(unix.AF_CAN, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.CAN_RAW)
	if err != nil {
		return nil, fmt.Errorf(`%s: no CAN socket: %w; "modprobe can-raw"`, name, err)
	}
	s := &Socket{file: os.NewFile(uintptr(fd), name), events: events}
	if err = errors.Join(configure(fd, filters), unix.Bind(fd, &unix.SockaddrCAN{Ifindex: device.Index})); err == nil {
		s.raw, err = s.file.SyscallConn()
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w; check that it is a CAN interface", name, err), s.file.Close())
	}
	s.release = context.AfterFunc(ctx, func() { _ = s.file.SetReadDeadline(time.Unix(1, 0)) })
	if !isPassive(name) {
		events.NotPassive()
	}
	return s, nil
}

func configure(fd int, filters []ingest.Filter) error {
	// Neither is needed for correct values: the buffer only saves drops, and old kernels have no CAN FD.
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, bufferSize) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, bufferSize)
	}
	_ = unix.SetsockoptInt(fd, unix.SOL_CAN_RAW, unix.CAN_RAW_FD_FRAMES, 1)
	err := errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RXQ_OVFL, 1),
		unix.SetsockoptInt(fd, unix.SOL_CAN_RAW, unix.CAN_RAW_ERR_FILTER, unix.CAN_ERR_MASK))
	if err != nil || len(filters) == 0 || len(filters) > unix.CAN_RAW_FILTER_MAX {
		return err
	}
	kernel := make([]unix.CanFilter, len(filters))
	for i, f := range filters {
		kernel[i] = unix.CanFilter{Id: f.ID, Mask: f.Mask | unix.CAN_EFF_FLAG | unix.CAN_RTR_FLAG}
		if f.Extended {
			kernel[i].Id |= unix.CAN_EFF_FLAG
		}
	}
	return unix.SetsockoptCanRawFilter(fd, unix.SOL_CAN_RAW, unix.CAN_RAW_FILTER, kernel)
}

// isPassive reports whether the interface is known to be listen-only, or virtual. It is not if it cannot say.
func isPassive(name string) bool {
	device, err := candevice.New(name)
	if err != nil {
		return false
	}
	info, err := device.Info()
	return err == nil && (info.Type == candevice.VcanLinkType || info.Type == candevice.VxcanLinkType ||
		info.CtrlMode.Flags&unix.CAN_CTRLMODE_LISTENONLY != 0)
}

// Read waits for the next data frame, whose time is the Unix time at which the kernel took it.
// After an error, such as the link going down, close the socket.
func (s *Socket) Read(frame *ingest.Frame) error {
	for {
		size, control, err := s.receive()
		if err != nil {
			return fmt.Errorf("%s: %w", s.file.Name(), err)
		}
		stamp := s.readControl(control)
		if s.decode(s.payload[:size], frame) {
			frame.Time = stamp
			return nil
		}
	}
}

func (s *Socket) receive() (size int, control []byte, err error) {
	waitErr := s.raw.Read(func(fd uintptr) bool {
		for {
			var controlSize int
			size, controlSize, _, _, err = unix.Recvmsg(int(fd), s.payload[:], s.control[:], 0)
			wasFlowing := s.flowing
			if s.flowing = !errors.Is(err, unix.EAGAIN); s.flowing {
				control = s.control[:controlSize]
				return true
			}
			if !wasFlowing {
				return false
			}
			time.Sleep(gather)
		}
	})
	if waitErr != nil {
		err = waitErr
	}
	return size, control, err
}

// readControl reports drops, and returns the frame's time stamp.
func (s *Socket) readControl(control []byte) time.Duration {
	var stamp time.Duration
	for len(control) >= unix.SizeofCmsghdr {
		header, data, rest, err := unix.ParseOneSocketControlMessage(control)
		if err != nil {
			break
		}
		switch control = rest; {
		case header.Type == unix.SO_RXQ_OVFL && len(data) == 4:
			if count := binary.NativeEndian.Uint32(data); count != s.dropped {
				s.events.Dropped(int(count - s.dropped))
				s.dropped = count
			}
		case header.Type == unix.SCM_TIMESTAMPNS && len(data) == 16:
			stamp = time.Duration(binary.NativeEndian.Uint64(data))*time.Second + time.Duration(binary.NativeEndian.Uint64(data[8:]))
		case header.Type == unix.SCM_TIMESTAMPNS && len(data) == 8: // on 32-bit systems
			stamp = time.Duration(binary.NativeEndian.Uint32(data))*time.Second + time.Duration(binary.NativeEndian.Uint32(data[4:]))
		}
	}
	if stamp == 0 {
		return time.Duration(time.Now().UnixNano())
	}
	return stamp
}

func (s *Socket) decode(payload []byte, frame *ingest.Frame) bool {
	if len(payload) != unix.CAN_MTU && len(payload) != fdFrameSize {
		return false
	}
	var wire einride.Frame
	wire.UnmarshalBinary(payload)
	if wire.IsError() {
		description := wire.DecodeErrorFrame()
		s.events.BusError(description.String())
		return false
	}
	head, data := wire.DecodeFrame(), payload[8:]
	if head.IsRemote || int(head.Length) > len(data) {
		return false
	}
	*frame = ingest.Frame{Bus: s.file.Name(), ID: head.ID, Extended: head.IsExtended, Data: append(frame.Data[:0], data[:head.Length]...)}
	if frame.FD = len(payload) == fdFrameSize; frame.FD {
		frame.Flags = payload[5] & 3
	}
	return true
}

// Close releases the socket.
func (s *Socket) Close() error {
	s.release()
	return s.file.Close()
}
