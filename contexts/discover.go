package contexts

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/secret"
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
// one first. walk reads subtrees of the device, and community is the one that it uses, if any.
// With an error, the list may be short.
//
// Names are exported, so it withholds the contexts that are named after a
// community: one that the device lists, or one that isCommunity knows.
func Discover(walk func(roots ...oid.OID) ([]snmp.Varbind, error), community secret.Text, isCommunity func(string) bool) (list []config.Context, withheld int, err error) {
	r, err := walk(vacmContextName, entLogicalCommunity, entLogicalContextName, cContextMappingEntry)
	found := map[string]secret.Text{"": {}}
	add := func(name string, own secret.Text) {
		if name != "" && ValidName(name) && found[name].Empty() {
			found[name] = own
		}
	}
	for _, v := range texts(r, vacmContextName) {
		add(v.Octets, secret.Text{})
	}
	for _, v := range under(r, cContextMappingEntry) {
		_, index := v.Name.After(cContextMappingEntry).Next()
		add(indexString(index), secret.Text{})
	}
	listed := logicalEntities(r, community, add)
	for _, name := range slices.Sorted(maps.Keys(found)) {
		if stem, _ := cutContext(name); name != "" && (listed[name] > 0 || listed[stem] > 0 || isCommunity(name)) {
			withheld++
		} else {
			list = append(list, config.Context{Name: strings.Clone(name), Community: found[name]})
		}
	}
	if len(list) > Max {
		return list[:Max], withheld, fmt.Errorf("the device lists %d contexts, and the limit is %d", len(list), Max)
	}
	return list, withheld, err
}

func under(varbinds []snmp.Varbind, root oid.OID) []snmp.Varbind {
	return slices.DeleteFunc(slices.Clone(varbinds), func(v snmp.Varbind) bool { return !v.Name.Under(root) })
}

// texts returns the strings of a column that are not empty.
func texts(r []snmp.Varbind, column oid.OID) []snmp.Varbind {
	return slices.DeleteFunc(under(r, column), func(v snmp.Varbind) bool { return v.Type != snmp.OctetString || v.Octets == "" })
}

// cutContext takes community@suffix apart. Without an @, both parts are empty.
func cutContext(text string) (community, suffix string) {
	if at := strings.LastIndexByte(text, '@'); at > 0 {
		return text[:at], text[at+1:]
	}
	return "", ""
}

// logicalEntities reads entLogicalTable, whose rows give a context's name, its
// community or both. It returns how often each community occurs, alone or before an @.
func logicalEntities(r []snmp.Varbind, base secret.Text, add func(name string, community secret.Text)) map[string]int {
	names, listed := map[oid.Suffix]string{}, map[string]int{base.Reveal(): 1}
	for _, v := range texts(r, entLogicalContextName) {
		names[v.Name.After(entLogicalContextName)] = v.Octets
		add(v.Octets, secret.Text{})
	}
	communities := texts(r, entLogicalCommunity)
	for _, v := range communities {
		if stem, _ := cutContext(v.Octets); listed[v.Octets] == 0 {
			listed[v.Octets]++
			listed[stem]++
		}
	}
	delete(listed, "")
	for _, v := range communities {
		name := names[v.Name.After(entLogicalCommunity)]
		switch stem, suffix := cutContext(v.Octets); {
		case v.Octets == base.Reveal():
		// Where what precedes the @ occurs nowhere else, the @ may be part of a password.
		case listed[stem] > 1 || (suffix != "" && name == FromSuffix(suffix)):
			// Ours with that suffix is used, never the table's, which may be a community that can write.
			if suffix = FromSuffix(suffix); name == "" || name == suffix || base.Empty() {
				add(cmp.Or(name, suffix), secret.Text{})
			} else if ValidName(suffix) {
				add(name, Community(base, suffix))
			}
		case !base.Empty() && len(v.Octets) <= config.MaxCommunity:
			add(name, secret.New(strings.Clone(v.Octets)))
		}
	}
	return listed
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
