package config

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/secret"
)

// Secret is a key that may be given as <key>, or read from the file that <key>_file names.
type Secret = secret.Text

// Path names a file to read. A relative one starts from the configuration
// file's folder.
type Path string

// Object is a MIB object as the user wrote it. Validate sets its OID.
type Object struct {
	Name string
	OID  oid.OID
	// viaV1 is a notification's other OID, if it has one when SNMPv1 carries it.
	viaV1 oid.OID
}

// UnmarshalText keeps the name until there is a catalog to look it up in.
func (o *Object) UnmarshalText(text []byte) error {
	o.Name = strings.TrimSpace(string(text))
	return nil
}

// Objects is a set of OID subtrees.
type Objects []Object

// Cover reports whether o is in any of the subtrees.
func (objects Objects) Cover(o oid.OID) bool {
	return slices.ContainsFunc(objects, func(root Object) bool { return o.Under(root.OID) || root.viaV1 != "" && o.Under(root.viaV1) })
}

// OIDs returns the roots of the subtrees.
func (objects Objects) OIDs() (roots []oid.OID) {
	for _, object := range objects {
		roots = append(roots, object.OID)
		if object.viaV1 != "" {
			roots = append(roots, object.viaV1)
		}
	}
	return roots
}

// notifications is objects for a list that selects notifications, in whichever version they come.
func (v *validator) notifications(path string, objects Objects) {
	v.objects(path, objects)
	for i := range objects {
		objects[i].viaV1 = v.Catalog.ViaV1(objects[i].OID)
	}
}

// Network is an IP prefix, or a single address.
type Network struct{ netip.Prefix }

// UnmarshalText reads 192.0.2.0/24 or 192.0.2.1.
func (n *Network) UnmarshalText(text []byte) error {
	if address, err := netip.ParseAddr(string(text)); err == nil {
		n.Prefix = netip.PrefixFrom(address.Unmap(), address.Unmap().BitLen())
		return nil
	}
	prefix, err := netip.ParsePrefix(string(text))
	if err != nil {
		return fmt.Errorf("%q is not an address or a network such as 192.0.2.0/24", text)
	}
	n.Prefix = prefix.Masked()
	return nil
}

// Networks is a set of networks.
type Networks []Network

// Contain reports whether any of the networks holds address.
func (networks Networks) Contain(address netip.Addr) bool {
	address = address.Unmap().WithZone("")
	return slices.ContainsFunc(networks, func(n Network) bool { return n.Contains(address) })
}

func (networks Networks) prefixes() (all []netip.Prefix) {
	for _, n := range networks {
		all = append(all, n.Prefix)
	}
	return all
}

// Address is one IP address.
type Address struct{ netip.Addr }

// UnmarshalText reads an IPv4 or IPv6 address.
func (a *Address) UnmarshalText(text []byte) error {
	address, err := netip.ParseAddr(string(text))
	if err != nil {
		return fmt.Errorf("%q is not an IP address", text)
	}
	a.Addr = address.Unmap().WithZone("")
	return nil
}

// EngineID is the octets of an SNMP engine ID, written in hex.
type EngineID string

// UnmarshalText reads hex digits, with or without 0x, colons or spaces.
func (e *EngineID) UnmarshalText(text []byte) error {
	digits := strings.NewReplacer(":", "", " ", "").Replace(strings.TrimPrefix(strings.ToLower(string(text)), "0x"))
	octets, err := hex.DecodeString(digits)
	if err != nil || len(octets) < 5 || len(octets) > 32 {
		return fmt.Errorf("%q is not an engine ID: that is 5 to 32 octets in hex", text)
	}
	*e = EngineID(octets)
	return nil
}

// Size is a number of octets, written as 512, 64KiB, 10MB or 2GiB.
type Size int64

var errSize = errors.New("is not a size such as 65535, 64KiB, 10MB or 2GiB")

// UnmarshalText reads a whole number and an optional unit.
func (s *Size) UnmarshalText(text []byte) error {
	lower := strings.TrimSuffix(strings.ToLower(string(text)), "b")
	digits := strings.TrimRight(lower, "kmgti ")
	unit := map[string]int64{
		"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12, "ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30, "ti": 1 << 40,
	}[strings.TrimSpace(lower[len(digits):])]
	n, err := strconv.ParseInt(digits, 10, 64)
	if err != nil || unit == 0 || n < 0 || n > (1<<62)/unit {
		return fmt.Errorf("%q %w", text, errSize)
	}
	*s = Size(n * unit)
	return nil
}

// String returns the size in the largest binary unit that divides it.
func (s Size) String() string {
	units := []string{"", "KiB", "MiB", "GiB", "TiB"}
	for s != 0 && s%1024 == 0 && len(units) > 1 {
		s, units = s/1024, units[1:]
	}
	return strconv.FormatInt(int64(s), 10) + units[0]
}
