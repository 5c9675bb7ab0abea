package mapping

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/oid"
)

// Formats lists what Print can write.
const Formats = "goflow2, pmacct, pmacct-aggregate, libfixbuf"

// Print returns the elements' definitions in a collector's own format. With
// only, it keeps to those objects and to IANA's elements.
func (m *Mapping) Print(format string, only []oid.OID) (string, error) {
	own := slices.DeleteFunc(slices.Clone(m.Elements), func(e *Element) bool { return only != nil && !slices.Contains(only, e.Object) })
	all := append(commonElements(), own...)
	switch format {
	case "goflow2":
		return printGoflow2(all), nil
	case "pmacct", "pmacct-aggregate":
		if len(all) > pmacctPrimitives {
			return "", fmt.Errorf("pmacct takes %d elements, of which IANA's need %d, and these are %d more: name the objects that you want",
				pmacctPrimitives, len(all)-len(own), len(own))
		}
		if format == "pmacct" {
			return printPmacct(all), nil
		}
		return printPmacctAggregate(all), nil
	case "libfixbuf":
		return printLibfixbuf(own), nil
	}
	return "", fmt.Errorf("unknown format %q; use %s", format, Formats)
}

// printGoflow2 writes the file for goflow2's -mapping flag.
func printGoflow2(elements []*Element) string {
	// Protobuf field numbers must not change when the file grows. These are past
	// goflow2's own, and the second past the range that protobuf reserves.
	const ianaBase, enterpriseBase = 10000, 20000
	var fields, protobuf, render, mapping strings.Builder
	for _, e := range elements {
		index, kind := ianaBase+int(e.Number), "string"
		if e.Enterprise != 0 {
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

// printPmacct writes the file for nfacctd's aggregate_primitives.
func printPmacct(elements []*Element) string {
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

// printPmacctAggregate writes the line of nfacctd's configuration that turns the primitives on.
func printPmacctAggregate(elements []*Element) string {
	names := make([]string, len(elements))
	for i, e := range elements {
		names[i] = primitive(e)
	}
	return "aggregate: " + strings.Join(names, ",") + "\n"
}

// printLibfixbuf writes a registry in IANA's XML with CERT's extension for
// enterprises, as ipfixDump --element-file and fbInfoModelReadXMLFile read it.
func printLibfixbuf(elements []*Element) string {
	var b strings.Builder
	b.WriteString(`<?xml version="1.0" encoding="UTF-8"?>
<registry xmlns="http://www.iana.org/assignments" xmlns:cert="http://www.cert.org/ipfix" id="mediator">
  <registry id="mediator-information-elements">
`)
	for _, e := range elements {
		encoding := e.Type.Encoding()
		fmt.Fprintf(&b, `    <record>
      <name>%s</name>
      <dataType>%s</dataType>
      <dataTypeSemantics>%s</dataTypeSemantics>
      <cert:enterpriseId>%d</cert:enterpriseId>
      <elementId>%d</elementId>
      <description>%s</description>
    </record>
`, e.Name, encoding.DataType, encoding.Semantics, e.Enterprise, e.Number, e.Object)
	}
	return b.String() + "  </registry>\n</registry>\n"
}
