package simulate

import (
	"fmt"
	"io"
	"net/netip"
	"os"
	"sync"
	"time"
	"unsafe"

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
		// These calls never block, so the scheduler need not be told of them.
		n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, epoll, uintptr(unsafe.Pointer(&events[0])), uintptr(len(events)), 0, 0, 0)
		if errno != 0 {
			return true
		}
		for _, e := range events[:n] {
			s.answer(f, int(e.Fd), buffer)
		}
		return n > 0
	}
	for err == nil {
		err = raw.Read(ready)
	}
}

func (s *epollSockets) answer(f *Fleet, i int, buffer []byte) {
	var from unix.RawSockaddrInet4
	socket, size := uintptr(s.sockets[i]), uint32(unix.SizeofSockaddrInet4)
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, socket, uintptr(unsafe.Pointer(&buffer[0])), uintptr(len(buffer)), 0, uintptr(unsafe.Pointer(&from)), uintptr(unsafe.Pointer(&size)))
	if errno != 0 {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if answer := f.answer(i, buffer[:n], netip.AddrFrom4(from.Addr), time.Now()); len(answer) > 0 {
		// After an error, the manager asks again.
		_, _, _ = unix.RawSyscall6(unix.SYS_SENDTO, socket, uintptr(unsafe.Pointer(&answer[0])), uintptr(len(answer)), 0, uintptr(unsafe.Pointer(&from)), uintptr(size))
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
