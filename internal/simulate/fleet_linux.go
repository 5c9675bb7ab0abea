package simulate

import (
	"fmt"
	"io"
	"net/netip"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mibflow/mibflow/internal/snmp"
)

// epollSockets serves every socket from one goroutine with one buffer, where a
// goroutine for each would cost more memory than the devices do.
type epollSockets struct {
	epoll   *os.File
	sockets []int
	serving sync.WaitGroup
	closing sync.Once
}

func listenAll(f *Fleet) (io.Closer, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("epoll_create1", err)
	}
	// A non-blocking file waits in Go's poller, so closing it ends the wait.
	_ = unix.SetNonblock(epoll, true) // the descriptor is valid
	s := &epollSockets{epoll: os.NewFile(uintptr(epoll), "epoll")}
	for i := range f.members {
		if err := s.bind(f, epoll, i); err != nil {
			s.Close()
			return nil, fmt.Errorf("listen on %v: %w", f.members[i].Addr, err)
		}
	}
	s.serving.Go(func() { s.serve(f) })
	return s, nil
}

func (s *epollSockets) bind(f *Fleet, epoll, i int) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	s.sockets = append(s.sockets, fd)
	at := f.members[i].Addr
	if err := unix.Bind(fd, &unix.SockaddrInet4{Addr: at.Addr().As4(), Port: int(at.Port())}); err != nil {
		return err
	}
	if at.Port() == 0 {
		local, err := unix.Getsockname(fd)
		if err != nil {
			return err
		}
		f.usePort(uint16(local.(*unix.SockaddrInet4).Port))
	}
	return unix.EpollCtl(epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(i)})
}

func (s *epollSockets) serve(f *Fleet) {
	raw, err := s.epoll.SyscallConn()
	events, buffer := make([]unix.EpollEvent, 256), make([]byte, snmp.MaxDatagram)
	ready := func(epoll uintptr) bool {
		n, failed := unix.EpollWait(int(epoll), events, 0)
		for _, e := range events[:max(n, 0)] {
			s.answer(f, int(e.Fd), buffer)
		}
		return n > 0 || failed != nil
	}
	for err == nil {
		err = raw.Read(ready)
	}
}

func (s *epollSockets) answer(f *Fleet, i int, buffer []byte) {
	n, from, err := unix.Recvfrom(s.sockets[i], buffer, 0)
	source, ok := from.(*unix.SockaddrInet4)
	if err != nil || !ok {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if answer := f.answer(i, buffer[:n], netip.AddrFrom4(source.Addr), time.Now()); len(answer) > 0 {
		_ = unix.Sendto(s.sockets[i], answer, 0, from) // the manager asks again
	}
}

func (s *epollSockets) Close() (err error) {
	s.closing.Do(func() {
		err = s.epoll.Close()
		s.serving.Wait()
		for _, fd := range s.sockets {
			_ = unix.Close(fd) // a UDP socket has nothing to flush
		}
	})
	return err
}
