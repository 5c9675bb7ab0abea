package netflow

import (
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
	var datagram []byte
	for turn, start := 0, time.Now(); ctx.Err() == nil && (l.Count == 0 || sent < l.Count); turn = (turn + 1) % len(routers) {
		if l.Count > 0 {
			flows = min(flows, l.Count-sent)
		}
		datagram = routers[turn].Append(datagram[:0], flows, time.Now())
		if _, err := sockets[turn].WriteToUDPAddrPort(datagram, l.To); err != nil {
			return sent, err
		}
		sent += flows
		if early := time.Duration(float64(sent)/max(l.Rate, 1e-9)*1e9) - time.Since(start); l.Rate > 0 && early > time.Millisecond && sent != l.Count {
			select {
			case <-ctx.Done():
			case <-time.After(early):
			}
		}
	}
	return sent, nil
}
