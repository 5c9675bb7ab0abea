package transport

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"
	"time"

	"github.com/mibflow/mibflow/internal/ipfix"
)

// Refusal is one ICMP error.
type Refusal struct {
	// Quoted says that the error held the header of the message that drew it. Some routers' don't.
	Quoted bool
	Header ipfix.Header
	Empty  bool // that message had no sets
}

func quoting(datagram []byte) Refusal {
	if len(datagram) < ipfix.MessageHeader {
		return Refusal{}
	}
	return Refusal{Quoted: true, Header: ipfix.ReadHeader(datagram), Empty: ipfix.Length(datagram) == ipfix.MessageHeader}
}

// RefusedError is ErrRefused, with what the network said.
type RefusedError struct {
	Address  netip.AddrPort
	Cause    syscall.Errno
	Refusals []Refusal
}

func (e *RefusedError) Error() string {
	return fmt.Sprintf("%v: %v: %v", ErrRefused, e.Address, e.Cause)
}

func (e *RefusedError) Unwrap() []error { return []error{ErrRefused, e.Cause} }

// refusalDelay allows a router three seconds to miss a host by ARP.
func refusalDelay(to netip.Addr) time.Duration {
	if to.IsLoopback() {
		return 200 * time.Millisecond
	}
	return 4 * time.Second
}

func isRefusal(errno syscall.Errno) bool {
	switch errno {
	case syscall.ECONNREFUSED, syscall.EHOSTUNREACH, syscall.ENETUNREACH, syscall.EHOSTDOWN, syscall.EACCES, syscall.ENOPROTOOPT:
		return true
	}
	return false
}

// waitForRoom reports whether a send failed only for a full queue at the
// interface, and then gives that a moment. It gives up after some seconds.
func waitForRoom(err error, tries *int) bool {
	if !errors.Is(err, syscall.ENOBUFS) || *tries >= 1000 {
		return false
	}
	*tries++
	time.Sleep(5 * time.Millisecond)
	return true
}

// patientSocket is a socket whose Write outwaits a full queue.
type patientSocket struct{ *net.UDPConn }

func (s patientSocket) Write(b []byte) (int, error) {
	for tries := 0; ; {
		if n, err := s.UDPConn.Write(b); !waitForRoom(err, &tries) {
			return n, err
		}
	}
}
