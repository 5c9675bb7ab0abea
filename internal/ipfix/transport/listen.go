package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"syscall"
	"time"
)

const (
	maxSessions = 1024
	// idleLimit ends a silent UDP or DTLS session. It is three times the usual
	// template refresh of ten minutes (RFC 7011 section 8.4).
	idleLimit  = 30 * time.Minute
	readBuffer = 16 << 20
)

// Message is what a listener received: on a datagram transport, a datagram
// that has not been checked in any way.
type Message struct {
	Octets []byte // valid only during the call that is given it
	Stream int    // of SCTP
	Offset int64  // how many octets the session had before it
}

// Session takes what one exporter sends. Its methods are called one at a time,
// but those of different sessions at once.
type Session interface {
	Receive(Message)
	// End is the last call. The error is nil for an orderly end or an idle exporter.
	End(error)
}

// Listener is the collecting end of a transport.
type Listener struct {
	url      URL
	options  Options
	datagram *net.UDPConn // of UDP and DTLS
	accepter net.Listener // of every other transport
	sessions int
	idle     time.Duration
}

// Listen binds a URL's address.
func Listen(ctx context.Context, u URL, o Options) (*Listener, error) {
	if u.Secure() {
		if _, err := o.serverTLS(); err != nil {
			return nil, err
		}
	}
	l := &Listener{url: u, options: o, sessions: maxSessions, idle: idleLimit}
	var err error
	switch u.Scheme {
	case "udp", "dtls":
		l.datagram, err = listenUDP(ctx, u)
	case "tcp", "tls":
		l.accepter, err = (&net.ListenConfig{KeepAliveConfig: keepAlive()}).Listen(ctx, "tcp", u.Address)
	case "sctp":
		l.accepter, err = listenSCTP(ctx, u)
	default:
		err = fmt.Errorf("cannot listen on %s", u)
	}
	if err != nil {
		return nil, err
	}
	if l.datagram != nil {
		l.url.Address = l.datagram.LocalAddr().String()
	} else {
		l.url.Address = l.accepter.Addr().String()
	}
	return l, nil
}

// URL has the bound address, with the port that the system chose for port 0.
func (l *Listener) URL() URL { return l.url }

// Datagram reports whether messages may be lost or come out of order.
func (l *Listener) Datagram() bool { return l.datagram != nil }

// Close releases a listener that will not be served.
func (l *Listener) Close() error {
	if l.datagram != nil {
		return ignoreClosed(l.datagram.Close())
	}
	return ignoreClosed(l.accepter.Close())
}

// Serve calls open for each exporter. When the context ends, it ends every
// session, closes the listener and returns nil.
func (l *Listener) Serve(ctx context.Context, open func(peer string) Session) error {
	var running sync.WaitGroup
	defer running.Wait()
	inner, cancel := context.WithCancel(ctx)
	defer cancel()
	defer l.Close()
	var err error
	switch l.url.Scheme {
	case "udp":
		err = l.serveUDP(inner, open)
	case "dtls":
		err = l.serveUDP(inner, func(peer string) Session { return &dtlsSession{listener: l, peer: peer, open: open} })
	default:
		context.AfterFunc(inner, func() { l.Close() })
		err = l.accept(inner, &running, open)
	}
	if ctx.Err() != nil {
		return nil
	}
	return err
}

func (l *Listener) accept(ctx context.Context, running *sync.WaitGroup, open func(string) Session) error {
	slots := make(chan struct{}, l.sessions)
	for {
		c, err := l.accepter.Accept()
		if errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) {
			open(l.url.Address).End(err)
			time.Sleep(100 * time.Millisecond) // until a session ends and frees a descriptor
			continue
		} else if err != nil {
			return err
		}
		session := open(fmt.Sprint(c.RemoteAddr()))
		select {
		case slots <- struct{}{}:
		default:
			abort(c)
			session.End(fmt.Errorf("refused, since the limit of %d sessions is reached", l.sessions))
			continue
		}
		running.Go(func() {
			stop := context.AfterFunc(ctx, func() { abort(c) })
			err := l.receive(ctx, c, session)
			if !stop() || errors.Is(err, io.EOF) {
				err = nil
			}
			c.Close()
			<-slots
			session.End(err)
		})
	}
}

// abort resets a connection, since an orderly close would tell the exporter
// that everything was read.
func abort(c net.Conn) {
	if socket, ok := c.(*net.TCPConn); ok {
		_ = socket.SetLinger(0) // fails only if it is closed already
	}
	c.Close()
}

func (l *Listener) receive(ctx context.Context, c net.Conn, to Session) error {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	var stream io.Reader = c
	switch l.url.Scheme {
	case "sctp":
		return receiveSCTP(c, to)
	case "tls":
		config, err := l.options.serverTLS()
		if err != nil {
			return err
		}
		secure := tls.Server(c, config)
		if err := secure.HandshakeContext(ctx); err != nil {
			return fmt.Errorf("TLS handshake: %w", nameRefused(err))
		}
		defer secure.Close()
		stream = secure
	}
	for s := NewScanner(stream); ; {
		message, err := s.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			abort(c)
			return fmt.Errorf("message at octet %d: %w", s.Offset(), err)
		}
		to.Receive(Message{Octets: message, Offset: s.Offset()})
	}
}
