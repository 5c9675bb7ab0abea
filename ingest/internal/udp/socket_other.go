//go:build !linux

package udp

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"time"
)

// Socket is a bound UDP socket.
type Socket struct {
	conn   *net.UDPConn
	buffer int
}

// Listen binds a socket.
func Listen(address netip.AddrPort, o Options) (*Socket, error) {
	network := "udp"
	if address.Addr().Is4() {
		network = "udp4"
	} else if o.OnlyIPv6 {
		network = "udp6"
	}
	conn, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(address))
	if err != nil {
		return nil, err
	}
	s := &Socket{conn: conn, buffer: o.Buffer}
	// These systems refuse a size above their limit, in place of granting the limit.
	for s.buffer > maxDatagram && conn.SetReadBuffer(s.buffer) != nil {
		s.buffer /= 2
	}
	_ = conn.SetWriteBuffer(maxDatagram) // only the answer to a very large inform needs it
	return s, nil
}

// Address returns the bound address.
func (s *Socket) Address() netip.AddrPort {
	address := s.conn.LocalAddr().(*net.UDPAddr).AddrPort()
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}

// Buffer returns the receive buffer that the kernel granted.
func (s *Socket) Buffer() int { return s.buffer }

// Reply sends to a peer, from whichever address the kernel chooses.
func (s *Socket) Reply(data []byte, to Peer) error {
	_, err := s.conn.WriteToUDPAddrPort(data, to.Address)
	return err
}

// Stop makes Serve return once it has read what has arrived. Reply still works.
func (s *Socket) Stop() { _ = s.conn.SetReadDeadline(time.Now().Add(drainLimit / 10)) } // it fails only once closed

// Close frees the socket.
func (s *Socket) Close() { s.conn.Close() }

// Serve reads until Stop.
func (s *Socket) Serve(h Handler) error {
	data := make([]byte, maxDatagram)
	for {
		n, from, err := s.conn.ReadFromUDPAddrPort(data)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return nil
		} else if err != nil {
			return err
		}
		h.Datagram(data[:n], Peer{Address: netip.AddrPortFrom(from.Addr().Unmap().WithZone(""), from.Port())}, time.Now())
	}
}
