package udp

import (
	"bytes"
	"net"
	"net/netip"
	"runtime"
	"testing"
	"time"
)

// echo sends each datagram back.
type echo struct {
	t        *testing.T
	socket   *Socket
	received int
}

func (e *echo) Datagram(data []byte, from Peer, _ time.Time) bool {
	e.received++
	if err := e.socket.Reply(data, from); err != nil {
		e.t.Error(err)
	}
	return true
}

func (e *echo) Overflow(count int) { e.t.Errorf("the kernel dropped %d datagrams", count) }

func connect(t *testing.T, address string, buffer int) (*Socket, *net.UDPConn) {
	t.Helper()
	s, err := Listen(netip.MustParseAddrPort(address), Options{Buffer: buffer})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(s.Address()))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetWriteBuffer(1 << 20)
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	return s, conn
}

func TestDatagramsOfEverySizeGoBothWays(t *testing.T) {
	for address, largest := range map[string]int{"127.0.0.1:0": 65507, "[::1]:0": 65527} {
		t.Run(address, func(t *testing.T) {
			if probe, err := net.ListenPacket("udp", address); err != nil {
				t.Skipf("this host has no such loopback address: %v", err)
			} else {
				probe.Close()
			}
			s, conn := connect(t, address, 1<<20)
			served := make(chan error, 1)
			go func() { served <- s.Serve(&echo{t: t, socket: s}) }()
			defer func() {
				if s.Stop(); <-served != nil {
					t.Error("Serve failed")
				}
			}()
			for _, size := range []int{1, largest, 0, 4097} {
				sent, got := bytes.Repeat([]byte("0123456"), 10000)[:size], make([]byte, 70000)
				if _, err := conn.Write(sent); err != nil {
					t.Fatal(err)
				}
				if n, err := conn.Read(got); err != nil || !bytes.Equal(got[:n], sent) {
					t.Fatalf("sent %d octets, and got %d back: %v", size, n, err)
				}
			}
		})
	}
}

func TestEveryDatagramOfABurstIsReadOrCounted(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux says what a socket dropped")
	}
	const burst = 500
	s, conn := connect(t, "127.0.0.1:0", 64<<10)
	for range burst {
		if _, err := conn.Write(make([]byte, 1000)); err != nil {
			t.Fatal(err)
		}
	}
	e := &stopper{socket: s, left: burst}
	defer time.AfterFunc(time.Minute, s.Stop).Stop()
	if err := s.Serve(e); err != nil || e.left != 0 || e.lost == 0 || e.lost == burst {
		t.Errorf("%d counted as lost, and %d unaccounted for: %v", e.lost, e.left, err)
	}
}

// stopper stops its socket once it has heard of so many datagrams.
type stopper struct {
	socket     *Socket
	left, lost int
}

func (s *stopper) Datagram([]byte, Peer, time.Time) bool { s.heard(1); return false }
func (s *stopper) Overflow(count int)                    { s.lost += count; s.heard(count) }

func (s *stopper) heard(count int) {
	if s.left -= count; s.left <= 0 {
		s.socket.Stop()
	}
}

func TestStopReadsAndAnswersWhatHasArrived(t *testing.T) {
	const queued = 100 // more than one read takes
	s, conn := connect(t, "127.0.0.1:0", 1<<20)
	for range queued {
		if _, err := conn.Write([]byte("x")); err != nil {
			t.Fatal(err)
		}
	}
	// A busy kernel may deliver after Write returns, so wait for a later datagram to arrive.
	if err := s.Reply(nil, Peer{Address: conn.LocalAddr().(*net.UDPAddr).AddrPort()}); err != nil {
		t.Fatal(err)
	}
	if _, err := conn.Read(make([]byte, 1)); err != nil {
		t.Fatal(err)
	}
	s.Stop()
	e := &echo{t: t, socket: s}
	if err := s.Serve(e); err != nil || e.received != queued {
		t.Errorf("read %d: %v", e.received, err)
	}
	if _, err := conn.Read(make([]byte, 1)); err != nil {
		t.Error(err)
	}
}
