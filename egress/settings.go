package egress

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/ipfix/transport"
)

// settings are a collector's configuration. They do not change; a reload makes new ones.
type settings struct {
	*config.Collector
	url transport.URL
}

func parseSettings(c *config.Config) (all []*settings, err error) {
	for _, collector := range c.Collectors {
		s := &settings{Collector: collector}
		if s.url, err = transport.ParseURL(collector.URL); err != nil {
			return nil, fmt.Errorf("collector %s: %w", s.Name, err)
		}
		if s.Form == content.FormMapped && s.Mapping == nil {
			return nil, fmt.Errorf("collector %s: its mapping file was not read", s.Name)
		}
		all = append(all, s)
	}
	return all, nil
}

func (c *collector) transport(s *settings) transport.Options {
	return transport.Options{
		TLS: s.TLS.Load, Streams: s.SCTP.Streams, Lifetime: s.SCTP.Lifetime,
		RotateSize: int64(s.RotateSize), RotateAge: s.RotateAge, Node: c.exporter.node,
		Route: &c.route, Domain: s.ObservationDomain, Renewal: c.exporter.renewal,
		KeepSource: s.KeepSource, SourcePort: c.kept.port,
	}
}

// usable says why no amount of retrying would reach the collector.
func (s *settings) usable() error {
	err := transport.Supported(s.url)
	if err == nil && s.KeepSource {
		err = transport.CanKeepSource()
	}
	if err == nil && s.url.Scheme == "file" {
		err = writable(s.url.Address)
	}
	if err != nil {
		return fmt.Errorf("collector %s: %w", s.Name, err)
	}
	return nil
}

// writable leaves the file alone: opening it would start a session, and so rotate it.
func writable(path string) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	switch info, err := os.Stat(path); {
	case err == nil && info.IsDir():
		return fmt.Errorf("%s is a folder; name a file in it", path)
	case err == nil && !info.Mode().IsRegular():
		return nil // a pipe or a device, which may get its reader later
	}
	folder := filepath.Dir(path)
	err := os.MkdirAll(folder, 0o755)
	if err == nil {
		var probe *os.File
		if probe, err = os.CreateTemp(folder, ".mediator-*"); err == nil {
			return errors.Join(probe.Close(), os.Remove(probe.Name()))
		}
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return fmt.Errorf("can't write %s: %w", path, err)
}
