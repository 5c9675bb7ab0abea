package mapping

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/ipfix"
)

// Telegraf writes a file for private_enterprise_number_files. The type int needs version 1.37.
func Telegraf(elements []*Element) string {
	var b strings.Builder
	b.WriteString("# For Telegraf's private_enterprise_number_files, from mediator.\n")
	for _, e := range elements {
		kind := "uint"
		switch e.Type {
		case Text, OID:
			kind = "string"
		case Integer:
			kind = "int"
		case Octets:
			kind = "hex"
		case IPAddress:
			kind = "ip"
		default:
		}
		fmt.Fprintf(&b, "%d.%d,%s,%s\n", e.Enterprise, e.Number, e.Name, kind)
	}
	return b.String()
}

// ReverseCounters names the reverse elements (RFC 5103) that Logstash's definitions have.
func ReverseCounters() map[ipfix.Element]string {
	return map[ipfix.Element]string{
		ipfix.OctetDeltaCount: "reverseOctetDeltaCount", ipfix.PacketDeltaCount: "reversePacketDeltaCount",
		ipfix.OctetTotalCount: "reverseOctetTotalCount", ipfix.PacketTotalCount: "reversePacketTotalCount",
	}
}

// Logstash writes a file for the netflow codec's ipfix_definitions. It has no key 0, which would
// replace all of IANA's. The codec's octetarray can't have a variable length, so octets are text.
func Logstash(elements []*Element) string {
	elements = slices.Clone(elements)
	for _, number := range slices.Sorted(maps.Keys(ReverseCounters())) {
		elements = append(elements, &Element{Enterprise: ipfix.Reverse, Number: number, Type: Counter64, Name: ReverseCounters()[number]})
	}
	return "# For the ipfix_definitions of Logstash's netflow codec, from mediator.\n" + elasticDefinitions(elements, "string")
}

// Filebeat writes a file for the netflow input's custom_definitions.
func Filebeat(elements []*Element) string {
	return "# For the custom_definitions of Filebeat's netflow input, from mediator.\n" + elasticDefinitions(elements, "octet_array")
}

func elasticDefinitions(elements []*Element, octets string) string {
	kinds := map[string]string{
		"signed32": "int32", "unsigned32": "uint32", "unsigned64": "uint64", "ipv4Address": "ip4_addr", "string": "string", "octetArray": octets,
	}
	var b strings.Builder
	for _, group := range ByEnterprise(elements) {
		fmt.Fprintf(&b, "%d:\n", group[0].Enterprise)
		for _, e := range group {
			fmt.Fprintf(&b, "  %d:\n  - :%s\n  - :%s\n", e.Number, kinds[e.Type.Encoding().DataType], e.Name)
		}
	}
	if b.Len() == 0 {
		return "{}\n"
	}
	return b.String()
}

// Libfds writes a file for libfds/user/elements, which ipfixcol2 reads. All must be of one enterprise.
func Libfds(elements []*Element) string {
	var b strings.Builder
	b.WriteString("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<ipfix-elements>\n")
	for i, e := range elements {
		if i == 0 {
			fmt.Fprintf(&b, "  <scope><pen>%d</pen><name>mediator%[1]d</name><biflow mode=\"none\"/></scope>\n", e.Enterprise)
		}
		fmt.Fprintf(&b, "  <element><id>%d</id><name>%s</name><dataType>%s</dataType></element>\n", e.Number, e.Name, e.Type.Encoding().DataType)
	}
	return b.String() + "</ipfix-elements>\n"
}

// Libfixbuf writes a registry in IANA's XML with CERT's extension for
// enterprises, as ipfixDump --element-file and fbInfoModelReadXMLFile read it.
func Libfixbuf(elements []*Element) string {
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
