//go:build !linux

package transport

import (
	"errors"
	"net"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

// routeMTU settles for the MTU of the interface that has the local address.
func routeMTU(c *net.UDPConn, _ bool) (int, error) {
	interfaces, err := net.Interfaces()
	if err != nil {
		return 0, err
	}
	for _, i := range interfaces {
		addresses, _ := i.Addrs()
		for _, a := range addresses {
			if n, ok := a.(*net.IPNet); ok && n.IP.Equal(c.LocalAddr().(*net.UDPAddr).IP) {
				return i.MTU, nil
			}
		}
	}
	return 0, errors.ErrUnsupported
}

// unacknowledged counts the octets that the kernel holds for the peer. Where
// the kernel does not say, the size of its buffer is an upper bound.
func unacknowledged(c *net.TCPConn) (int, error) {
	if runtime.GOOS == "darwin" {
		const soNWrite = 0x1024
		return intOption(c, unix.SOL_SOCKET, soNWrite)
	}
	return intOption(c, unix.SOL_SOCKET, unix.SO_SNDBUF)
}

// unanswered leaves a vanished peer to the kernel's own time-outs.
func unanswered(*net.TCPConn) bool { return false }

// growReadBuffer takes the most that the system grants.
func growReadBuffer(fd, size int) {
	for size > maxMessage && unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, size) != nil {
		size /= 2
	}
}

// wantErrors leaves it to the system which ICMP errors it passes on.
func wantErrors(*net.UDPConn, bool) error { return nil }

// nextError finds nothing, since only Linux queues errors.
func nextError(*net.UDPConn) (syscall.Errno, []byte) { return 0, nil }
