package sheet

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// settleAddress decides where a row's address and name come from. An IP address goes before a host name.
func (s *Sheet) settleAddress() {
	ips, hosts := s.ranked(Address), s.ranked(hostName, dnsName)
	if len(ips) > 0 && s.Columns[ips[0]].rank == chosenRank {
		s.addresses = slices.DeleteFunc(ips, func(i int) bool { return s.Columns[i].rank != chosenRank })
	} else {
		s.addresses = s.likelyAddresses(ips, hosts)
	}
	if len(s.addresses) == 0 {
		return
	}
	s.names = slices.DeleteFunc(s.ranked(Name, hostName), func(i int) bool { return i == s.addresses[0] })
	slices.SortStableFunc(s.names, func(a, b int) int { return nameOrder(s.Columns[a]) - nameOrder(s.Columns[b]) })
	s.byIP = s.values(s.addresses[0]).mostly(isIP)
	s.hostsSuffice = s.tool == noTool && !s.headed("address", "ip", "ipaddress", "target", "managementip")
	if s.Columns[s.addresses[0]].rank != chosenRank {
		s.doubtAddress()
	}
	for i := range s.Columns {
		switch c := &s.Columns[i]; {
		case len(s.names) > 0 && i == s.names[0]:
			c.Key = Name
		case slices.Contains(s.addresses, i):
			c.loose = c.Key == hostName && i != s.addresses[0]
			c.Key = Address
		case slices.Contains([]string{Address, Name, hostName, dnsName}, c.Key):
			c.Key = ""
		}
	}
}

// nameOrder puts a host's name after a heading that says name, and before the one that the device gives itself.
func nameOrder(c Column) int {
	switch {
	case c.rank == chosenRank || among(c.Heading, "name", "device", "devicename"):
		return 0
	case fold(c.Heading) == "hostname":
		return 1
	}
	return 2
}

func (s *Sheet) likelyAddresses(ips, hosts []int) []int {
	// An address may be a street's, and LibreNMS's database keeps ip in binary.
	if usable := slices.DeleteFunc(slices.Clone(ips), func(i int) bool { return !s.values(i).some(isAddress) }); len(usable)+len(hosts) > 0 {
		if len(s.sample) >= sampleRows { // one that is empty so far may have addresses further down
			usable = append(usable, slices.DeleteFunc(ips, func(i int) bool { return len(s.values(i)) > 0 })...)
		}
		ips = usable
	}
	// Where the hosts are IP addresses themselves, only a column called ip or address says better.
	literal := slices.IndexFunc(hosts, func(i int) bool { return len(s.values(i)) > 0 && s.values(i).all(isIP) })
	if literal >= 0 && (len(ips) == 0 || !among(s.Columns[ips[0]].Heading, "overwriteip", "address", "target", "managementip", "ipaddress", "ip")) {
		return slices.Concat(hosts[literal:literal+1], ips, hosts[:literal], hosts[literal+1:])
	}
	if len(ips) > 0 && !s.values(ips[0]).some(isAddress) {
		return slices.Concat(hosts, ips)
	}
	return slices.Concat(ips, hosts)
}

// doubtAddress tells of a column that could as well have been the address.
func (s *Sheet) doubtAddress() {
	first := s.addresses[0]
	if fold(s.Columns[first].Heading) == "overwriteip" {
		return
	}
	for i, c := range s.Columns {
		rival := c.Key == Address && slices.ContainsFunc(s.sample, func(row []string) bool { return disagree(value(row, first), value(row, i)) })
		unknown := c.rank == unknownRank && !s.byIP && s.values(i).mostly(isIP)
		if i != first && (rival || unknown) {
			s.doubt("column %q gives the address, but %q holds IP addresses too: write %s to say so, or %s",
				s.Columns[first].title(), c.title(), s.Columns[first].cure(Address), c.cure(Address))
			return
		}
	}
}

// disagree reports whether other is another way to reach a device than used, and not just its other IP version.
func disagree(used, other string) bool {
	a, _ := netip.ParseAddr(hostOf(used))
	b, err := netip.ParseAddr(hostOf(other))
	return err == nil && !isPlaceholder(used) && !isPlaceholder(other) && a != b && (!a.IsValid() || a.Is4() == b.Is4())
}

// addressOf returns "" for a row that has none.
func (s *Sheet) addressOf(row []string, r *Row) string {
	byName := slices.ContainsFunc(s.ranked(useIP), func(i int) bool { return isFalse(value(row, i)) })
	for n, i := range s.addresses {
		address, c := value(row, i), s.Columns[i]
		// A host's name stands in for a missing address only if it is likely to resolve.
		standIn := n > 0 && (c.Key == Name || c.loose) && s.tool != libreNMS && !isIP(address)
		switch {
		case n == 0 && !s.byIP && address == "dhcp": // among host names, that is one
			return address
		case isPlaceholder(address), byName && (isIP(address) || standIn):
		case !standIn:
			return address
		case isAddress(address) && (!isWord(address) || s.hostsSuffice && value(row, s.addresses[0]) == ""):
			r.Doubt = fmt.Sprintf("has no %q, so its %q is polled: give it an address, or remove the row", s.Columns[s.addresses[0]].title(), c.title())
			return address
		}
	}
	return ""
}

// withoutPrefix takes the /24 off an interface's address, as NetBox writes it.
func withoutPrefix(address string) (string, error) {
	prefix, err := netip.ParsePrefix(address)
	switch {
	case err != nil:
		return address, nil
	case prefix == prefix.Masked() && prefix.Bits() < prefix.Addr().BitLen()-1:
		return "", fmt.Errorf("%q is a network, not a device: to sweep it, list it under discovery", address)
	}
	return prefix.Addr().String(), nil
}

func (s *Sheet) nameOf(row []string, address string) string {
	for _, i := range s.names {
		if name := value(row, i); name != address || s.tool == noTool {
			return strings.Join(strings.FieldsFunc(name, func(r rune) bool { return r == '\n' }), " ")
		}
	}
	return ""
}
