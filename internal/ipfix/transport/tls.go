package transport

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"time"
)

func (o Options) loadTLS() (*tls.Config, error) {
	c := &tls.Config{}
	if o.TLS != nil {
		loaded, err := o.TLS()
		if err != nil {
			return nil, err
		}
		if loaded != nil {
			c = loaded.Clone()
		}
	}
	c.MinVersion = max(c.MinVersion, tls.VersionTLS12)
	return c, nil
}

func (o Options) clientTLS(u URL) (*tls.Config, error) {
	c, err := o.loadTLS()
	if err == nil && c.ServerName == "" {
		c.ServerName, _, err = net.SplitHostPort(u.Address)
	}
	return c, err
}

func (o Options) serverTLS() (*tls.Config, error) {
	c, err := o.loadTLS()
	if err != nil {
		return nil, err
	}
	if len(c.Certificates) == 0 {
		return nil, errors.New("a TLS or DTLS listener needs a certificate and its key")
	}
	if c.ClientCAs != nil {
		c.ClientAuth = tls.RequireAndVerifyClientCert
	}
	// An exporter may never read, and its close would turn unread tickets into a reset.
	c.SessionTicketsDisabled = true
	return c, nil
}

// ownCertificate is offered even if the server lists other authorities, so that
// the server can name what it refuses.
func ownCertificate(c *tls.Config) *tls.Certificate {
	if len(c.Certificates) == 0 {
		return &tls.Certificate{}
	}
	return &c.Certificates[0]
}

func startTLS(ctx context.Context, socket net.Conn, u URL, o Options) (*tls.Conn, error) {
	config, err := o.clientTLS(u)
	if err != nil {
		return nil, err
	}
	asked := false
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		asked = true
		return ownCertificate(config), nil
	}
	c, start := tls.Client(socket, config), time.Now()
	err = c.HandshakeContext(ctx)
	if err == nil && asked && c.ConnectionState().Version >= tls.VersionTLS13 {
		err = awaitVerdict(c, min(250*time.Millisecond+3*time.Since(start), 3*time.Second))
	}
	if err != nil {
		return nil, fmt.Errorf("TLS with %s: %w", u.Address, explainHandshake(err, asked, config))
	}
	return c, nil
}

// awaitVerdict gives the server time to refuse our certificate. In TLS 1.3 it
// does so after the client's handshake is over, and says nothing if it accepts.
func awaitVerdict(c *tls.Conn, wait time.Duration) error {
	if err := c.SetReadDeadline(time.Now().Add(wait)); err != nil {
		return err
	}
	if _, err := c.Read(make([]byte, 1)); err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		return err
	}
	return c.SetReadDeadline(time.Time{})
}

// explainHandshake names the certificate that made a client's handshake fail.
func explainHandshake(err error, asked bool, config *tls.Config) error {
	var bad *tls.CertificateVerificationError
	own := ownCertificate(config).Certificate
	switch {
	case errors.As(err, &bad):
		return nameRefused(err)
	case !asked || !isAlert(err):
		return err
	case len(own) == 0:
		return fmt.Errorf("the collector wants a client certificate, and none is configured: %w", err)
	}
	leaf, parseErr := x509.ParseCertificate(own[0])
	if parseErr != nil {
		return parseErr
	}
	return fmt.Errorf("the collector refused our certificate %s: %w", describe(leaf), err)
}

// nameRefused adds the peer's certificate to an error that is about it.
func nameRefused(err error) error {
	var bad *tls.CertificateVerificationError
	if errors.As(err, &bad) && len(bad.UnverifiedCertificates) > 0 {
		return fmt.Errorf("refused the certificate %s: %w", describe(bad.UnverifiedCertificates[0]), bad.Err)
	}
	if strings.Contains(err.Error(), "required client verification") { // pion/dtls does not export it
		return errors.New("the exporter sent no certificate")
	}
	return err
}

func describe(c *x509.Certificate) string {
	return fmt.Sprintf("%q (issued by %q, valid until %s)", c.Subject, c.Issuer, c.NotAfter.Format(time.DateOnly))
}

// isAlert goes by the text, since neither library exports its alerts' type.
func isAlert(err error) bool {
	return strings.Contains(err.Error(), "remote error: tls") || strings.Contains(err.Error(), "alert: Alert Fatal")
}

// explainAlert covers a refusal that came too late for awaitVerdict.
func explainAlert(err error) error {
	if isAlert(err) && strings.Contains(err.Error(), "certificate") {
		return fmt.Errorf("the collector refused our certificate: %w", err)
	}
	return err
}
