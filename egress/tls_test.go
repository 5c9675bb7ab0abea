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
