//go:build integration

package e2e

import (
	"io"
	"net"
	"slices"
	"sync"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

// wiretap keeps the octets that an exporter sends it, one stream a transport session.
type wiretap struct {
	url     string
	mu      sync.Mutex
	streams map[string][]byte
}

type tappedSession struct {
	*wiretap
	peer string
}

func (s tappedSession) Write(b []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.streams[s.peer] = append(s.streams[s.peer], b...)
	return len(b), nil
}

func newWiretap(t *testing.T, network string) *wiretap {
	w := &wiretap{streams: map[string][]byte{}}
	if network == "udp" {
		socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { socket.Close() })
		_ = socket.SetReadBuffer(8 << 20) // it gets as much as the kernel allows
		w.url = "udp://" + socket.LocalAddr().String()
		go func() {
			buffer := make([]byte, 1<<16)
			for n, peer, err := socket.ReadFrom(buffer); err == nil; n, peer, err = socket.ReadFrom(buffer) {
				_, _ = tappedSession{w, peer.String()}.Write(buffer[:n])
			}
		}()
		return w
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	w.url = "tcp://" + listener.Addr().String()
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() {
				defer conn.Close()
				_, _ = io.Copy(tappedSession{w, conn.RemoteAddr().String()}, conn)
			}()
		}
	}()
	return w
}

// sessions returns the whole messages of each session so far.
func (w *wiretap) sessions() (streams [][]byte) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, stream := range w.streams {
		streams = append(streams, slices.Concat(testenv.Messages(stream)...))
	}
	return streams
}
