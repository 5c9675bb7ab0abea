package content

import "github.com/mibflow/mibflow/internal/ipfix"

// Product is what one collector program can take. The zero value takes all that IPFIX allows.
type Product struct {
	Name string
	// UDPOnly says that it has no other input for IPFIX.
	UDPOnly bool
	// UDPOrTCP says that its recipe has no other input.
	UDPOrTCP bool
	// FlowsOnly says that it would store any other record as a flow without addresses.
	FlowsOnly bool
	// Flat says that it reads neither lists nor RFC 8038's values, whose meaning is in options records.
	Flat bool
	// NoElementTypes says that it ignores RFC 5610's records, or stores them as data.
	NoElementTypes bool
	// NoExporterOptions says that it would apply one router's options records to another's flows.
	NoExporterOptions bool
	// NoSampling says that it does not apply the sampling rate that a flow itself has.
	NoSampling bool
	// RawJSON says that it puts text between JSON's quotes as it is.
	RawJSON bool
	// ScansAll says that each definition costs it time on every record.
	ScansAll bool
	// Strict says that it discards a template with an element that it has no definition
	// of. Its own end before RFC 8038's, and it has no type for octets of variable length.
	Strict bool
	// NoOriginalExporter says that it reads those addresses as numbers, and fails on IPv6.
	NoOriginalExporter bool
	// HighestElement, unless 0, is the last number that it reads as it is.
	HighestElement ipfix.Element
	// Primitives says that it has room for few definitions, and shows IANA's port names only in hex.
	Primitives bool
}

// Products returns the values of a collector's key for. docs/collectors.md says how each was examined.
func Products() []Product {
	return []Product{
		{Name: "nfdump", UDPOnly: true, FlowsOnly: true, Flat: true, NoElementTypes: true, NoExporterOptions: true, NoSampling: true},
		{Name: "pmacct", UDPOnly: true, Flat: true, NoElementTypes: true, NoExporterOptions: true, Primitives: true},
		{Name: "goflow2", UDPOnly: true, Flat: true, NoElementTypes: true, NoExporterOptions: true, RawJSON: true, ScansAll: true},
		{Name: "akvorado", UDPOnly: true, FlowsOnly: true, Flat: true, NoElementTypes: true, NoExporterOptions: true},
		{Name: "telegraf", UDPOnly: true, Flat: true, NoElementTypes: true, NoOriginalExporter: true, HighestElement: 0x3fff},
		{Name: "logstash", UDPOrTCP: true, Flat: true, NoElementTypes: true, Strict: true},
		{Name: "filebeat", UDPOnly: true, Flat: true, NoElementTypes: true},
		{Name: "ipfixcol2", UDPOrTCP: true, NoElementTypes: true},
		{Name: "libfixbuf"},
	}
}

// ProductNamed returns the zero value for any other name.
func ProductNamed(name string) Product {
	for _, p := range Products() {
		if p.Name == name {
			return p
		}
	}
	return Product{}
}

// Reads reports whether it would give an element of an enterprise its right name.
func (p Product) Reads(number ipfix.Element) bool {
	return p.HighestElement == 0 || number <= p.HighestElement
}
