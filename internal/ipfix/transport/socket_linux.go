package transport

import (
	"net"

	"golang.org/x/sys/unix"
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
