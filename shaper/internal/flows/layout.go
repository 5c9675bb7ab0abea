package flows

import (
	"slices"

	"github.com/mibflow/mibflow/internal/ipfix"
)

const flowDirection ipfix.Element = 61

// layout says where a template has the fields that decide what its records gain. An absent one is at -1.
type layout struct {
	least int   // the size of the shortest record
	lists []int // the fields that may name other templates

	first, last           int // relative to the exporter's start
	firstAgo, lastAgo     int // relative to the export
	initTime              int
	sampler, meter, card  int
	in, out, direction    int
	interval, packets     int // as 34 or 50, or as 305 with 306
	space, sample, parent int // 306, and 309 with 310
	subject               int // a templateId among the scopes

	hasStart, hasEnd, hasTime         bool
	hasOrigin, hasExporter, hasDomain bool
	// describesElements marks the type records of RFC 5610, which collectors know by their scopes.
	describesElements bool
}

func newLayout(t ipfix.Template) layout {
	has := func(elements ...ipfix.Element) bool {
		return slices.ContainsFunc(elements, func(e ipfix.Element) bool { return t.Find(e) >= 0 })
	}
	number := func(elements ...ipfix.Element) int {
		for _, e := range elements {
			if at := t.Find(e); at >= 0 && t.Fields[at].Length > 0 && t.Fields[at].Length <= 8 {
				return at
			}
		}
		return -1
	}
	l := layout{
		first: number(ipfix.FlowStartSysUpTime), last: number(ipfix.FlowEndSysUpTime), initTime: number(ipfix.SystemInitTimeMilliseconds),
		firstAgo: number(ipfix.FlowStartDeltaMicroseconds), lastAgo: number(ipfix.FlowEndDeltaMicroseconds),
		sampler: number(ipfix.SamplerID, ipfix.SelectorID), meter: number(ipfix.MeteringProcessID), card: number(ipfix.LineCardID),
		in: number(ipfix.IngressInterface), out: number(ipfix.EgressInterface), direction: number(flowDirection),
		interval: number(ipfix.SamplingInterval, ipfix.SamplerRandomInterval), packets: number(ipfix.SamplingPacketInterval),
		space: number(ipfix.SamplingPacketSpace), sample: number(ipfix.SamplingSize), parent: number(ipfix.SamplingPopulation),
		subject:  number(ipfix.TemplateID),
		hasStart: has(ipfix.FlowStartMilliseconds), hasEnd: has(ipfix.FlowEndMilliseconds),
		hasOrigin:   has(ipfix.OriginalExporterIPv4Address, ipfix.OriginalExporterIPv6Address),
		hasExporter: has(ipfix.ExporterIPv4Address, ipfix.ExporterIPv6Address), hasDomain: has(ipfix.OriginalObservationDomainID),
		describesElements: t.Scope > 0 && has(ipfix.InformationElementID) && has(ipfix.InformationElementDataType),
	}
	if l.subject >= t.Scope {
		l.subject = -1
	}
	for i, f := range t.Fields {
		if f.Length == ipfix.Variable {
			l.least++
		} else {
			l.least += int(f.Length)
		}
		if isList(f) {
			l.lists = append(l.lists, i)
		}
		l.hasTime = l.hasTime || isTime(f)
	}
	return l
}

// isTime reports whether a field is a flow's start or end, or an observation time, in any precision.
func isTime(f ipfix.Field) bool {
	const firstObservation, lastObservation = ipfix.ObservationTimeMilliseconds - 1, ipfix.ObservationTimeMilliseconds + 2
	return f.Enterprise == 0 &&
		(f.Element >= ipfix.FlowStartSeconds && f.Element < ipfix.FlowStartDeltaMicroseconds || f.Element >= firstObservation && f.Element <= lastObservation)
}

func isList(f ipfix.Field) bool {
	return f.Enterprise == 0 &&
		(f.Element >= ipfix.BasicList && f.Element <= ipfix.SubTemplateMultiList || f.Element == ipfix.MIBObjectValueTable || f.Element == ipfix.MIBObjectValueRow)
}

// values is a record's, without their lengths.
type values []string

// cut takes a record off the front of a set, and reports whether it is all there.
func (v *values) cut(t *template, set string) (rest string, whole bool) {
	*v = (*v)[:0]
	for _, f := range t.Fields {
		var value string
		if value, set, whole = f.Cut(set); !whole {
			return "", false
		}
		*v = append(*v, value)
	}
	return set, true
}

// number returns 0 for an absent field.
func (v values) number(at int) uint64 {
	if at < 0 {
		return 0
	}
	return ipfix.Number(v[at])
}
