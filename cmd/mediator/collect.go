package main

import (
	"crypto/tls"
	"errors"

	"github.com/spf13/cobra"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/mib"
)

func newCollectCommand() *cobra.Command {
	var c collect.Command
	var prometheus prometheusOptions
	var mibs []string
	var ca, cert, key string
	cmd := &cobra.Command{
		Use:   "collect URL-or-FILE...",
		Short: "Receive or read IPFIX, and show its MIB values by name",
		Long: `Receive or read IPFIX (RFC 8038), and show its rows, scalars and notifications
by name, for a person or as JSON lines, or serve them to Prometheus.

A URL is an address to listen on: udp://, tcp://, sctp://, tls:// or dtls://.
Anything else is a file, and - is standard input. Problems go to standard error.
A listener keeps serving after one; a file that has one ends in exit status 1.`,
		Example: `  mediator collect udp://127.0.0.1:4739 tcp://127.0.0.1:4739
  mediator collect --json export.ipfix
  mediator collect tcp://127.0.0.1:4739 --prometheus 127.0.0.1:9740
  mediator collect tls://0.0.0.0:4740 --tls-cert collector.pem --tls-key collector.key --tls-ca exporters.pem`,
		RunE: func(cmd *cobra.Command, sources []string) (err error) {
			switch {
			case len(sources) == 0:
				return errors.New("collect needs a URL to listen on, such as udp://127.0.0.1:4739, or a file")
			case c.Count < 0:
				return errors.New("--count cannot be negative")
			}
			if c.Catalog, err = mib.Load(mibs, nil); err != nil {
				return err
			}
			c.Transport.TLS = func() (*tls.Config, error) { return collectorTLS(ca, cert, key) }
			c.Sources, c.In, c.Out, c.Err = sources, cmd.InOrStdin(), cmd.OutOrStdout(), cmd.ErrOrStderr()
			return prometheus.run(cmd, &c)
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&c.JSON, "json", false, "print a line of JSON for each record")
	flags.StringArrayVar(&mibs, "mibs", nil, "a MIB file or folder at `PATH`, on top of the built-in modules (repeatable)")
	flags.IntVar(&c.Count, "count", 0, "stop after `N` records")
	flags.StringVar(&cert, "tls-cert", "", "the collector's certificate, a PEM `FILE`")
	flags.StringVar(&key, "tls-key", "", "the certificate's private key, a PEM `FILE`")
	flags.StringVar(&ca, "tls-ca", "", "admit only exporters with a certificate from an authority in this PEM `FILE`")
	prometheus.register(cmd)
	return cmd
}

func collectorTLS(ca, cert, key string) (*tls.Config, error) {
	if cert == "" || key == "" {
		return nil, errors.New("tls:// and dtls:// need --tls-cert and --tls-key")
	}
	c, err := config.TLS{CAFile: config.Path(ca), CertFile: config.Path(cert), KeyFile: config.Path(key)}.Load()
	if err != nil {
		return nil, err
	}
	c.ClientCAs = c.RootCAs
	return c, nil
}
