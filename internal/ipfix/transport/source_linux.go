package transport

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"golang.org/x/sys/unix"
)

var errNoPrivilege = errors.New("keep_source needs the capability CAP_NET_RAW. " +
	"Under systemd, add it to AmbientCapabilities and CapabilityBoundingSet; by hand, run \"setcap cap_net_raw+ep\" on the program; " +
	"in a container, add NET_RAW, run as user 0 and use the host's network. Or turn keep_source off")

// CanKeepSource says why this process can't send from other hosts' addresses, if it can't. It binds and sends nothing.
func CanKeepSource() error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return fmt.Errorf("keep_source: %w", err)
	}
	return errors.Join(setTransparent(fd, false), unix.Close(fd))
}

func allowAnySource(c *net.UDPConn, v6 bool) error {
	_, err := withFD(c, func(fd int) (bool, error) { return true, setTransparent(fd, v6) })
	return err
}

func setTransparent(fd int, v6 bool) error {
	level, name := unix.IPPROTO_IP, unix.IP_TRANSPARENT
	if v6 {
		level, name = unix.IPPROTO_IPV6, unix.IPV6_TRANSPARENT
	}
	switch err := unix.SetsockoptInt(fd, level, name, 1); {
	case errors.Is(err, unix.EPERM):
		return errNoPrivilege
	case err != nil:
		return fmt.Errorf("keep_source needs IP_TRANSPARENT, which this kernel refuses: %w", err)
	}
	return nil
}

// sourceControl returns the control message that sets one datagram's source address.
func sourceControl(source netip.Addr) []byte {
	if source.Is4() {
		return unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: source.As4()})
	}
	return unix.PktInfo6(&unix.Inet6Pktinfo{Addr: source.As16()})
}
