package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"syscall"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// listenUDP asks for a receive buffer that takes a large poll in one burst.
func listenUDP(ctx context.Context, u URL) (*net.UDPConn, error) {
	config := net.ListenConfig{Control: func(_, _ string, c syscall.RawConn) error {
		return c.Control(func(fd uintptr) { growReadBuffer(int(fd), readBuffer) })
	}}
	c, err := config.ListenPacket(ctx, "udp", u.Address)
	if err != nil {
		return nil, err
	}
	return c.(*net.UDPConn), nil
}

// udpSession is the datagrams from one address and port (RFC 7011 section 10.3.4).
type udpSession struct {
	Session
	offset int64
	heard  time.Time
}

type udpSessions = simplelru.LRU[netip.AddrPort, *udpSession]

func (l *Listener) serveUDP(ctx context.Context, open func(string) Session) error {
	sessions, err := simplelru.NewLRU[netip.AddrPort, *udpSession](l.sessions, nil)
	if err != nil {
		return err
	}
	defer endIdle(sessions, 0)
	// The socket stays open until then, for DTLS to say goodbye on.
	defer context.AfterFunc(ctx, func() { _ = l.datagram.SetReadDeadline(time.Now()) })()
	for buffer := make([]byte, maxMessage); ; {
		endIdle(sessions, l.idle)
		if err := l.datagram.SetReadDeadline(time.Now().Add(l.idle / 8)); err != nil || ctx.Err() != nil {
			return err
		}
		if err := l.readUDP(buffer, sessions, open); !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
	}
}

func (l *Listener) readUDP(buffer []byte, sessions *udpSessions, open func(string) Session) error {
	for {
		n, peer, err := l.datagram.ReadFromUDPAddrPort(buffer)
		if err != nil {
			return err
		}
		s, known := sessions.Get(peer)
		if !known {
			if l.url.Secure() && !startsHandshake(buffer[:n]) {
				continue
			}
			if sessions.Len() == l.sessions {
				_, oldest, _ := sessions.RemoveOldest()
				oldest.End(fmt.Errorf("forgotten, as the longest silent of %d sessions", l.sessions))
			}
			s = &udpSession{Session: open(netip.AddrPortFrom(peer.Addr().Unmap(), peer.Port()).String())}
			sessions.Add(peer, s)
		}
		s.Receive(Message{Octets: buffer[:n], Offset: s.offset})
		s.offset, s.heard = s.offset+int64(n), time.Now()
	}
}

func endIdle(sessions *udpSessions, idle time.Duration) {
	for {
		_, s, found := sessions.GetOldest()
		if !found || time.Since(s.heard) < idle {
			return
		}
		sessions.RemoveOldest()
		s.End(nil)
	}
}
