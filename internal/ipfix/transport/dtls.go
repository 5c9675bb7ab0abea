package transport

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/pion/dtls/v3"
	dtlsnet "github.com/pion/dtls/v3/pkg/net"
)

const (
	// dtlsOverhead is a record's header, and the most that a cipher suite adds:
	// an IV, a MAC and padding.
	dtlsOverhead = 13 + 16 + 32 + 16
	// dtlsLargest fits the 8,192 octets in which pion/dtls receives a datagram.
	dtlsLargest = 8192 - dtlsOverhead
	// dtlsRenewal bounds the loss when a collector restarts unseen: it discards
	// the old session's records without a word (RFC 6347 section 4.1.2.7).
	dtlsRenewal = 5 * time.Minute
)

type dtlsConn struct {
	*state
	secure   *dtls.Conn
	opened   time.Time
	messages [][]byte
}

func dialDTLS(ctx context.Context, u URL, address netip.AddrPort, o Options) (Conn, error) {
	config, err := o.clientTLS(u)
	if err != nil {
		return nil, err
	}
	socket, err := connectUDP(address)
	if err != nil {
		return nil, err
	}
	size := pathDatagram(socket) - dtlsOverhead
	secure, err := startDTLS(ctx, socket, size, config)
	if err != nil {
		socket.Close()
		return nil, fmt.Errorf("DTLS with %s: %w", u.Address, err)
	}
	traits := Traits{Datagram: true, MaxMessage: size, Largest: dtlsLargest, Streams: 1, Renewal: cmp.Or(o.Renewal, dtlsRenewal)}
	c := &dtlsConn{state: newState(traits), secure: secure, opened: time.Now()}
	go func() {
		// An ICMP refusal ends the session too: whatever listens next lacks our keys.
		_, err := io.Copy(io.Discard, secure)
		if err == nil {
			err = errPeerClosed
		}
		_ = c.fail(err)
	}()
	return c, nil
}

func startDTLS(ctx context.Context, socket *net.UDPConn, size int, config *tls.Config) (*dtls.Conn, error) {
	var asked atomic.Bool
	secure, err := dtls.ClientWithOptions(dtlsnet.PacketConnFromConn(patientSocket{socket}), socket.RemoteAddr(),
		dtls.WithMTU(size),
		dtls.WithServerName(config.ServerName),
		// The library's own check does not name the certificate, so ours replaces it.
		dtls.WithInsecureSkipVerify(true),
		dtls.WithVerifyPeerCertificate(func(chain [][]byte, _ [][]*x509.Certificate) error {
			if config.InsecureSkipVerify {
				return nil
			}
			return verifyChain(chain, x509.VerifyOptions{Roots: config.RootCAs, DNSName: config.ServerName})
		}),
		dtls.WithGetClientCertificate(func(*dtls.CertificateRequestInfo) (*tls.Certificate, error) {
			asked.Store(true)
			return ownCertificate(config), nil
		}))
	if err != nil {
		return nil, err
	}
	if err := secure.HandshakeContext(ctx); err != nil {
		secure.Close()
		return nil, explainHandshake(err, asked.Load(), config)
	}
	return secure, nil
}

// verifyChain fails with the same error as crypto/tls does.
func verifyChain(chain [][]byte, options x509.VerifyOptions) error {
	if len(chain) == 0 {
		return errors.New("the peer sent no certificate")
	}
	options.Intermediates = x509.NewCertPool()
	var certificates []*x509.Certificate
	for _, der := range chain {
		c, err := x509.ParseCertificate(der)
		if err != nil {
			return err
		}
		certificates = append(certificates, c)
		options.Intermediates.AddCert(c)
	}
	if _, err := certificates[0].Verify(options); err != nil {
		return &tls.CertificateVerificationError{UnverifiedCertificates: certificates, Err: err}
	}
	return nil
}

func (c *dtlsConn) Write(messages []byte, _ int, _ bool) (err error) {
	if err := c.Err(); err != nil {
		return err
	}
	if c.messages, err = split(c.messages[:0], messages); err != nil {
		return err
	}
	var tooLarge error
	for _, m := range c.messages {
		if len(m) > dtlsLargest {
			tooLarge = fmt.Errorf("%w: %d octets, where DTLS carries %d", ErrTooLarge, len(m), dtlsLargest)
			continue
		}
		if _, err := c.secure.Write(m); err != nil {
			return c.fail(err)
		}
		c.written.Add(int64(len(m)))
	}
	return tooLarge
}

func (c *dtlsConn) Expired() bool { return time.Since(c.opened) >= c.Traits().Renewal }

func (c *dtlsConn) Shutdown(context.Context) error { return errors.Join(c.Err(), c.Close()) }

func (c *dtlsConn) Close() error {
	_ = c.fail(net.ErrClosed)
	return ignoreClosed(c.secure.Close())
}
