// Package listing fetches a list of devices over HTTP. It gives all of a list or an error.
package listing

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/textfile"
)

// maxFetch ends a listing whose pages each come in time, but never end.
const maxFetch = 15 * time.Minute

// Fetch returns the devices of one of a configuration's inventories. Its error holds no secret.
func Fetch(ctx context.Context, c *config.Config, source *config.Inventory) (inventory.List, error) {
	ctx, cancel := context.WithTimeout(ctx, max(maxFetch, source.Timeout))
	defer cancel()
	l := &listing{config: c, source: source, taken: map[config.Endpoint]bool{}}
	if err := l.fetch(ctx); err != nil {
		return inventory.List{}, errors.New(textfile.Abridge(l.clean(err.Error())))
	}
	return l.List, nil
}

// listing is a list that is being fetched.
type listing struct {
	inventory.List
	config *config.Config
	source *config.Inventory
	taken  map[config.Endpoint]bool
}

func (l *listing) fetch(ctx context.Context) error {
	address, err := url.Parse(l.source.URL)
	if err != nil {
		return errors.New("the URL can't be read")
	}
	if len(l.source.Filters) > 0 {
		query := address.Query()
		for name, values := range l.source.Filters {
			query[name] = append(query[name], values...)
		}
		address.RawQuery = query.Encode()
	}
	c, err := newClient(l.source)
	if err != nil {
		return err
	}
	defer c.CloseIdleConnections()
	if l.source.Format == config.NetBox {
		return l.readNetBox(ctx, c, *address)
	}
	return l.readPrometheus(ctx, c, *address)
}

// clean is for text that the server had a hand in, and may have echoed a secret in.
func (l *listing) clean(text string) string {
	for _, secret := range []string{strings.TrimSpace(l.source.Token.Reveal()), l.source.Password.Reveal(), basic(l.source)} {
		if secret != "" {
			text = strings.ReplaceAll(text, secret, "…")
		}
	}
	return text
}

func (l *listing) label(name string) string { return inventory.CleanName(l.clean(name)) }

func (l *listing) skip(name, why string) {
	l.Skipped.Add(fmt.Sprintf("%q: %s", l.label(name), l.label(why)))
}

func (l *listing) refuse(name, why string) { l.Unusable.Add(fmt.Sprintf("%q: %s", l.label(name), why)) }

// add takes a device. An empty credential or port 0 stands for the inventory's.
func (l *listing) add(name, address, credential string, port uint16) error {
	if prefix, err := netip.ParsePrefix(address); err == nil {
		address = prefix.Addr().String()
	}
	var at config.Endpoint
	err := at.UnmarshalText([]byte(address))
	at.Port = cmp.Or(port, l.source.Port, at.Port)
	label := cmp.Or(name, address)
	switch {
	case err != nil || len(address) > 300 || l.clean(address) != address:
		l.refuse(label, "its address is no IP address or host name")
	case credential != "" && l.config.Credentials[credential] == nil:
		l.refuse(label, "its snmp_credential names none of the credentials") // and may be a community
	case l.taken[at]:
		l.skip(label, "an earlier device has its address")
	case len(l.Devices) >= config.MaxTargets:
		return errTooMany
	default:
		l.taken[at] = true
		l.Devices = append(l.Devices, inventory.Device{Address: at.String(), Name: l.label(name), Credential: credential})
	}
	return nil
}

var errTooMany = fmt.Errorf("the list passes the limit of %d devices: narrow it with filters", config.MaxTargets)
