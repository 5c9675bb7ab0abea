package transport

import (
	"crypto/x509"
	"net"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/testenv"
)

func TestBadCollectorCertificateIsNamed(t *testing.T) {
	eachScheme(t, func(t *testing.T, scheme string) {
		ca := certificate(t, "authority", nil)
		for reason, own := range map[string]Options{
			"unknown authority": trusting(ca, certificate(t, "bad", certificate(t, "stranger", nil))),
			"expired":           trusting(ca, certificate(t, "bad", ca, func(c *x509.Certificate) { c.NotAfter = time.Now().Add(-time.Hour) })),
			"not 127.0.0.1":     trusting(ca, certificate(t, "bad", ca, func(c *x509.Certificate) { c.IPAddresses = []net.IP{{192, 0, 2, 1}} })),
		} {
			s := startSink(t, loopback(scheme), own)
			_, err := Dial(t.Context(), s.url, trusting(ca, certificate(t, "exporter", ca)))
			wantError(t, err, `refused the certificate "CN=bad"`, reason)
		}
	}, "tls", "dtls")
}

func TestBadExporterCertificateIsNamed(t *testing.T) {
	eachScheme(t, func(t *testing.T, scheme string) {
		ca := certificate(t, "authority", nil)
		s := startSink(t, loopback(scheme), trusting(ca, certificate(t, "collector", ca)))
		refusal := func(o Options) error {
			c, err := Dial(t.Context(), s.url, o)
			if err != nil {
				return err
			}
			// On a busy machine, TLS 1.3's verdict can come after Dial.
			defer c.Close()
			next(t, c.Done())
			return c.Err()
		}
		wantError(t, refusal(trusting(ca, certificate(t, "bad", certificate(t, "stranger", nil)))), "refused our certificate")
		wantError(t, next(t, s.ends), `refused the certificate "CN=bad" (issued by "CN=stranger"`)
		wantError(t, refusal(trusting(ca, nil)), "the collector", "certificate")
		wantError(t, next(t, s.ends), "certificate")

		check(t, dial(t, s.url, trusting(ca, certificate(t, "good", ca))).Write(message(20, 0), 0, true))
		next(t, s.messages)
	}, "tls", "dtls")
}

func TestSecureListenerNeedsACertificate(t *testing.T) {
	_, err := Listen(t.Context(), loopback("dtls"), Options{})
	wantError(t, err, "needs a certificate")
}

func TestDTLSSessionEndsWhenItsCollectorCrashes(t *testing.T) {
	ca := certificate(t, "authority", nil)
	l, err := Listen(t.Context(), loopback("dtls"), trusting(ca, certificate(t, "collector", ca)))
	check(t, err)
	s, served := &sink{messages: make(chan Message, 100), ends: make(chan error, 1)}, make(chan error, 1)
	go func() { served <- l.Serve(t.Context(), func(string) Session { return s }) }()
	c := dial(t, l.URL(), trusting(ca, certificate(t, "exporter", ca)))
	check(t, l.datagram.Close()) // so that no close_notify is sent
	wantError(t, next(t, served), "closed")
	testenv.Eventually(t, "the session to end", func() bool { return c.Write(message(20, 0), 0, true) != nil })
	wantError(t, c.Err(), "refused")
}
