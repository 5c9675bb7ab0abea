package transport

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/pion/dtls/v3"
)

// dtlsSession decrypts the datagrams of one address and port. The library's own
// listener would queue them without bound; here they wait in the socket's buffer.
type dtlsSession struct {
	listener *Listener
	peer     string
	open     func(string) Session

	feed  net.Conn // nil until the first handshake
	stop  context.CancelCauseFunc
	ended chan struct{}
}

// startsHandshake looks for a record that holds a ClientHello (RFC 6347 section 4.3).
func startsHandshake(datagram []byte) bool {
	const handshake, clientHello, recordHeader = 22, 1, 13
	return len(datagram) > recordHeader && datagram[0] == handshake && datagram[recordHeader] == clientHello
}

func (s *dtlsSession) Receive(m Message) {
	if !s.running() {
		if !startsHandshake(m.Octets) {
			return
		}
		s.start()
	}
	if len(m.Octets) <= dtlsLargest+dtlsOverhead {
		// What is dropped here shows as a gap in the sequence numbers.
		_ = s.feed.SetWriteDeadline(time.Now().Add(time.Second))
		_, _ = s.feed.Write(m.Octets)
	}
}

func (s *dtlsSession) running() bool {
	select {
	case <-s.ended:
		return false
	default:
		return s.feed != nil
	}
}

func (s *dtlsSession) End(err error) {
	if s.feed != nil {
		s.stop(err)
		<-s.ended
	}
}

func (s *dtlsSession) start() {
	ctx, stop := context.WithCancelCause(context.Background())
	feed, fed := net.Pipe()
	ended, to := make(chan struct{}), s.open(s.peer)
	s.feed, s.stop, s.ended = feed, stop, ended
	go func() {
		defer close(ended)
		err := s.serve(ctx, fed, to)
		fed.Close()
		if ctx.Err() != nil {
			err = context.Cause(ctx)
		}
		if stop(nil); errors.Is(err, io.EOF) || errors.Is(err, context.Canceled) {
			err = nil
		}
		to.End(err)
	}()
}

func (s *dtlsSession) serve(ctx context.Context, fed net.Conn, to Session) error {
	options, err := dtlsServerOptions(s.listener.options)
	if err != nil {
		return err
	}
	address, err := netip.ParseAddrPort(s.peer)
	if err != nil {
		return err
	}
	socket := peerSocket{fed, s.listener.datagram, net.UDPAddrFromAddrPort(address)}
	secure, err := dtls.ServerWithOptions(socket, socket.peer, options...)
	if err != nil {
		return err
	}
	defer secure.Close()
	handshake, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	if err := secure.HandshakeContext(handshake); err != nil {
		return fmt.Errorf("DTLS handshake: %w", nameRefused(err))
	}
	defer context.AfterFunc(ctx, func() { _ = secure.SetReadDeadline(time.Now()) })()
	buffer := make([]byte, tlsRecord)
	for offset := int64(0); ; {
		n, err := secure.Read(buffer)
		if err != nil {
			return err
		}
		to.Receive(Message{Octets: buffer[:n], Offset: offset})
		offset += int64(n)
	}
}

func dtlsServerOptions(o Options) ([]dtls.ServerOption, error) {
	config, err := o.serverTLS()
	if err != nil {
		return nil, err
	}
	options := []dtls.ServerOption{dtls.WithCertificates(config.Certificates...)}
	if config.ClientCAs == nil {
		return options, nil
	}
	return append(options, dtls.WithClientAuth(dtls.RequireAnyClientCert),
		dtls.WithVerifyPeerCertificate(func(chain [][]byte, _ [][]*x509.Certificate) error {
			usages := []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}
			return verifyChain(chain, x509.VerifyOptions{Roots: config.ClientCAs, KeyUsages: usages})
		})), nil
}

// peerSocket is one peer's share of a listening socket.
type peerSocket struct {
	net.Conn // gives the peer's datagrams
	shared   *net.UDPConn
	peer     *net.UDPAddr
}

func (p peerSocket) ReadFrom(b []byte) (int, net.Addr, error) {
	n, err := p.Read(b)
	if errors.Is(err, io.ErrClosedPipe) {
		err = net.ErrClosed
	}
	return n, p.peer, err
}

func (p peerSocket) WriteTo(b []byte, _ net.Addr) (int, error) { return p.shared.WriteToUDP(b, p.peer) }
