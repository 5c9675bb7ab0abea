package mapping

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/ipfix"
)

// Formats lists what Print can write.
const Formats = "goflow2, pmacct, pmacct-aggregate, telegraf, logstash, filebeat, ipfixcol2, libfixbuf"

// Print returns the definitions of an enterprise's elements in a collector's own
// format, with IANA's where that collector needs them. Every name is plain, and so needs no escape.
func Print(format string, own []*Element) (string, error) {
	all := append(commonElements(), own...)
	switch format {
	case "goflow2":
		return Goflow2(own, nil), nil
	case "pmacct", "pmacct-aggregate":
		if len(all) > pmacctPrimitives {
			return "", fmt.Errorf("pmacct takes %d elements, of which IANA's need %d, and these are %d more: name the objects that you want",
				pmacctPrimitives, len(all)-len(own), len(own))
		}
		if format == "pmacct" {
			return Pmacct(all), nil
		}
		return "aggregate: " + strings.Join(Primitives(all), ",") + "\n", nil
	case "telegraf":
		return Telegraf(own), nil
	case "logstash":
		return Logstash(own), nil
	case "filebeat":
		return Filebeat(own), nil
	case "ipfixcol2":
		if len(ByEnterprise(own)) > 1 {
			return "", errors.New("ipfixcol2 takes one enterprise in a file: \"mediator recipe\" prints a file for each")
		}
		return Libfds(own), nil
	case "libfixbuf":
		return Libfixbuf(own), nil
	}
	return "", fmt.Errorf("unknown format %q; use %s", format, Formats)
}

// ByEnterprise groups elements, in the order of their numbers.
func ByEnterprise(elements []*Element) (groups [][]*Element) {
	sorted := slices.SortedFunc(slices.Values(elements), func(a, b *Element) int {
		return cmp.Or(cmp.Compare(a.Enterprise, b.Enterprise), cmp.Compare(a.Number, b.Number))
	})
	for i, e := range sorted {
		if i == 0 || e.Enterprise != sorted[i-1].Enterprise {
			groups = append(groups, nil)
		}
		groups[len(groups)-1] = append(groups[len(groups)-1], e)
	}
	return groups
}

// Goflow2 writes the file for goflow2's -mapping flag. Its output starts with native, which are fields of its own.
func Goflow2(own []*Element, native []string) string {
	elements := append(commonElements(), own...)
	// Protobuf field numbers must not change when the file grows. These are past
	// goflow2's own, and the second past the range that protobuf reserves.
	const ianaBase, enterpriseBase, builtinBase = 10000, 20000, 60000
	var fields, protobuf, render, mapping strings.Builder
	for _, name := range native {
		fmt.Fprintf(&fields, "    - %q\n", name)
	}
	for _, e := range elements {
		index, kind := ianaBase+int(e.Number), "string"
		if e.Builtin {
			index = builtinBase + int(e.Number)
		} else if e.Enterprise != 0 {
			index = enterpriseBase + int(e.Number)
		}
		switch e.Type {
		case Text, OID:
			fmt.Fprintf(&render, "    %q: string\n", e.Name)
		case IPAddress:
			fmt.Fprintf(&render, "    %q: ip\n", e.Name)
		case Octets:
		default:
			kind = "varint"
		}
		fmt.Fprintf(&fields, "    - %q\n", e.Name)
		fmt.Fprintf(&protobuf, "    - {name: %q, index: %d, type: %s}\n", e.Name, index, kind)
		fmt.Fprintf(&mapping, "    - {field: %d, penprovided: %t, pen: %d, destination: %q}\n", e.Number, e.Enterprise != 0, e.Enterprise, e.Name)
	}
	return "# For goflow2 -mapping, from mediator mapping print.\nformatter:\n  fields:\n" + fields.String() +
		"  protobuf:\n" + protobuf.String() + "  render:\n" + render.String() + "ipfix:\n  mapping:\n" + mapping.String()
}

// pmacct's limits on custom primitives.
const (
	pmacctPrimitives = 63
	pmacctName       = 63

	// PmacctRoom is what the Headings leave.
	PmacctRoom = pmacctPrimitives - 7
)

// primitive returns an element's name in pmacct, which folds its configuration to lower case.
func primitive(e *Element) string {
	name := strings.ToLower(e.Name)
	if len(name) > pmacctName {
		suffix := fmt.Sprintf("_%d", e.Number)
		name = name[:pmacctName-len(suffix)] + suffix
	}
	return name
}

// Pmacct writes the file for nfacctd's aggregate_primitives.
func Pmacct(elements []*Element) string {
	var b strings.Builder
	b.WriteString("! For nfacctd's aggregate_primitives, from mediator mapping print.\n")
	for _, e := range elements {
		field, size, semantics := fmt.Sprint(e.Number), fmt.Sprint(e.Type.Encoding().Length), "u_int"
		if e.Enterprise != 0 {
			field = fmt.Sprintf("%d:%d", e.Enterprise, e.Number)
		}
		switch e.Type {
		case Text, OID:
			size, semantics = "vlen", "str"
			if e.Enterprise == 0 && e.Object != "" {
				// nfacctd 1.7.7 reads IANA's older elements as text only at one exact length.
				size, semantics = "255", "raw"
			}
		case Octets:
			size, semantics = "vlen", "raw"
		case IPAddress:
			if semantics = "ip"; e.Enterprise == 0 && e.Number == ipfix.OriginalExporterIPv6Address {
				size = "16"
			}
		}
		fmt.Fprintf(&b, "name=%s field_type=%s len=%s semantics=%s\n", primitive(e), field, size, semantics)
	}
	return b.String()
}

// Primitives returns the elements' names in nfacctd's configuration.
func Primitives(elements []*Element) []string {
	names := make([]string, len(elements))
	for i, e := range elements {
		names[i] = primitive(e)
	}
	return names
}
