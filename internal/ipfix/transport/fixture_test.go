package transport

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/binary"
	"net"
	"strings"
	"sync"
	"testing"
	"time"
)

const patience = 90 * time.Second

// message returns a message of a size, filled with one octet.
func message(size int, fill byte) []byte {
	m := bytes.Repeat([]byte{fill}, size)
	binary.BigEndian.PutUint32(m, version<<16|uint32(size))
	return m
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got the error %v, want one with %q", err, part)
		}
	}
}

func next[T any](t *testing.T, c <-chan T) T {
	t.Helper()
	select {
	case v := <-c:
		return v
	case <-time.After(patience):
		t.Fatal("gave up waiting")
		panic("unreachable")
	}
}

// sink is a collector that keeps what it gets.
type sink struct {
	url      URL
	messages chan Message
	ends     chan error
	stop     func()
	gate     sync.RWMutex // lock it to stop reading
}

func (s *sink) Receive(m Message) {
	s.gate.RLock()
	defer s.gate.RUnlock()
	m.Octets = bytes.Clone(m.Octets)
	s.messages <- m
}

func (s *sink) End(err error) { s.ends <- err }

func startSink(t *testing.T, u URL, o Options, tune ...func(*Listener)) *sink {
	t.Helper()
	l, err := Listen(t.Context(), u, o)
	check(t, err)
	for _, f := range tune {
		f(l)
	}
	s := &sink{url: l.URL(), messages: make(chan Message, 1<<14), ends: make(chan error, 64)}
	ctx, cancel := context.WithCancel(t.Context())
	served := make(chan error, 1)
	go func() { served <- l.Serve(ctx, func(string) Session { return s }) }()
	s.stop = sync.OnceFunc(func() {
		cancel()
		check(t, next(t, served))
	})
	t.Cleanup(s.stop)
	return s
}

// stall makes the sink stop reading, until the result is called or the test ends.
func (s *sink) stall(t *testing.T) (resume func()) {
	s.gate.Lock()
	resume = sync.OnceFunc(s.gate.Unlock)
	t.Cleanup(resume)
	return resume
}

func loopback(scheme string) URL { return URL{scheme, "127.0.0.1:0"} }

func dial(t *testing.T, u URL, o Options) Conn {
	t.Helper()
	c, err := Dial(t.Context(), u, o)
	check(t, err)
	t.Cleanup(func() { c.Close() })
	return c
}

// flood writes until that fails.
func flood(c Conn) <-chan error {
	result := make(chan error, 1)
	go func() {
		for m := message(60000, 1); ; {
			if err := c.Write(m, 0, true); err != nil {
				result <- err
				return
			}
		}
	}()
	return result
}

// blocked reports that a flood has begun, and has stopped making headway.
func blocked(c Conn) func() bool {
	last, still := int64(0), 0
	return func() bool {
		if still++; c.Written() != last {
			last, still = c.Written(), 0
		}
		return last > 0 && still > 10
	}
}

// certificate makes an authority if there is no issuer.
func certificate(t *testing.T, name string, issuer *tls.Certificate, edit ...func(*x509.Certificate)) *tls.Certificate {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotBefore: time.Now().Add(-2 * time.Hour), NotAfter: time.Now().Add(time.Hour),
		IsCA: issuer == nil, BasicConstraintsValid: true,
	}
	for _, f := range edit {
		f(template)
	}
	if issuer == nil {
		issuer = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, issuer.Leaf, key.Public(), issuer.PrivateKey)
	check(t, err)
	leaf, err := x509.ParseCertificate(der)
	check(t, err)
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}
}

// trusting suits either end. Its own certificate may be nil.
func trusting(authority, own *tls.Certificate) Options {
	pool := x509.NewCertPool()
	pool.AddCert(authority.Leaf)
	config := &tls.Config{RootCAs: pool, ClientCAs: pool}
	if own != nil {
		config.Certificates = []tls.Certificate{*own}
	}
	return Options{TLS: func() (*tls.Config, error) { return config, nil }}
}

func connectedPair(t *testing.T, scheme string, tune ...func(*Listener)) (Conn, *sink) {
	t.Helper()
	ca := certificate(t, "authority", nil)
	s := startSink(t, loopback(scheme), trusting(ca, certificate(t, "collector", ca)), tune...)
	return dial(t, s.url, trusting(ca, certificate(t, "exporter", ca))), s
}
