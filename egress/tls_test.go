package egress

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/ipfix/transport"
)

// selfSigned returns a file with a certificate for 127.0.0.1 and its key.
func selfSigned(t *testing.T) string {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{{127, 0, 0, 1}}, IsCA: true, BasicConstraintsValid: true}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		t.Fatal(err)
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "identity.pem")
	if err := os.WriteFile(path, slices.Concat(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestCertificatesAreCheckedAndPresented(t *testing.T) {
	t.Parallel()
	theirs, ours := selfSigned(t), selfSigned(t)
	options := transport.Options{TLS: func() (*tls.Config, error) {
		c, err := config.TLS{CAFile: config.Path(ours), CertFile: config.Path(theirs), KeyFile: config.Path(theirs)}.Load()
		if err == nil {
			c.ClientCAs = c.RootCAs
		}
		return c, err
	}}
	for _, scheme := range []string{"tls", "dtls"} {
		n, s := newNode(t), listen(t, scheme+"://127.0.0.1:0", options)
		const collector = "{url: %q, tls: {ca_file: %q, cert_file: %q, key_file: %[3]q}}"
		n.run(collector, s.url, ours, ours)
		n.publish(0, 10)
		n.await("the refusal", func() bool { return strings.Contains(n.exporter.Status()[0].LastError, "certificate") })
		n.reload(collector, s.url, theirs, ours)
		s.expect(0, 10)
	}
}

// A collector that restarted during the silence has no keys for the old session.
func TestAnIdleDTLSSessionIsRenewed(t *testing.T) {
	t.Parallel()
	identity := config.Path(selfSigned(t))
	collector := listen(t, "dtls://127.0.0.1:0", transport.Options{TLS: config.TLS{CertFile: identity, KeyFile: identity}.Load})
	n := newNode(t)
	n.tune = func(e *Exporter) { e.renewal = time.Second }
	n.run("{url: '%s', tls: {ca_file: %q}}", collector.url, identity)
	n.await("a second session, with nothing sent", func() bool { return collector.connections() >= 2 })
	n.publish(0, 2)
	collector.expect(0, 2)
	if n.metric("collector_reconnects_total") != 0 {
		t.Error("a renewal counted as a failure")
	}
}
