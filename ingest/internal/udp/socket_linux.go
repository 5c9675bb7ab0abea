package udp

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os"
	"strconv"
	"sync/atomic"
	"time"
	"unsafe"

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

const batchSize = 64

// message is struct mmsghdr.
type message struct {
	header unix.Msghdr
	length uint32
}

// inbox is the memory that recvmmsg fills.
type inbox struct {
	messages [batchSize]message
	vectors  [batchSize]unix.Iovec
	names    [batchSize][unix.SizeofSockaddrInet6]byte
	controls [batchSize][64]byte
	data     []byte // a page costs nothing until a datagram reaches it
}

// Serve reads until Stop. After a read that found something, it pauses briefly
// so that the next finds more: waking up costs more than handling a trap does.
func (s *Socket) Serve(h Handler) error {
	in := &inbox{data: make([]byte, batchSize*maxDatagram)}
	// Even a burst of a million datagrams a second fills only half the buffer in this time.
	pause := min(time.Duration(s.buffer)*time.Nanosecond, 10*time.Millisecond)
	var overflow uint32
	for used, rounds := batchSize, 0; ; rounds++ {
		stopped := s.stopped.Load()
		count, err := s.read(in, used)
		if err != nil {
			return err
		}
		now, waiting := time.Now(), false
		for i := range count {
			waiting = h.Datagram(in.data[i*maxDatagram:][:in.messages[i].length], s.peer(in, i), now) || waiting
		}
		if used = count; count == 0 || rounds%64 == 0 || stopped != nil {
			if total := s.overflow(); total != overflow {
				h.Overflow(int(total - overflow))
				overflow = total
			}
		}
		switch {
		case stopped != nil && (count < batchSize || now.Sub(*stopped) > drainLimit):
			return nil
		case count == 0:
			_, _ = unix.Poll([]unix.PollFd{{Fd: int32(s.fd), Events: unix.POLLIN}}, -1) // the next read reports any fault
		case count < batchSize && !waiting:
			time.Sleep(pause)
		}
	}
}

// read first restores the headers that the last call used.
func (s *Socket) read(in *inbox, used int) (int, error) {
	for i := range used {
		in.vectors[i].Base = &in.data[i*maxDatagram]
		in.vectors[i].SetLen(maxDatagram)
		h := &in.messages[i].header
		h.Name, h.Namelen, h.Iov, h.Control = &in.names[i][0], unix.SizeofSockaddrInet6, &in.vectors[i], &in.controls[i][0]
		h.SetIovlen(1)
		h.SetControllen(len(in.controls[i]))
	}
	// The socket never blocks, so the scheduler need not be told of the call.
	count, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&in.messages[0])), batchSize, 0, 0, 0)
	switch errno {
	case 0:
		return int(count), nil
	case unix.EAGAIN, unix.EINTR:
		return 0, nil
	}
	return 0, os.NewSyscallError("recvmmsg", errno)
}

func (s *Socket) peer(in *inbox, i int) (p Peer) {
	name, info := &in.names[i], in.controls[i][unix.CmsgLen(0):]
	port, hasInfo := binary.BigEndian.Uint16(name[2:]), in.messages[i].header.Controllen > 0
	if s.address.Addr().Is4() {
		if p.Address = netip.AddrPortFrom(netip.AddrFrom4([4]byte(name[4:])), port); hasInfo {
			p.local = netip.AddrFrom4([4]byte(info[4:])) // in_pktinfo's ipi_spec_dst
		}
		return p
	}
	p.Address, p.scope = netip.AddrPortFrom(netip.AddrFrom16([16]byte(name[8:])).Unmap(), port), binary.NativeEndian.Uint32(name[24:])
	if hasInfo {
		if p.local = netip.AddrFrom16([16]byte(info)); p.local.IsLinkLocalUnicast() {
			p.scope = binary.NativeEndian.Uint32(info[16:]) // in6_pktinfo's ipi6_ifindex
		}
	}
	return p
}

// overflow returns the kernel's count of dropped datagrams. SO_RXQ_OVFL would
// tell of them only when another datagram followed.
func (s *Socket) overflow() uint32 {
	var memory [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(memory))
	_, _, _ = unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(s.fd), unix.SOL_SOCKET, unix.SO_MEMINFO, // a kernel without it leaves zeros
		uintptr(unsafe.Pointer(&memory)), uintptr(unsafe.Pointer(&size)), 0)
	return memory[unix.SK_MEMINFO_DROPS]
}
