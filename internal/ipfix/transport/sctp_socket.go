//go:build linux && !386

package transport

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"time"
	"unsafe"

	"github.com/ishidawataru/sctp"
	"golang.org/x/sys/unix"
)

// The sctp library's connections block in the kernel and have no deadlines. So
// it sets up sockets of ours that do not block, and the net package, which takes
// any stream socket for TCP, waits on them. Close then interrupts every call.

func sctpSocket(family int) (*os.File, error) {
	fd, err := unix.Socket(family, unix.SOCK_STREAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.IPPROTO_SCTP)
	switch {
	case errors.Is(err, unix.EPROTONOSUPPORT), errors.Is(err, unix.ESOCKTNOSUPPORT):
		return nil, fmt.Errorf("this kernel has no SCTP (%w): run 'modprobe sctp' on the host, or use tcp:// or tls://", err)
	case errors.Is(err, unix.EPERM), errors.Is(err, unix.EACCES):
		return nil, fmt.Errorf("a security policy forbids SCTP sockets (%w): allow them, or use tcp:// or tls://", err)
	case err != nil:
		return nil, os.NewSyscallError("socket", err)
	}
	return os.NewFile(uintptr(fd), "sctp"), nil
}

func sctpSupported() error {
	socket, err := sctpSocket(unix.AF_INET)
	if err != nil {
		return err
	}
	return socket.Close()
}

// openSCTP returns a socket on which start, a bind or a connect, has been called.
func openSCTP(a *sctp.SCTPAddr, streams int, start func(fd int) error) (*os.File, error) {
	family := unix.AF_INET6
	if a.IPAddrs[0].IP.To4() != nil {
		family = unix.AF_INET
	}
	socket, err := sctpSocket(family)
	if err != nil {
		return nil, err
	}
	if _, err = withFD(socket, func(fd int) (int, error) {
		if err := tuneSCTP(fd, streams); err != nil {
			return 0, fmt.Errorf("SCTP socket options: %w", err)
		}
		return 0, start(fd)
	}); err != nil {
		socket.Close()
		return nil, err
	}
	return socket, nil
}

// tuneSCTP also shortens the kernel's timers, which would take many minutes to
// give up on a vanished peer. The layouts are RFC 6458 sections 8.1.1 and 8.1.12.
func tuneSCTP(fd, streams int) error {
	const tenSeconds, heartbeatOn = 10_000, 1
	var rto [16]byte
	binary.NativeEndian.PutUint32(rto[8:], tenSeconds) // srto_max
	var path [152]byte
	binary.NativeEndian.PutUint32(path[132:], tenSeconds)  // spp_hbinterval
	binary.NativeEndian.PutUint32(path[146:], heartbeatOn) // spp_flags
	c := sctp.NewSCTPConn(fd, nil)
	return errors.Join(
		c.SetInitMsg(streams, sctp.SCTP_MAX_STREAM, 0, 0),
		c.SubscribeEvents(sctp.SCTP_EVENT_DATA_IO|sctp.SCTP_EVENT_ASSOCIATION|sctp.SCTP_EVENT_PARTIAL_DELIVERY),
		unix.SetsockoptInt(fd, sctp.SOL_SCTP, sctp.SCTP_NODELAY, 1),
		unix.SetsockoptString(fd, sctp.SOL_SCTP, sctp.SCTP_RTOINFO, string(rto[:])),
		unix.SetsockoptString(fd, sctp.SOL_SCTP, sctp.SCTP_PEER_ADDR_PARAMS, string(path[:])),
	)
}

// resolveSCTP returns at least one address, those of IPv4 first.
func resolveSCTP(ctx context.Context, u URL) ([]*sctp.SCTPAddr, error) {
	host, service, err := net.SplitHostPort(u.Address)
	if err != nil {
		return nil, err
	}
	port, err := net.DefaultResolver.LookupPort(ctx, "tcp", service)
	if err != nil {
		return nil, err
	}
	if host == "" {
		host = "0.0.0.0"
	}
	ips, err := net.DefaultResolver.LookupIPAddr(ctx, host)
	slices.SortStableFunc(ips, func(a, b net.IPAddr) int { return len(b.IP.To4()) - len(a.IP.To4()) })
	var addresses []*sctp.SCTPAddr
	for _, ip := range ips {
		addresses = append(addresses, &sctp.SCTPAddr{IPAddrs: []net.IPAddr{ip}, Port: port})
	}
	return addresses, err
}

func listenSCTP(ctx context.Context, u URL) (net.Listener, error) {
	addresses, err := resolveSCTP(ctx, u)
	if err != nil {
		return nil, err
	}
	socket, err := openSCTP(addresses[0], 1, func(fd int) error {
		if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1); err != nil {
			return err
		}
		if err := sctp.SCTPBind(fd, addresses[0], sctp.SCTP_BINDX_ADD_ADDR); err != nil {
			return err
		}
		return unix.Listen(fd, unix.SOMAXCONN)
	})
	if err != nil {
		return nil, fmt.Errorf("listen on %s: %w", u, err)
	}
	defer socket.Close()
	return net.FileListener(socket)
}

func connectSCTP(ctx context.Context, a *sctp.SCTPAddr, streams int) (*net.TCPConn, error) {
	socket, err := openSCTP(a, streams, func(fd int) error {
		if _, err := sctp.SCTPConnect(fd, a); !errors.Is(err, unix.EINPROGRESS) {
			return err
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	defer socket.Close()
	raw, err := socket.SyscallConn()
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { _ = socket.SetDeadline(time.Now()) })()
	var refused error
	if err := raw.Write(func(fd uintptr) bool {
		if refused = pendingError(socket); refused != nil {
			return true
		}
		_, err := unix.Getpeername(int(fd))
		return err == nil
	}); err != nil || refused != nil {
		return nil, errors.Join(err, refused)
	}
	c, err := net.FileConn(socket)
	if err != nil {
		return nil, err
	}
	return c.(*net.TCPConn), nil
}

// structOption reads a socket option that x/sys has no function for.
func structOption[T any](c *net.TCPConn, level, name uintptr) (T, error) {
	return withFD(c, func(fd int) (value T, err error) {
		size := uint32(unsafe.Sizeof(value))
		_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), level, name,
			uintptr(unsafe.Pointer(&value)), uintptr(unsafe.Pointer(&size)), 0)
		if errno != 0 {
			return value, errno
		}
		return value, nil
	})
}
