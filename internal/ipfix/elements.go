// Package ipfix encodes IPFIX messages (RFC 7011) with structured data
// (RFC 6313) and MIB field options (RFC 8038). It does no I/O and reads no
// clock: everything appends to the caller's buffer.
package ipfix

// Element is an Information Element's number.
type Element uint16

// The elements that the mediator exports, from IANA's IPFIX registry.
const (
	OctetDeltaCount             Element = 1
	PacketDeltaCount            Element = 2
	ProtocolIdentifier          Element = 4
	IPClassOfService            Element = 5
	TCPControlBits              Element = 6
	SourceTransportPort         Element = 7
	SourceIPv4Address           Element = 8
	SourceIPv4PrefixLength      Element = 9
	IngressInterface            Element = 10
	DestinationTransportPort    Element = 11
	DestinationIPv4Address      Element = 12
	DestinationIPv4PrefixLength Element = 13
	EgressInterface             Element = 14
	IPNextHopIPv4Address        Element = 15
	BGPSourceASNumber           Element = 16
	BGPDestinationASNumber      Element = 17
	FlowEndSysUpTime            Element = 21
	FlowStartSysUpTime          Element = 22
	SourceIPv6Address           Element = 27
	DestinationIPv6Address      Element = 28
	SourceIPv6PrefixLength      Element = 29
	DestinationIPv6PrefixLength Element = 30
	SamplingInterval            Element = 34
	EngineType                  Element = 38
	EngineID                    Element = 39
	SamplerID                   Element = 48
	SamplerRandomInterval       Element = 50
	SourceMacAddress            Element = 56
	DestinationMacAddress       Element = 80
	InterfaceName               Element = 82
	InterfaceDescription        Element = 83
	OctetTotalCount             Element = 85
	PacketTotalCount            Element = 86
	ExporterIPv4Address         Element = 130
	ExporterIPv6Address         Element = 131
	CommonPropertiesID          Element = 137
	LineCardID                  Element = 141
	MeteringProcessID           Element = 143
	ExportingProcessID          Element = 144
	TemplateID                  Element = 145
	FlowID                      Element = 148
	ObservationDomainID         Element = 149
	FlowStartSeconds            Element = 150
	FlowStartMilliseconds       Element = 152
	FlowEndMilliseconds         Element = 153
	FlowStartDeltaMicroseconds  Element = 158
	FlowEndDeltaMicroseconds    Element = 159
	SystemInitTimeMilliseconds  Element = 160
	NotSentFlowTotalCount       Element = 166
	NotSentPacketTotalCount     Element = 167
	NotSentOctetTotalCount      Element = 168
	PaddingOctets               Element = 210
	DataRecordsReliability      Element = 276
	InformationElementIndex     Element = 287
	BasicList                   Element = 291
	SubTemplateList             Element = 292
	SubTemplateMultiList        Element = 293
	SelectorID                  Element = 302
	InformationElementID        Element = 303
	SamplingPacketInterval      Element = 305
	SamplingPacketSpace         Element = 306
	SamplingSize                Element = 309
	SamplingPopulation          Element = 310
	ObservationTimeMilliseconds Element = 323

	InformationElementDataType    Element = 339
	InformationElementDescription Element = 340
	InformationElementName        Element = 341
	InformationElementRangeBegin  Element = 342
	InformationElementRangeEnd    Element = 343
	InformationElementSemantics   Element = 344
	InformationElementUnits       Element = 345
	PrivateEnterpriseNumber       Element = 346

	OriginalExporterIPv4Address Element = 403
	OriginalExporterIPv6Address Element = 404
	OriginalObservationDomainID Element = 405

	MIBObjectValueInteger     Element = 434
	MIBObjectValueOctetString Element = 435
	MIBObjectValueOID         Element = 436
	MIBObjectValueBits        Element = 437
	MIBObjectValueIPAddress   Element = 438
	MIBObjectValueCounter     Element = 439
	MIBObjectValueGauge       Element = 440
	MIBObjectValueTimeTicks   Element = 441
	MIBObjectValueUnsigned    Element = 442
	MIBObjectValueTable       Element = 443
	MIBObjectValueRow         Element = 444
	MIBObjectIdentifier       Element = 445
	MIBSubIdentifier          Element = 446
	MIBIndexIndicator         Element = 447
	MIBCaptureTimeSemantics   Element = 448
	MIBContextEngineID        Element = 449
	MIBContextName            Element = 450
	MIBObjectName             Element = 451
	MIBObjectDescription      Element = 452
	MIBObjectSyntax           Element = 453
	MIBModuleName             Element = 454
)

// MaxElement is the highest element number: the top bit marks an enterprise's own.
const MaxElement Element = 0x7fff

// Reverse is the enterprise number under which an IANA element describes the
// reverse direction of a flow (RFC 5103).
const Reverse = 29305

// Variable is the field length that says each value carries its own (RFC 7011 section 7).
const Variable = 65535

// Field is a field specifier (RFC 7011 section 3.2).
type Field struct {
	Element    Element
	Length     uint16
	Enterprise uint32 // 0 for IANA's elements
}

// Sized returns a field of one of IANA's elements.
func (e Element) Sized(length uint16) Field { return Field{Element: e, Length: length} }

// IsMIBValue reports whether the field needs a MIB field option (RFC 8038 section 5.3).
func (f Field) IsMIBValue() bool {
	return f.Enterprise == 0 && f.Element >= MIBObjectValueInteger && f.Element <= MIBObjectValueRow
}

// SameElement reports whether two fields differ in their length at most.
func (f Field) SameElement(other Field) bool {
	return f.Element == other.Element && f.Enterprise == other.Enterprise
}
