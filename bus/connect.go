package bus

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/resources"
)

// longWait is how long a start must have waited for the bus before a refused password no longer ends it.
// By then ingest may hold traps, and the new password may be on its way.
const longWait = 3 * time.Second

func (b *Bus) connect() error {
	if b.sought.IsZero() {
		b.sought = time.Now()
	}
	options := []nats.Option{
		nats.Name("mediator " + b.node),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			if !errors.Is(err, nats.ErrSlowConsumer) { // only the live view can be slow, and it may skip
				b.warn("NATS reports an error", err)
			}
		}),
	}
	if b.config.Embedded() {
		var err error
		if b.server, err = b.startEmbedded(); err != nil {
			return err
		}
		b.turns = newTurns(resources.MemoryLimit())
		if err = b.openAhead(); err != nil {
			return err
		}
		options = append(options, nats.InProcessServer(b.server))
	} else {
		external, err := b.externalOptions()
		if err != nil {
			return err
		}
		options = append(options, external...)
	}
	conn, err := nats.Connect(b.config.URL.Reveal(), options...)
	var badURL *url.Error
	var badCertificate *tls.CertificateVerificationError
	switch {
	case errors.As(err, &badURL):
		return permanent("bus.url is not a list of URLs") // the error itself would quote a password
	case errors.Is(err, nats.ErrAuthorization) && time.Since(b.sought) < longWait, errors.As(err, &badCertificate), errors.Is(err, nats.ErrSecureConnWanted):
		return permanent("connecting to NATS: %w", err)
	case err != nil:
		return fmt.Errorf("connecting to NATS: %w", err)
	}
	if err := checkVersion(conn); err != nil {
		conn.Close()
		return err
	}
	b.logins.accept()
	b.conn = conn
	b.js, err = jetstream.New(conn)
	return err
}

func (b *Bus) externalOptions() ([]nats.Option, error) {
	options := []nats.Option{
		nats.MaxReconnects(-1), nats.ReconnectWait(250 * time.Millisecond), nats.IgnoreAuthErrorAbort(),
		nats.Timeout(time.Second),
		// A paused or cut-off server must be left before our leases run out.
		nats.PingInterval(time.Second), nats.MaxPingsOutstanding(2), nats.FlusherTimeout(requestTimeout),
		// Callers repeat their own requests; buffered ones would arrive late and out of order.
		nats.ReconnectBufSize(-1),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			b.noteBreak()
			if err != nil {
				b.warn("lost the connection to NATS", err)
			}
		}),
		nats.ReconnectHandler(func(c *nats.Conn) {
			b.logins.accept()
			b.tel.Noisy.Info("reconnected to NATS", zap.String("server", c.ConnectedAddr()))
			if err := checkVersion(c); err != nil {
				b.fail(err)
			}
			b.doubtState()
		}),
	}
	if b.config.User != "" {
		options = append(options, nats.UserInfoHandler(func() (string, string) {
			l := b.logins.offer()
			return l.user, l.password
		}))
	}
	if !b.config.Token.Empty() {
		options = append(options, nats.TokenHandler(func() string { return b.logins.offer().token }))
	}
	if b.config.CredentialsFile != "" {
		options = append(options, nats.UserCredentials(string(b.config.CredentialsFile)))
	}
	if b.config.TLS == (config.TLS{}) {
		return options, nil
	}
	secure, err := b.config.TLS.Load()
	if err != nil {
		return nil, permanent("bus.tls: %w", err)
	}
	options = append(options, nats.Secure(secure))
	// These options read their files at each reconnection, and so take up renewals.
	if files := b.config.TLS; files.CertFile != "" {
		options = append(options, nats.ClientCert(string(files.CertFile), string(files.KeyFile)))
	}
	if ca := b.config.TLS.CAFile; ca != "" {
		options = append(options, nats.RootCAs(string(ca)))
	}
	return options, nil
}

func (b *Bus) warn(message string, err error) { b.tel.Noisy.Warn(message, zap.Error(err)) }
