package transport

import (
	"errors"
	"io/fs"
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// withFD calls f with a descriptor that cannot be closed meanwhile.
func withFD[T any](c syscall.Conn, f func(fd int) (T, error)) (result T, err error) {
	raw, err := c.SyscallConn()
	if err != nil {
		return result, err
	}
	if closed := raw.Control(func(fd uintptr) { result, err = f(int(fd)) }); closed != nil {
		return result, closed
	}
	return result, err
}

func intOption(c syscall.Conn, level, name int) (int, error) {
	return withFD(c, func(fd int) (int, error) { return unix.GetsockoptInt(fd, level, name) })
}

// pendingError takes the error that the network has left on a socket.
func pendingError(c syscall.Conn) error {
	errno, err := intOption(c, unix.SOL_SOCKET, unix.SO_ERROR)
	if errno != 0 {
		return syscall.Errno(errno)
	}
	return err
}

// ignoreClosed makes a second Close harmless.
func ignoreClosed(err error) error {
	if errors.Is(err, net.ErrClosed) || errors.Is(err, fs.ErrClosed) {
		return nil
	}
	return err
}
