package udp

import (
	"encoding/binary"
	"net/netip"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// shortcut makes an exchange two system calls that never block, so the scheduler need not be
// told of them. Package net's three would also wake the runtime's monitor thread each time.
type shortcut struct {
	raw     syscall.RawConn
	attempt func(fd uintptr) (done bool) // made once, since it allocates
	// answered says that the last exchange got a datagram, so that no late answer to this request can be waiting.
	answered bool

	request, datagram []byte
	source            netip.Addr
	errno             syscall.Errno
}

// Exchange sends a request, unless that is nil, and returns the next datagram.
func (c *Client) Exchange(request []byte) (datagram []byte, source netip.Addr, err error) {
	if c.to.Addr().Zone() != "" {
		return c.exchangePlainly(request)
	}
	if c.raw == nil {
		if c.raw, err = c.SyscallConn(); err != nil {
			return nil, source, err
		}
		c.attempt = c.sendAndReceive
	}
	c.request, c.datagram, c.errno = request, nil, 0
	err = c.raw.Read(c.attempt)
	c.answered = err == nil && c.errno == 0
	if err == nil && !c.answered {
		return c.exchangePlainly(c.request) // it waits for room, or words the error
	}
	return c.datagram, c.source, err
}

// sendAndReceive sends from within the read, or the poller might forget an answer that came between the two.
func (c *Client) sendAndReceive(fd uintptr) (done bool) {
	var name [unix.SizeofSockaddrInet6]byte
	if c.request != nil {
		size := putName(&name, c.to)
		if _, _, c.errno = unix.RawSyscall6(unix.SYS_SENDTO, fd, uintptr(unsafe.Pointer(unsafe.SliceData(c.request))), uintptr(len(c.request)), 0, uintptr(unsafe.Pointer(&name)), size); c.errno != 0 {
			return true
		}
		c.request = nil
		if c.answered {
			return false
		}
	}
	buffer, size := buffers.Get().(*[maxDatagram + 1]byte), uint32(len(name))
	defer buffers.Put(buffer)
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, fd, uintptr(unsafe.Pointer(buffer)), uintptr(len(buffer)), 0, uintptr(unsafe.Pointer(&name)), uintptr(unsafe.Pointer(&size)))
	if errno == unix.EAGAIN {
		return false
	}
	if c.errno = errno; errno == 0 {
		c.datagram, c.source = c.keep(buffer[:n]), addressOf(&name).Addr()
	}
	return true
}

// putName writes a struct sockaddr, and returns its size.
func putName(name *[unix.SizeofSockaddrInet6]byte, address netip.AddrPort) uintptr {
	binary.BigEndian.PutUint16(name[2:], address.Port())
	if address.Addr().Is4() {
		binary.NativeEndian.PutUint16(name[:], unix.AF_INET)
		*(*[4]byte)(name[4:]) = address.Addr().As4()
		return unix.SizeofSockaddrInet4
	}
	binary.NativeEndian.PutUint16(name[:], unix.AF_INET6)
	*(*[16]byte)(name[8:]) = address.Addr().As16()
	return unix.SizeofSockaddrInet6
}

// addressOf reads a struct sockaddr. IPv4 is never mapped.
func addressOf(name *[unix.SizeofSockaddrInet6]byte) netip.AddrPort {
	port := binary.BigEndian.Uint16(name[2:])
	if binary.NativeEndian.Uint16(name[:]) == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(name[4:])), port)
	}
	return netip.AddrPortFrom(netip.AddrFrom16([16]byte(name[8:])).Unmap(), port)
}
