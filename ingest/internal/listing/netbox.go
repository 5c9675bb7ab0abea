package listing

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/mibflow/mibflow/internal/config"
)

// netBoxDevice is what is read of a device or a virtual machine.
type netBoxDevice struct {
	ID      int64  `json:"id"`
	Name    string `json:"name"`
	Display string `json:"display"`
	Status  struct {
		Value string `json:"value"`
	} `json:"status"`
	// PrimaryIP is the one of the other two that NetBox prefers.
	PrimaryIP    netBoxAddress `json:"primary_ip"`
	PrimaryIP4   netBoxAddress `json:"primary_ip4"`
	PrimaryIP6   netBoxAddress `json:"primary_ip6"`
	CustomFields struct {
		Credential json.RawMessage `json:"snmp_credential"`
		Port       json.RawMessage `json:"snmp_port"`
	} `json:"custom_fields"`
}

type netBoxAddress struct {
	Address string `json:"address"`
}

// netBoxPages is a listing that spans pages.
type netBoxPages struct {
	*listing
	// anyStatus says that the user has chosen which to poll.
	anyStatus bool
	seen      map[int64]bool
	// Of the last page.
	count *int
	next  string
}

var errChanged = errors.New("the list changed while its pages were read")

func (l *listing) readNetBox(ctx context.Context, c *client, address url.URL) error {
	if path := strings.TrimSuffix(address.Path, "/"); !strings.Contains(path, "/api/") {
		// The address of the page that lists devices in a browser will do too.
		address.Path = strings.TrimSuffix(strings.TrimSuffix(path, "/api"), "/dcim/devices") + "/api/dcim/devices/"
	}
	query := address.Query()
	// By ID, a device that is added or renamed shifts no page. Configuration contexts are slow to make.
	for name, value := range map[string]string{"limit": "500", "ordering": "id", "exclude": "config_context"} {
		if !query.Has(name) {
			query.Set(name, value)
		}
	}
	address.RawQuery = query.Encode()
	p := netBoxPages{listing: l, anyStatus: query.Has("status") || query.Has("status__n"), seen: map[int64]bool{}}
	for total := -1; ; {
		before := len(p.seen)
		if err := c.get(ctx, address, p.readPage); err != nil {
			return err
		}
		next, err := url.Parse(p.next)
		switch {
		case p.count == nil || err != nil:
			return errOtherJSON
		case total >= 0 && *p.count != total, len(p.seen) > *p.count:
			return errChanged
		case len(p.seen) == *p.count:
			return nil
		case p.next == "" || len(p.seen) == before:
			return fmt.Errorf("the list was cut off after %d of its %d devices", len(p.seen), *p.count)
		}
		// Only the query is taken: behind a proxy, NetBox names a host or a scheme that the token is not for.
		total, address.RawQuery = *p.count, next.RawQuery
	}
}

func (p *netBoxPages) readPage(page *json.Decoder) error {
	p.count, p.next = nil, ""
	return eachField(page, func(name string) error {
		switch name {
		case "count":
			return page.Decode(&p.count)
		case "next":
			return page.Decode(&p.next)
		case "results":
			return eachItem(page, func() error {
				var d netBoxDevice
				if err := page.Decode(&d); err != nil {
					return err
				}
				return p.take(&d)
			})
		}
		return page.Decode(new(json.RawMessage))
	})
}

func (p *netBoxPages) take(d *netBoxDevice) error {
	switch {
	case d.ID == 0:
		return errOtherJSON
	case p.seen[d.ID]:
		return errChanged
	case len(p.seen) >= config.MaxTargets:
		return errTooMany
	}
	p.seen[d.ID] = true
	name, address := cmp.Or(d.Name, d.Display), cmp.Or(d.PrimaryIP.Address, d.PrimaryIP4.Address, d.PrimaryIP6.Address)
	port, err := strconv.ParseUint(cmp.Or(plain(d.CustomFields.Port), "0"), 10, 16)
	switch {
	case !p.anyStatus && cmp.Or(d.Status.Value, "active") != "active":
		p.skip(name, "its status is "+d.Status.Value)
	case address == "":
		p.skip(name, "it has no primary IP address")
	case err != nil:
		p.refuse(name, "its snmp_port is no port")
	default:
		return p.add(name, address, plain(d.CustomFields.Credential), uint16(port))
	}
	return nil
}

// plain returns a custom field's value as text, whichever type its owner gave it.
func plain(value json.RawMessage) (text string) {
	if json.Unmarshal(value, &text) != nil {
		return string(value)
	}
	return text
}
