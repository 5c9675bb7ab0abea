//go:build integration && linux

package transport

import (
	"io"
	"net"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/mibflow/mibflow/internal/testenv"
)

// TestVanishedIsNoticedAndSlowIsNot waits for the kernel's real timers: about a minute.
func TestVanishedIsNoticedAndSlowIsNot(t *testing.T) {
	t.Parallel()
	l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	check(t, err)
	defer l.Close()
	connect := func() (Conn, *net.TCPConn) {
		c := dial(t, URL{"tcp", l.Addr().String()}, Options{})
		peer, err := l.AcceptTCP()
		check(t, err)
		t.Cleanup(func() { peer.Close() })
		return c, peer
	}
	vanish := func(peer *net.TCPConn) {
		check(t, peer.SetKeepAlive(false))
		dropAll := &unix.SockFprog{Len: 1, Filter: &unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K}}
		_, err := withFD(peer, func(fd int) (int, error) {
			return 0, unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, dropAll)
		})
		check(t, err)
	}

	slow, slowPeer := connect()
	check(t, slowPeer.SetKeepAlive(false))
	flood(slow)
	testenv.Eventually(t, "a Write to block", blocked(slow))

	idle, peer := connect()
	vanish(peer)
	busy, peer := connect()
	vanish(peer)
	busyResult := flood(busy)
	full, peer := connect()
	fullResult := flood(full)
	testenv.Eventually(t, "a Write to block", blocked(full))
	vanish(peer)

	next(t, idle.Done())
	wantError(t, next(t, busyResult), "answered nothing")
	wantError(t, next(t, fullResult), "answered nothing")
	if n, _ := busy.Settled(); n != 0 {
		t.Errorf("%d octets are settled, though none arrived", n)
	}
	check(t, slow.Err())
	_, err = io.CopyN(io.Discard, slowPeer, 2*slow.Written())
	check(t, err)
}
