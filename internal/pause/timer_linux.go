package pause

import (
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// kernelTimer is a timerfd in Go's network poller.
type kernelTimer struct {
	file *os.File
	raw  syscall.RawConn
}

func newKernelTimer() *kernelTimer {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil
	}
	t := &kernelTimer{file: os.NewFile(uintptr(fd), "timer")}
	t.raw, _ = t.file.SyscallConn() // it fails only for a nil file
	return t
}

// sleep reports whether it has slept for that long.
func (t *kernelTimer) sleep(d time.Duration) bool {
	if t == nil {
		return false
	}
	due, armed, errno := time.Now().Add(d), false, syscall.Errno(0)
	err := t.raw.Read(func(fd uintptr) (done bool) {
		if armed {
			return !time.Now().Before(due) // or else the poller has woken us for an earlier ring
		}
		// To set it also takes back its last ring. It never blocks, so the scheduler need not be told of the call.
		setting := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(d))}
		_, _, errno = unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, fd, 0, uintptr(unsafe.Pointer(&setting)), 0, 0, 0)
		armed = true
		return errno != 0
	})
	return err == nil && errno == 0
}

func (t *kernelTimer) close() {
	if t != nil {
		t.file.Close()
	}
}
