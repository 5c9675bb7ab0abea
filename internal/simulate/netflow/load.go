package netflow

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"time"

	"github.com/mibflow/mibflow/internal/simulate"
)

// Load is flows from some routers, at a steady rate in all.
type Load struct {
	Exporter // each router is a copy
	To       netip.AddrPort
	From     []netip.Addr // one router each; the system chooses for a zero one
	Rate     float64      // flows a second; 0 is as fast as they go
	Count    int          // 0 is until ctx ends
	// Burst is how many datagrams a router sends in its turn, from 1 to 48. 0 is 1.
	Burst int
}

// Run returns how many flows it has sent.
func (l *Load) Run(ctx context.Context) (sent int, err error) {
	routers, sockets := make([]Exporter, len(l.From)), make([]*net.UDPConn, len(l.From))
	for i, from := range l.From {
		var local *net.UDPAddr
		if from.IsValid() {
			local = net.UDPAddrFromAddrPort(netip.AddrPortFrom(from, 0))
		}
		// It is not connected, because a router goes on whether or not anything listens.
		if sockets[i], err = net.ListenUDP("udp", local); err != nil {
			return 0, simulate.ExplainBind(err)
		}
		defer sockets[i].Close()
		routers[i] = l.Exporter
	}
	flows := PerDatagram
	if l.Rate > 0 { // a slow stream still sends ten times a second
		flows = min(max(int(l.Rate/10), 1), flows)
	}
	var data []byte
	for turn, start := 0, time.Now(); ctx.Err() == nil && (l.Count == 0 || sent < l.Count); turn = (turn + 1) % len(routers) {
		wanted := flows * max(l.Burst, 1)
		if l.Count > 0 {
			wanted = min(wanted, l.Count-sent)
		}
		if data, err = l.sendTurn(&routers[turn], sockets[turn], data, wanted, flows); err != nil {
			return sent, err
		}
		sent += wanted
		if early := time.Duration(float64(sent)/max(l.Rate, 1e-9)*1e9) - time.Since(start); l.Rate > 0 && early > time.Millisecond && sent != l.Count {
			select {
			case <-ctx.Done():
			case <-time.After(early):
			}
		}
	}
	return sent, nil
}

// sendTurn sends a router's flows, so many to a datagram. It returns its buffer for the next.
func (l *Load) sendTurn(router *Exporter, socket *net.UDPConn, buffer []byte, flows, each int) ([]byte, error) {
	// Only the first datagram may have a template, so the others are of one size, but for the last.
	now := time.Now()
	buffer = router.Append(buffer[:0], min(flows, each), now)
	if _, err := socket.WriteToUDPAddrPort(buffer, l.To); err != nil || flows <= each {
		return buffer, err
	}
	buffer, size := buffer[:0], 0
	for left := flows - each; left > 0; left -= each {
		buffer = router.Append(buffer, min(left, each), now)
		size = cmp.Or(size, len(buffer))
	}
	return buffer, writeSegments(socket, buffer, size, l.To)
}
