package export

import (
	"slices"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/ipfix/mapping"
	"github.com/mibflow/mibflow/internal/mib"
)

// headings are the fields that say whose a record's values are. Some collectors need others than the standard ones.
type headings struct {
	ipv4, ipv6 ipfix.Field
	context    []ipfix.Field
	instance   ipfix.Field // before a row whose index is not decoded
}

func newHeadings(c *content.Options) headings {
	h := headings{
		ipv4: ipfix.OriginalExporterIPv4Address.Sized(4), ipv6: ipfix.OriginalExporterIPv6Address.Sized(16),
		context: contextFields(), instance: ipfix.MIBObjectIdentifier.Sized(ipfix.Variable),
	}
	if c.For.NoOriginalExporter {
		h.ipv4.Element, h.ipv6.Element = ipfix.ExporterIPv4Address, ipfix.ExporterIPv6Address
	}
	if c.For.Strict {
		h.context = []ipfix.Field{c.Mapping.Element(mib.RecordEngineID).Field(), c.Mapping.Element(mib.RecordContext).Field()}
		h.instance = c.Mapping.Element(mib.RecordInstance).Field()
	}
	return h
}

// takes reports whether the collector can be given an element's definition.
func takes(c *content.Options, e *mapping.Element) bool {
	return c.Mapping.Within(e) && c.For.Reads(e.Number)
}

// chooseFlow picks the fields of an exporter's flow or options record that the collector can take.
func (pl *planner) chooseFlow(s *batch.Shape, lost *[Reasons]int) piece {
	product, t := &pl.options.Collector.For, s.Flow.Templates[0]
	p := flowPiece(s, t.Fields)
	if !product.Flat {
		return p
	}
	var kept []column
	for _, c := range p.columns {
		again := product.Strict && slices.ContainsFunc(kept, func(k column) bool { return k.field.SameElement(c.field) })
		if takesField(product, c.field) && !again {
			kept = append(kept, c)
		} else if c.at < t.Scope { // the rest would be about something else
			kept = nil
			break
		}
	}
	if t.Scope > 0 && (product.NoExporterOptions || len(kept) == t.Scope) {
		kept = nil
	}
	lost[Unsupported] += len(p.columns) - len(kept)
	p.sampled = product.NoSampling && multiplyCounts(kept)
	for i := range kept {
		if c := &kept[i]; product.RawJSON && isIANA(c.field, ipfix.InterfaceName, ipfix.InterfaceDescription, ipfix.MIBContextName) {
			c.field.Length, c.convert = ipfix.Variable, paddedText
		}
	}
	p.whole = len(kept) == len(p.columns) && !slices.ContainsFunc(kept, func(c column) bool { return c.convert != verbatim })
	p.columns, p.alone = kept, true
	return p
}

func isIANA(f ipfix.Field, elements ...ipfix.Element) bool {
	return f.Enterprise == 0 && slices.Contains(elements, f.Element)
}

// takesField is for a collector that reads only flat records.
func takesField(product *content.Product, f ipfix.Field) bool {
	switch {
	case f.IsMIBValue(), isIANA(f, ipfix.BasicList, ipfix.SubTemplateList, ipfix.SubTemplateMultiList):
		return false
	// They name options records that it does not get. A flow has its rate itself.
	case product.NoExporterOptions && isIANA(f, ipfix.SamplerID, ipfix.SelectorID):
		return false
	case product.NoOriginalExporter && isIANA(f, ipfix.OriginalExporterIPv6Address):
		return false
	}
	return !product.Strict || logstashKnows(f)
}

// logstashKnows follows ipfix.yaml of logstash-codec-netflow, and the definitions that we print for it.
func logstashKnows(f ipfix.Field) bool {
	n := f.Element
	if f.Enterprise != 0 {
		return f.Enterprise == ipfix.Reverse && mapping.ReverseCounters()[n] != ""
	}
	if n == 0 || n >= 65 && n <= 69 || n == 97 || n >= 105 && n <= 127 || n == 416 || n == 419 || n > 433 {
		return false
	}
	// It reads one octet of these whatever the template says, and so would misread every later field.
	return f.Length == 1 || !isIANA(f,
		4, 5, 9, 13, 29, 30, 33, 35, 38, 39, 46, 48, 49, 51, 52, 53, 55, 60, 61, 91, 98, 101, 136, 146, 176, 177, 178, 179, 188, 189, 192, 193,
		195, 196, 197, 200, 203, 206, 207, 214, 215, 229, 230, 233, 237, 239, 240, 244, 246, 248, 257, 263, 267, 276, 277, 294, 297, 333, 339,
		344, 384, 388, 389, 413)
}
