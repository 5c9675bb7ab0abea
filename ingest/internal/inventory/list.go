package inventory

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/status"
)

// List is the devices that an inventory or discovery has given. It is kept on the bus, so it holds no secret.
type List struct {
	Devices  []Device     `json:"devices"`
	Skipped  status.Lines `json:"skipped,omitzero"`
	Unusable status.Lines `json:"unusable,omitzero"`
}

// Device is one of a List. All else about it comes from the configuration.
type Device struct {
	Address    string `json:"address"` // as config.Endpoint writes it
	Name       string `json:"name,omitempty"`
	Credential string `json:"credential,omitempty"`

	// Only discovery knows the rest. The device answered at Others too, and says that it alone has Holds.
	Others []netip.Addr `json:"others,omitempty"`
	Holds  []netip.Addr `json:"holds,omitempty"`
	// Seen is when it last answered, and Missed how many sweeps in a row have not found it at Address.
	Seen   time.Time `json:"seen,omitzero"`
	Missed int       `json:"missed,omitempty"`
}

// CleanName makes a label of text that a device or a server chose.
func CleanName(text string) string {
	const longest = 255
	text = strings.ToValidUTF8(text[:min(len(text), longest)], "")
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsGraphic(r) || r == ' ' }), " ")
}

// Mentions reports whether a text gives away one of our communities.
func (s *Settings) Mentions(text string) bool { return holdsAny(text, s.communities, nil) }

// withLists returns a copy of a configuration that has the lists' targets after its own, and the device of each of those.
func withLists(c *config.Config, lists map[string]List) (_ *config.Config, devices []*Device) {
	if len(lists) == 0 {
		return c, nil
	}
	all := *c
	all.Targets = slices.Clone(c.Targets)
	listed := make(map[config.Endpoint]bool, len(c.Targets))
	for _, t := range c.Targets {
		listed[t.Address] = true
	}
	add := func(d *Device, t config.Target) {
		t.Name, t.Credential = cmp.Or(t.Name, d.Name), cmp.Or(d.Credential, t.Credential)
		// The configuration may have lost the credential since the list was made.
		if t.Address.UnmarshalText([]byte(d.Address)) != nil || listed[t.Address] || c.Credentials[t.Credential] == nil {
			return
		}
		for _, other := range d.Others {
			t.OtherAddresses = append(slices.Clip(t.OtherAddresses), config.Address{Addr: other})
		}
		all.Targets, devices, listed[t.Address] = append(all.Targets, &t), append(devices, d), true
	}
	for _, source := range c.Inventories {
		for _, d := range lists[source.Name].Devices {
			add(&d, source.Target)
		}
	}
	for _, d := range lists[config.DiscoveryName].Devices {
		address, _ := netip.ParseAddrPort(d.Address) // what can't be read is in no network
		if entry := c.DiscoveryOf(address, d.Credential); entry != nil {
			add(&d, entry.Target)
		}
	}
	return &all, devices
}

// claims are the addresses of the targets so far. A list's device that has one of them is that target again.
type claims map[netip.AddrPort]bool

func (c claims) add(t *config.Target, address netip.AddrPort) {
	c[address] = true
	for _, other := range t.OtherAddresses {
		c[netip.AddrPortFrom(other.Addr, address.Port())] = true
	}
}

func (c claims) cover(d *Device, address netip.AddrPort) bool {
	claimed := func(other netip.Addr) bool { return c[netip.AddrPortFrom(other, address.Port())] }
	return c[address] || slices.ContainsFunc(d.Others, claimed) || slices.ContainsFunc(d.Holds, claimed)
}
