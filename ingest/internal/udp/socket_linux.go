package udp

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// Socket is a bound UDP socket. It stays out of Go's network poller, which
// would wake a thread for every datagram, even between our reads.
type Socket struct {
	fd      int
	address netip.AddrPort
	buffer  int
	stopped atomic.Pointer[time.Time]
}

// Listen binds a socket.
func Listen(address netip.AddrPort, o Options) (*Socket, error) {
	family := unix.AF_INET6
	if address.Addr().Is4() {
		family = unix.AF_INET
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	s := &Socket{fd: fd, address: address}
	if err := s.bind(o); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Socket) bind(o Options) (err error) {
	set := func(level, option, value int) { err = errors.Join(err, unix.SetsockoptInt(s.fd, level, option, value)) }
	// Forcing needs CAP_NET_ADMIN; without it, the kernel grants up to net.core.rmem_max.
	if unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, o.Buffer) != nil {
		set(unix.SOL_SOCKET, unix.SO_RCVBUF, o.Buffer)
	}
	set(unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)
	switch ip := s.address.Addr(); {
	case ip == netip.IPv4Unspecified():
		set(unix.IPPROTO_IP, unix.IP_PKTINFO, 1)
	case ip.IsUnspecified():
		set(unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1)
		set(unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, map[bool]int{true: 1}[o.OnlyIPv6])
	}
	if err != nil {
		return os.NewSyscallError("setsockopt", err)
	}
	if err := unix.Bind(s.fd, s.sockaddr(s.address, zoneIndex(s.address.Addr().Zone()))); err != nil {
		return os.NewSyscallError("bind", err)
	}
	name, err := unix.Getsockname(s.fd)
	switch name := name.(type) {
	case *unix.SockaddrInet4:
		s.address = netip.AddrPortFrom(s.address.Addr(), uint16(name.Port))
	case *unix.SockaddrInet6:
		s.address = netip.AddrPortFrom(s.address.Addr(), uint16(name.Port))
	default:
		return os.NewSyscallError("getsockname", err)
	}
	doubled, err := unix.GetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUF)
	s.buffer = doubled / 2 // the kernel adds as much again for its own overhead
	return os.NewSyscallError("getsockopt", err)
}

func zoneIndex(zone string) uint32 {
	if link, err := net.InterfaceByName(zone); err == nil {
		return uint32(link.Index)
	}
	index, _ := strconv.ParseUint(zone, 10, 32) // no zone is index 0, and bind refuses a wrong one
	return uint32(index)
}

func (s *Socket) sockaddr(address netip.AddrPort, scope uint32) unix.Sockaddr {
	if s.address.Addr().Is4() {
		return &unix.SockaddrInet4{Addr: address.Addr().As4(), Port: int(address.Port())}
	}
	return &unix.SockaddrInet6{Addr: address.Addr().As16(), Port: int(address.Port()), ZoneId: scope}
}

// Address returns the bound address.
func (s *Socket) Address() netip.AddrPort { return s.address }

// Buffer returns the receive buffer that the kernel granted.
func (s *Socket) Buffer() int { return s.buffer }

// Reply sends from the address that the peer wrote to, or it would not accept the answer.
func (s *Socket) Reply(data []byte, to Peer) error {
	var control []byte
	switch {
	case !to.local.IsValid() || to.local.IsMulticast():
	case s.address.Addr().Is4():
		control = unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: to.local.As4()})
	default:
		control = unix.PktInfo6(&unix.Inet6Pktinfo{Addr: to.local.As16(), Ifindex: to.scope})
	}
	return os.NewSyscallError("sendmsg", unix.Sendmsg(s.fd, data, control, s.sockaddr(to.Address, to.scope), 0))
}

// Stop makes Serve return once it has read what has arrived. Reply still works.
func (s *Socket) Stop() {
	now := time.Now()
	s.stopped.Store(&now)
	_ = unix.Shutdown(s.fd, unix.SHUT_RD) // on an unconnected socket this fails, but wakes the reader
}

// Close frees the socket. Serve must have returned.
func (s *Socket) Close() { unix.Close(s.fd) }
