package config

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/mibflow/mibflow/internal/textfile"
)

// TLS names the certificates of one connection.
type TLS struct {
	CAFile     Path   `yaml:"ca_file" doc:"The certificates to trust, in PEM. The default is the system's."`
	CertFile   Path   `yaml:"cert_file" doc:"Our own certificate, in PEM."`
	KeyFile    Path   `yaml:"key_file" doc:"Our certificate's private key, in PEM."`
	ServerName string `yaml:"server_name" doc:"The name that the server's certificate must have. The default is the URL's host."`
}

// Load reads the files. Call it for each connection, so that renewed
// certificates are taken up without a restart.
func (t TLS) Load() (*tls.Config, error) {
	c := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: t.ServerName}
	if t.CAFile != "" {
		pem, err := textfile.Read(string(t.CAFile), maxPEMMiB)
		if err != nil {
			return nil, fmt.Errorf("ca_file: %w", err)
		}
		if c.RootCAs = x509.NewCertPool(); !c.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("ca_file %s holds no PEM certificate", t.CAFile)
		}
	}
	if (t.CertFile == "") != (t.KeyFile == "") {
		return nil, errors.New("cert_file and key_file go together")
	}
	if t.CertFile != "" {
		pair, err := t.keyPair()
		if err != nil {
			return nil, fmt.Errorf("cert_file %s with key_file %s: %w", t.CertFile, t.KeyFile, err)
		}
		c.Certificates = []tls.Certificate{pair}
	}
	return c, nil
}

func (t TLS) keyPair() (tls.Certificate, error) {
	certificate, err := textfile.Read(string(t.CertFile), maxPEMMiB)
	if err != nil {
		return tls.Certificate{}, err
	}
	key, err := textfile.Read(string(t.KeyFile), maxPEMMiB)
	if err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair(certificate, key)
}
