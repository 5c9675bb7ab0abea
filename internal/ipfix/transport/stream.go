package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync/atomic"
	"time"
)

const (
	// silenceLimit is how long a peer may leave packets unanswered.
	silenceLimit = 45 * time.Second
	tlsRecord    = 16384
)

func keepAlive() net.KeepAliveConfig {
	return net.KeepAliveConfig{Enable: true, Idle: 15 * time.Second, Interval: 10 * time.Second, Count: 3}
}

// streamConn is TCP, with or without TLS.
type streamConn struct {
	*state
	socket  *net.TCPConn
	secure  *tls.Conn // nil for plain TCP
	stream  net.Conn
	closing atomic.Bool
	drained chan struct{} // closed when the reader has ended
}

func dialStream(ctx context.Context, u URL, o Options) (Conn, error) {
	dialer := net.Dialer{KeepAliveConfig: keepAlive()}
	dialer.SetMultipathTCP(false)
	socket, err := dialer.DialContext(ctx, "tcp", u.Address)
	if err != nil {
		return nil, err
	}
	c := &streamConn{state: newState(reliableTraits()), socket: socket.(*net.TCPConn), stream: socket, drained: make(chan struct{})}
	if u.Secure() {
		if c.secure, err = startTLS(ctx, socket, u, o); err != nil {
			socket.Close()
			return nil, err
		}
		c.stream = c.secure
	}
	go c.read()
	go c.watch()
	return c, nil
}

// read waits for the end of the stream; a collector sends nothing else.
func (c *streamConn) read() {
	defer close(c.drained)
	_, err := io.Copy(io.Discard, c.stream)
	if err == nil && c.secure != nil && c.closing.Load() {
		// A peer that closed with data unread follows its close_notify with a reset.
		_, err = io.Copy(io.Discard, c.socket)
	}
	if err == nil {
		err = errPeerClosed
	}
	_ = c.fail(explainAlert(err))
}

// watch closes the socket when the session fails, which frees a blocked Write,
// and notices a peer that vanished with data in flight, when keepalives are off.
func (c *streamConn) watch() {
	ticker := time.NewTicker(5 * time.Second)
	defer ticker.Stop()
	for strikes := 0; ; {
		select {
		case <-c.done:
			if !c.closing.Load() {
				c.socket.Close()
			}
			return
		case <-ticker.C:
			if !unanswered(c.socket) {
				strikes = 0
			} else if strikes++; strikes > 1 {
				_ = c.fail(fmt.Errorf("the collector has answered nothing for %v", silenceLimit))
			}
		}
	}
}

func (c *streamConn) Write(messages []byte, _ int, _ bool) error {
	if err := c.Err(); err != nil {
		return err
	}
	// In parts, so that Written tells a slow collector from one that has stopped.
	for part := range slices.Chunk(messages, 4*tlsRecord) {
		n, err := c.stream.Write(part)
		c.written.Add(int64(n))
		if err != nil {
			// The reader may be about to find the alert that explains this.
			select {
			case <-c.drained:
			case <-time.After(time.Second):
			}
			return c.fail(err)
		}
	}
	return nil
}

func (c *streamConn) Settled() (int64, error) {
	// Counting before asking the kernel errs on the low side while a Write runs.
	written := c.Written()
	held, err := unacknowledged(c.socket)
	if ended := c.Err(); ended != nil {
		err = ended
	}
	if err != nil {
		return c.settled.Load(), err
	}
	if held > 0 && c.secure != nil {
		held += tlsRecord // the acknowledged part of a record is of no use alone
	}
	return c.settle(written - int64(held)), nil
}

func (c *streamConn) Shutdown(ctx context.Context) error {
	defer c.Close()
	c.closing.Store(true)
	if err := c.Err(); err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() {
		_ = c.fail(fmt.Errorf("the collector did not finish reading: %w", context.Cause(ctx)))
		c.socket.Close()
	})()
	if c.secure != nil {
		if err := c.secure.CloseWrite(); err != nil {
			return c.fail(err)
		}
	}
	_ = c.socket.CloseWrite() // the reader learns of any failure
	<-c.drained
	if err := c.Err(); !errors.Is(err, errPeerClosed) {
		return err
	}
	// The peer may have closed on its own, before our last octets reached it.
	// One octet of the count can be our FIN.
	if held, err := unacknowledged(c.socket); err != nil || held > 1 {
		return errPeerClosed
	}
	c.settle(c.Written())
	return nil
}

// Close goes straight to the socket: TLS would wait to send its close_notify.
func (c *streamConn) Close() error {
	_ = c.fail(net.ErrClosed)
	return ignoreClosed(c.socket.Close())
}
