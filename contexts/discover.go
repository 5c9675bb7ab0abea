package contexts

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/poll"
	"github.com/mibflow/mibflow/internal/snmp"
)

// Max bounds the contexts of one device. It is room for every VLAN of a switch, and as many instances again.
const Max = 8192

// The columns that name contexts.
const (
	vacmContextName       oid.OID = "\x2b\x06\x01\x06\x03\x10\x01\x01\x01\x01"     // 1.3.6.1.6.3.16.1.1.1.1
	entLogicalCommunity   oid.OID = "\x2b\x06\x01\x02\x01\x2f\x01\x02\x01\x01\x04" // 1.3.6.1.2.1.47.1.2.1.1.4
	entLogicalContextName oid.OID = "\x2b\x06\x01\x02\x01\x2f\x01\x02\x01\x01\x08" // 1.3.6.1.2.1.47.1.2.1.1.8
	// cContextMappingEntry is indexed by the context's name.
	cContextMappingEntry oid.OID = "\x2b\x06\x01\x04\x01\x09\x09\x83\x54\x01\x01\x01" // 1.3.6.1.4.1.9.9.468.1.1.1
)

// Discover asks a device for its contexts, and returns them by name, the default
// one first. community is the one in use, if any. With an error, the list may be short.
func Discover(s *poll.Session, community config.Secret) ([]config.Context, error) {
	r := s.Walk(vacmContextName, entLogicalCommunity, entLogicalContextName, cContextMappingEntry)
	found := map[string]config.Secret{"": {}}
	add := func(name string, own config.Secret) {
		// Some devices name a context after the community that reaches it, and names are exported.
		secret := !community.Empty() && (name == community.Reveal() || strings.HasPrefix(name, community.Reveal()+"@"))
		if name != "" && ValidName(name) && !secret && found[name].Empty() {
			found[name] = own
		}
	}
	for _, v := range r.Under(vacmContextName) {
		add(v.Octets, config.Secret{})
	}
	for _, v := range r.Under(cContextMappingEntry) {
		_, index := v.Name.After(cContextMappingEntry).Next()
		add(indexString(index), config.Secret{})
	}
	logicalEntities(r, community, add)
	var list []config.Context
	for _, name := range slices.Sorted(maps.Keys(found)) {
		list = append(list, config.Context{Name: strings.Clone(name), Community: found[name]})
	}
	if len(list) > Max {
		return list[:Max], fmt.Errorf("the device lists %d contexts, and the limit is %d", len(list), Max)
	}
	return list, r.Err()
}

// logicalEntities reads entLogicalTable, whose rows give a context's name, its community or both.
func logicalEntities(r *poll.Result, base config.Secret, add func(name string, community config.Secret)) {
	names := map[oid.Suffix]string{}
	for _, v := range r.Under(entLogicalContextName) {
		names[v.Name.After(entLogicalContextName)] = v.Octets
		add(v.Octets, config.Secret{})
	}
	for _, v := range r.Under(entLogicalCommunity) {
		name := names[v.Name.After(entLogicalCommunity)]
		if at := strings.LastIndexByte(v.Octets, '@'); at >= 0 && v.Octets != base.Reveal() {
			suffix := FromSuffix(v.Octets[at+1:])
			// Ours with that suffix is used, never the table's, which may be a community that can write.
			if name = cmp.Or(name, suffix); name == suffix || base.Empty() {
				add(name, config.Secret{})
			} else if ValidName(suffix) {
				add(name, Community(base, suffix))
			}
		} else if !base.Empty() && v.Type == snmp.OctetString && v.Octets != "" && v.Octets != base.Reveal() && len(v.Octets) <= config.MaxCommunity {
			add(name, config.NewSecret(strings.Clone(v.Octets)))
		}
	}
}

// indexString reads a string index that starts with its length, or returns "".
func indexString(index oid.Suffix) string {
	arcs := index.Arcs()
	if len(arcs) == 0 || int(arcs[0]) != len(arcs)-1 || slices.Max(arcs) > 255 {
		return ""
	}
	name := make([]byte, len(arcs)-1)
	for i, arc := range arcs[1:] {
		name[i] = byte(arc)
	}
	return string(name)
}
