//go:build !linux

package notify

import (
	"net"
	"net/netip"
)

// bursts sends one datagram at a time, with a socket for each source.
type bursts struct {
	conns []*net.UDPConn
	to    netip.AddrPort
}

func openBursts(sources []netip.Addr, to netip.AddrPort) (*bursts, error) {
	b := &bursts{to: to}
	for _, from := range sources {
		conn, err := bind(from)
		if err != nil {
			b.close()
			return nil, err
		}
		b.conns = append(b.conns, conn)
	}
	return b, nil
}

// send sends the datagrams from the sources in turn, starting with turn first.
func (b *bursts) send(datagrams [][]byte, first int) (int, error) {
	for i, datagram := range datagrams {
		if _, err := b.conns[(first+i)%len(b.conns)].WriteToUDPAddrPort(datagram, b.to); err != nil {
			return i, err
		}
	}
	return len(datagrams), nil
}

func (b *bursts) close() {
	for _, conn := range b.conns {
		conn.Close()
	}
}
