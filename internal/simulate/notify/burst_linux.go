package notify

import (
	"net"
	"net/netip"

	"golang.org/x/net/ipv4"
)

// bursts sends many datagrams in one sendmmsg call, each with its own source
// address in IP_PKTINFO, so that any number of sources takes one socket.
type bursts struct {
	conn     *ipv4.PacketConn
	controls [][]byte
	messages [burst]ipv4.Message
}

func openBursts(sources []netip.Addr, to netip.AddrPort) (*bursts, error) {
	conn, err := bind(sources[0])
	if err != nil {
		return nil, err
	}
	b := &bursts{conn: ipv4.NewPacketConn(conn), controls: make([][]byte, len(sources))}
	for i := 1; i < len(sources); i++ {
		b.controls[i] = (&ipv4.ControlMessage{Src: sources[i].AsSlice()}).Marshal()
	}
	for i := range b.messages {
		b.messages[i] = ipv4.Message{Buffers: make([][]byte, 1), Addr: net.UDPAddrFromAddrPort(to)}
	}
	return b, nil
}

// send sends the datagrams from the sources in turn, starting with turn first.
func (b *bursts) send(datagrams [][]byte, first int) (sent int, err error) {
	for i, datagram := range datagrams {
		b.messages[i].Buffers[0], b.messages[i].OOB = datagram, b.controls[(first+i)%len(b.controls)]
	}
	for sent < len(datagrams) && err == nil {
		var n int
		n, err = b.conn.WriteBatch(b.messages[sent:len(datagrams)], 0)
		sent += max(n, 0)
	}
	return sent, err
}

func (b *bursts) close() { b.conn.Close() }
