package udp

import (
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// doorbell waits for a socket in Go's network poller, and is silent at other times. With the
// socket itself there, every datagram would wake a thread. A blocking system call would keep
// other goroutines waiting until the runtime noticed it.
type doorbell struct {
	socket int
	epoll  *os.File
	raw    syscall.RawConn
}

func newDoorbell(socket int) (*doorbell, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("epoll_create1", err)
	}
	_ = unix.SetNonblock(epoll, true) // the descriptor is valid
	d := &doorbell{socket: socket, epoll: os.NewFile(uintptr(epoll), "epoll")}
	if d.raw, err = d.epoll.SyscallConn(); err == nil {
		err = os.NewSyscallError("epoll_ctl", unix.EpollCtl(epoll, unix.EPOLL_CTL_ADD, socket, &unix.EpollEvent{Events: unix.EPOLLONESHOT}))
	}
	if err != nil {
		d.close()
		return nil, err
	}
	return d, nil
}

// wait returns once the socket can be read, or has been shut down.
func (d *doorbell) wait() (err error) {
	event, armed := unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLONESHOT}, false
	failed := d.raw.Read(func(epoll uintptr) (done bool) {
		if !armed {
			armed, err = true, os.NewSyscallError("epoll_ctl", unix.EpollCtl(int(epoll), unix.EPOLL_CTL_MOD, d.socket, &event))
			return err != nil
		}
		// Taking the event silences the bell. Without one, the poller woke us for an earlier ring.
		n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, epoll, uintptr(unsafe.Pointer(&event)), 1, 0, 0, 0)
		return n > 0 || errno != 0
	})
	if failed != nil {
		return failed
	}
	return err
}

func (d *doorbell) close() { d.epoll.Close() }
