// Package transport carries IPFIX messages over UDP, TCP, SCTP, TLS, DTLS
// (RFC 7011 sections 10 and 11) and files (RFC 5655), in both directions. Of a
// message it knows only the version and the length.
package transport

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

// Options are the settings of a connection or a listener.
type Options struct {
	// TLS is called for each TLS or DTLS session, so that renewed certificates
	// are taken up. A listener demands client certificates if it sets ClientCAs.
	TLS func() (*tls.Config, error)
	// Streams is how many SCTP streams to ask for. The default is one.
	Streams int
	// Lifetime is how long SCTP tries to deliver a write that is not reliable.
	// Zero is for ever.
	Lifetime time.Duration
	// RotateSize and RotateAge make a file expire. Zero is never.
	RotateSize int64
	RotateAge  time.Duration
	// Renewal makes a DTLS session expire. Zero is five minutes.
	Renewal time.Duration
	// Node goes into a file's name when another process holds the plain one.
	Node string
	// Route, which may be nil, carries a UDP or DTLS collector's addresses over from its last session.
	Route *Route
	// Domain is the observation domain of the empty messages that choose among a name's addresses.
	Domain uint32
	// KeepSource makes a UDP session a SourceConn, which leaves from SourcePort if that is set and free.
	KeepSource bool
	SourcePort uint16
}

// Traits are what an exporter must know of a transport session.
type Traits struct {
	Reliable bool // messages arrive, in order, unless the session fails
	Datagram bool // UDP or DTLS: templates are refreshed and never withdrawn
	// MaxMessage is the largest message that fits the path unfragmented.
	MaxMessage int
	// Largest is the largest message that can be sent at all.
	Largest int
	// Streams is the number of SCTP streams that the peer granted, else one.
	Streams int
	// RefusalDelay is how long after a write over UDP the network may still refuse it.
	RefusalDelay time.Duration
	// Renewal is the age at which a DTLS session expires, whether or not it was used.
	Renewal time.Duration
}

// Conn is the exporting end of one transport session. One goroutine at a time
// may call Write and Shutdown; the other methods are safe beside them.
type Conn interface {
	Traits() Traits
	// Write sends one or more whole messages, laid end to end. It may block,
	// and Close unblocks it. Only SCTP heeds stream and reliable.
	Write(messages []byte, stream int, reliable bool) error
	// Written counts the octets accepted so far.
	Written() int64
	// Settled says how many of those the peer's kernel has acknowledged, or, for
	// a file, syncs them. It may say too few. Datagrams settle as they are sent.
	Settled() (int64, error)
	// Expired reports a file that is due for rotation, or a DTLS session that is
	// due for renewal: call Shutdown, then Dial.
	Expired() bool
	// Done is closed when the session has ended, and Err then says why.
	Done() <-chan struct{}
	Err() error
	// Shutdown closes in an orderly way. On a reliable transport it returns nil
	// only if the peer is known to have got everything.
	Shutdown(ctx context.Context) error
	Close() error
}

var (
	// ErrRefused is an ICMP error on UDP: some datagram, of this Write or of an
	// earlier one, found no collector. The rest were sent, and the Conn still works.
	// It comes as a *RefusedError. A Write of nothing fetches those that came late.
	ErrRefused = errors.New("the collector refused a datagram")
	// ErrTooLarge is a message above Traits.Largest. The other messages of the
	// Write were sent, and the Conn still works.
	ErrTooLarge = errors.New("a message is too large for the transport")

	errPeerClosed = errors.New("the collector closed the connection")
)

// connectTimeout bounds a connection attempt and its handshake.
const connectTimeout = 20 * time.Second

// Supported says why this system cannot use a URL's transport, if it cannot.
func Supported(u URL) error {
	if u.Scheme == "sctp" {
		return sctpSupported()
	}
	return nil
}

// Dial starts a transport session. The context bounds only the start.
func Dial(ctx context.Context, u URL, o Options) (Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	switch u.Scheme {
	case "udp", "dtls":
		return cmp.Or(o.Route, new(Route)).dial(ctx, u, o)
	case "tcp", "tls":
		return dialStream(ctx, u, o)
	case "sctp":
		return dialSCTP(ctx, u, o)
	case "file":
		return openFile(u.Address, o)
	}
	return nil, fmt.Errorf("no transport is called %q", u.Scheme)
}

// state is the part of a Conn that all transports share.
type state struct {
	traits  Traits
	written atomic.Int64
	settled atomic.Int64
	done    chan struct{}
	once    sync.Once
	err     error
}

func newState(t Traits) *state { return &state{traits: t, done: make(chan struct{})} }

func reliableTraits() Traits {
	return Traits{Reliable: true, MaxMessage: maxMessage, Largest: maxMessage, Streams: 1}
}

func (s *state) Traits() Traits          { return s.traits }
func (s *state) Written() int64          { return s.written.Load() }
func (s *state) Settled() (int64, error) { return s.Written(), s.Err() }
func (s *state) Expired() bool           { return false }
func (s *state) Done() <-chan struct{}   { return s.done }

func (s *state) Err() error {
	select {
	case <-s.done:
		return s.err
	default:
		return nil
	}
}

// fail ends the session, and returns the first reason that it was given.
func (s *state) fail(err error) error {
	s.once.Do(func() {
		s.err = err
		close(s.done)
	})
	return s.err
}

// settle raises the settled count to n, and returns the count.
func (s *state) settle(n int64) int64 {
	for {
		old := s.settled.Load()
		if n <= old || s.settled.CompareAndSwap(old, n) {
			return max(n, old)
		}
	}
}
