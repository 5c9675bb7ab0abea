//go:build integration

package transport

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

func pemFile(t *testing.T, c *tls.Certificate) string {
	key, err := x509.MarshalPKCS8PrivateKey(c.PrivateKey)
	check(t, err)
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: c.Certificate[0]}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	path := filepath.Join(t.TempDir(), "certificate.pem")
	check(t, os.WriteFile(path, text, 0o600))
	return path
}

// startOpenSSL runs s_client or s_server with a certificate, and makes it verify ours.
func startOpenSSL(t *testing.T, scheme string, ca *tls.Certificate, args ...string) (io.Writer, *bufio.Reader) {
	protocol := map[string]string{"tls": "-tls1_3", "dtls": "-dtls1_2"}[scheme]
	args = append(args, protocol, "-cert", pemFile(t, certificate(t, "openssl", ca)), "-CAfile", pemFile(t, ca), "-verify_return_error")
	cmd := exec.CommandContext(t.Context(), testenv.Tool(t, "openssl"), args...)
	in, err := cmd.StdinPipe()
	check(t, err)
	out, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // the test's end kills it
	return in, bufio.NewReader(out)
}

func TestOpenSSLAsExporter(t *testing.T) {
	eachScheme(t, func(t *testing.T, scheme string) {
		ca := certificate(t, "authority", nil)
		s := startSink(t, loopback(scheme), trusting(ca, certificate(t, "collector", ca)))
		in, _ := startOpenSSL(t, scheme, ca, "s_client", "-quiet", "-connect", s.url.Address)
		_, err := in.Write(message(100, 'x'))
		check(t, err)
		if got := next(t, s.messages); !bytes.Equal(got.Octets, message(100, 'x')) {
			t.Errorf("got %q", got.Octets)
		}
	}, "tls", "dtls")
}

func TestOpenSSLAsCollector(t *testing.T) {
	eachScheme(t, func(t *testing.T, scheme string) {
		ca := certificate(t, "authority", nil)
		_, out := startOpenSSL(t, scheme, ca, "s_server", "-accept", "127.0.0.1:0", "-Verify", "1")
		lineWith := func(part string) string {
			for {
				line, err := out.ReadString('\n')
				check(t, err)
				if _, after, found := strings.Cut(line, part); found {
					return strings.TrimSpace(after)
				}
			}
		}
		c := dial(t, URL{scheme, lineWith("ACCEPT ")}, trusting(ca, certificate(t, "exporter", ca)))
		m := message(1000, 'x')
		copy(m[990:], "the end.\n")
		check(t, c.Write(m, 0, true))
		lineWith(strings.Repeat("x", 986) + "the end.")
	}, "tls", "dtls")
}
