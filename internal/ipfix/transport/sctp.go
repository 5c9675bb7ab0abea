//go:build linux && !386

package transport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"syscall"
	"time"
	"unsafe"

	"github.com/ishidawataru/sctp"
	"golang.org/x/sys/unix"
)

// timedReliability is SCTP_PR_SCTP_TTL, the policy of RFC 3758 section 4.1.
const timedReliability = 0x10

type sctpConn struct {
	*state
	socket   *net.TCPConn
	raw      syscall.RawConn
	lifetime time.Duration
	messages [][]byte
}

func dialSCTP(ctx context.Context, u URL, o Options) (Conn, error) {
	addresses, err := resolveSCTP(ctx, u)
	var socket *net.TCPConn
	for _, a := range addresses {
		if socket, err = connectSCTP(ctx, a, min(max(o.Streams, 1), sctp.SCTP_MAX_STREAM)); err == nil {
			break
		}
	}
	if err != nil {
		return nil, fmt.Errorf("dial %s: %w", u, err)
	}
	status, err := structOption[sctp.Status](socket, sctp.SOL_SCTP, sctp.SCTP_STATUS)
	raw, rawErr := socket.SyscallConn()
	if err = errors.Join(err, rawErr); err != nil {
		socket.Close()
		return nil, fmt.Errorf("dial %s: the association ended at once: %w", u, err)
	}
	c := &sctpConn{state: newState(reliableTraits()), socket: socket, raw: raw, lifetime: o.Lifetime}
	c.traits.Streams = int(status.Ostreams)
	go func() {
		err := readSCTP(raw, func(Message) {})
		if errors.Is(err, io.EOF) {
			err = errPeerClosed
		}
		_ = c.fail(err)
	}()
	return c, nil
}

func (c *sctpConn) Write(messages []byte, stream int, reliable bool) (err error) {
	if err := c.Err(); err != nil {
		return err
	}
	if stream < 0 || stream >= c.traits.Streams {
		return fmt.Errorf("there is no stream %d: the association has %d", stream, c.traits.Streams)
	}
	if c.messages, err = split(c.messages[:0], messages); err != nil {
		return err
	}
	info := sctp.SndRcvInfo{Stream: uint16(stream)}
	if !reliable && c.lifetime > 0 {
		info.Flags, info.TTL = timedReliability, uint32(min(max(c.lifetime.Milliseconds(), 1), math.MaxInt32))
	}
	control := controlMessage(info)
	for _, m := range c.messages {
		if closed := c.raw.Write(func(fd uintptr) bool {
			_, err = unix.SendmsgN(int(fd), m, control, nil, unix.MSG_NOSIGNAL)
			return !errors.Is(err, unix.EAGAIN)
		}); closed != nil || err != nil {
			return c.fail(errors.Join(closed, err))
		}
		c.written.Add(int64(len(m)))
	}
	return nil
}

func controlMessage(info sctp.SndRcvInfo) []byte {
	const size = int(unsafe.Sizeof(info))
	control := make([]byte, unix.CmsgSpace(size))
	header := (*unix.Cmsghdr)(unsafe.Pointer(&control[0]))
	header.Level, header.Type = unix.IPPROTO_SCTP, sctp.SCTP_CMSG_SNDRCV
	header.SetLen(unix.CmsgLen(size))
	*(*sctp.SndRcvInfo)(unsafe.Pointer(&control[unix.CmsgLen(0)])) = info
	return control
}

// Settled goes by the memory that unacknowledged chunks take, which is more than
// their octets, since SCTP has no SIOCOUTQ. A message that outlived its lifetime
// counts as settled.
func (c *sctpConn) Settled() (int64, error) {
	written := c.Written()
	memory, err := structOption[[unix.SK_MEMINFO_VARS]uint32](c.socket, unix.SOL_SOCKET, unix.SO_MEMINFO)
	// An abort frees that memory too, so the association must be there afterwards.
	_, gone := structOption[sctp.Status](c.socket, sctp.SOL_SCTP, sctp.SCTP_STATUS)
	if err != nil || gone != nil || c.Err() != nil {
		return c.settled.Load(), errors.Join(c.Err(), err)
	}
	return c.settle(written - int64(memory[unix.SK_MEMINFO_WMEM_QUEUED])), nil
}

// Shutdown relies on RFC 9260 section 9.2: a shutdown completes only when every
// chunk is acknowledged.
func (c *sctpConn) Shutdown(ctx context.Context) error {
	defer c.Close()
	if err := c.Err(); err != nil {
		return err
	}
	if err := c.socket.CloseWrite(); err != nil {
		return c.fail(err)
	}
	select {
	case <-ctx.Done():
		return c.fail(fmt.Errorf("the collector did not finish reading: %w", context.Cause(ctx)))
	case <-c.done:
	}
	if err := c.Err(); !errors.Is(err, errShutDown) {
		return err
	}
	c.settle(c.Written())
	return nil
}

func (c *sctpConn) Close() error {
	_ = c.fail(net.ErrClosed)
	return ignoreClosed(c.socket.Close())
}
