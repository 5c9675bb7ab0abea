package transport

import (
	"encoding/binary"
	"net"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/mibflow/mibflow/internal/ipfix"
)

func routeMTU(c *net.UDPConn, v6 bool) (int, error) {
	if v6 {
		return intOption(c, unix.IPPROTO_IPV6, unix.IPV6_MTU)
	}
	return intOption(c, unix.IPPROTO_IP, unix.IP_MTU)
}

// unacknowledged counts the octets that the kernel holds for the peer.
func unacknowledged(c *net.TCPConn) (int, error) {
	return withFD(c, func(fd int) (int, error) { return unix.IoctlGetInt(fd, unix.SIOCOUTQ) })
}

// unanswered reports a peer that has long ignored retransmissions or window
// probes. TCP_USER_TIMEOUT would also cut off one that answers with a full window.
func unanswered(c *net.TCPConn) bool {
	i, err := withFD(c, func(fd int) (*unix.TCPInfo, error) {
		return unix.GetsockoptTCPInfo(fd, unix.IPPROTO_TCP, unix.TCP_INFO)
	})
	if err != nil || int64(i.Last_ack_recv) < silenceLimit.Milliseconds() {
		return false
	}
	return i.Probes >= 3 || i.Retransmits >= 3 && i.Last_data_sent < i.Last_ack_recv
}

// growReadBuffer passes net.core.rmem_max where the process may.
func growReadBuffer(fd, size int) {
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, size) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, size) // the default still works
	}
}

// wantErrors has the kernel pass on every ICMP error. Otherwise it keeps quiet
// about a host or a network that can't be reached.
func wantErrors(c *net.UDPConn, v6 bool) error {
	level, name := unix.IPPROTO_IP, unix.IP_RECVERR
	if v6 {
		level, name = unix.IPPROTO_IPV6, unix.IPV6_RECVERR
	}
	_, err := withFD(c, func(fd int) (bool, error) { return true, unix.SetsockoptInt(fd, level, name, 1) })
	return err
}

// nextError takes an error from the socket's queue, with the start of the datagram that drew it. It returns 0 if there is none.
func nextError(c *net.UDPConn) (errno syscall.Errno, quote []byte) {
	errno, _ = withFD(c, func(fd int) (syscall.Errno, error) {
		start, control := make([]byte, ipfix.MessageHeader), make([]byte, 128)
		n, size, _, _, err := unix.Recvmsg(fd, start, control, unix.MSG_ERRQUEUE|unix.MSG_DONTWAIT)
		if err != nil {
			return 0, err
		}
		// struct sock_extended_err starts with the number.
		_, data, _, err := unix.ParseOneSocketControlMessage(control[:size])
		if err != nil || len(data) < 4 {
			return 0, err
		}
		quote = start[:n]
		return syscall.Errno(binary.NativeEndian.Uint32(data)), nil
	})
	return errno, quote
}
