package transport

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// pipeConn writes to a FIFO, a device or standard output, none of which can be
// locked, synced or rotated.
type pipeConn struct {
	*state
	file *os.File
}

func isPipe(path string) bool {
	// These are never renamed, even when they lead to a regular file.
	for _, prefix := range []string{"/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/"} {
		if strings.HasPrefix(path, prefix) {
			return true
		}
	}
	info, err := os.Stat(path)
	return err == nil && !info.Mode().IsRegular()
}

func openPipe(path string) (Conn, error) {
	file, err := openForWriting(path)
	if errors.Is(err, unix.ENXIO) {
		return nil, fmt.Errorf("no process is reading %s", path)
	} else if err != nil {
		return nil, err
	}
	return &pipeConn{state: newState(reliableTraits()), file: file}, nil
}

func openForWriting(path string) (*os.File, error) {
	if path != "/dev/stdout" {
		return os.OpenFile(path, os.O_WRONLY|os.O_APPEND|unix.O_NONBLOCK, 0)
	}
	// Standard output may be a socket, or another user's pipe, and not open by name.
	fd, err := unix.FcntlInt(uintptr(unix.Stdout), unix.F_DUPFD_CLOEXEC, 3)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return os.NewFile(uintptr(fd), path), nil
}

// Write waits apart from the system call, which Close cannot interrupt on a
// descriptor that was inherited in blocking mode.
func (c *pipeConn) Write(messages []byte, _ int, _ bool) error {
	if err := c.Err(); err != nil {
		return err
	}
	result, own := make(chan error, 1), bytes.Clone(messages)
	go func() {
		_, err := c.file.Write(own)
		result <- err
	}()
	select {
	case <-c.done:
		return c.Err()
	case err := <-result:
		if err != nil {
			return c.fail(err)
		}
	}
	c.written.Add(int64(len(messages)))
	return nil
}

func (c *pipeConn) Shutdown(context.Context) error { return errors.Join(c.Err(), c.Close()) }

func (c *pipeConn) Close() error {
	_ = c.fail(net.ErrClosed)
	return ignoreClosed(c.file.Close())
}
