package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"time"
)

// fileConn writes one RFC 5655 file, on which it holds a lock.
type fileConn struct {
	*state
	file    *os.File
	options Options
	opened  time.Time
	moved   atomic.Bool
}

func openFile(path string, o Options) (Conn, error) {
	if isPipe(path) {
		return openPipe(path)
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target // rotate the file, and leave the link
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, err
	}
	file, err := claim(path)
	if errors.Is(err, errInUse) && o.Node != "" {
		file, err = claim(nodeName(path, o.Node))
	}
	if err != nil {
		return nil, err
	}
	return &fileConn{state: newState(reliableTraits()), file: file, options: o, opened: time.Now()}, nil
}

func (c *fileConn) Write(messages []byte, _ int, _ bool) error {
	if err := c.Err(); err != nil {
		return err
	}
	if err := c.intact(); err != nil {
		return c.fail(err)
	}
	if _, err := c.file.Write(messages); err != nil {
		// A full disk takes a part. Should this fail too, the next Dial cuts it off.
		_ = c.file.Truncate(c.Written())
		return c.fail(err)
	}
	c.written.Add(int64(len(messages)))
	return nil
}

func (c *fileConn) Settled() (int64, error) {
	written := c.Written()
	if err := c.Err(); err != nil || written == c.settled.Load() {
		return c.settled.Load(), err
	}
	// A failed sync is final: a second one would succeed without the lost pages.
	if err := c.file.Sync(); err != nil {
		return c.settled.Load(), c.fail(err)
	}
	if err := c.intact(); err != nil {
		return c.settled.Load(), c.fail(err)
	}
	c.moved.Store(!stillNamed(c.file))
	return c.settle(written), nil
}

// intact fails where nobody could read what is written: the file has no name left, or has lost its templates.
func (c *fileConn) intact() error {
	written := c.Written()
	info, err := c.file.Stat()
	if err != nil {
		return err
	}
	if stat, ok := info.Sys().(*syscall.Stat_t); ok && stat.Nlink == 0 && !stillNamed(c.file) {
		return fmt.Errorf("%s was removed, so a new file begins", c.file.Name())
	}
	if info.Size() < written {
		return fmt.Errorf("%s was cut short, so a new file begins: rotate it by renaming, or with rotate_size", c.file.Name())
	}
	return nil
}

// Expired is also true of a file that someone has moved.
func (c *fileConn) Expired() bool {
	size, o := c.Written(), c.options
	return size > 0 && (c.moved.Load() ||
		o.RotateSize > 0 && size >= o.RotateSize ||
		o.RotateAge > 0 && time.Since(c.opened) >= o.RotateAge)
}

func (c *fileConn) Shutdown(context.Context) error {
	_, err := c.Settled()
	return errors.Join(err, c.Close())
}

func (c *fileConn) Close() error {
	_ = c.fail(fmt.Errorf("%s: %w", c.file.Name(), net.ErrClosed))
	return ignoreClosed(c.file.Close())
}
