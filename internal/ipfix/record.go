package ipfix

import (
	"encoding/binary"
	"net/netip"

	"github.com/mibflow/mibflow/internal/oid"
)

// Set IDs (RFC 7011 section 3.3.2). A data set has its template's ID.
const (
	TemplateSet        = 2
	OptionsTemplateSet = 3
	MinTemplateID      = 256
)

// Template is a template or, with scope fields, an options template.
type Template struct {
	Scope  int // how many of Fields are scope fields
	Fields []Field
}

// Set returns the ID of the sets that define and withdraw the template.
func (t Template) Set() uint16 {
	if t.Scope > 0 {
		return OptionsTemplateSet
	}
	return TemplateSet
}

// Append appends the template record.
func (t Template) Append(dst []byte, id uint16) []byte {
	dst = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(dst, id), uint16(len(t.Fields)))
	if t.Scope > 0 {
		dst = binary.BigEndian.AppendUint16(dst, uint16(t.Scope))
	}
	for _, f := range t.Fields {
		if f.Enterprise == 0 {
			dst = binary.BigEndian.AppendUint32(dst, uint32(f.Element)<<16|uint32(f.Length))
		} else {
			dst = binary.BigEndian.AppendUint32(dst, 1<<31|uint32(f.Element)<<16|uint32(f.Length))
			dst = binary.BigEndian.AppendUint32(dst, f.Enterprise)
		}
	}
	return dst
}

// AppendWithdrawal appends a template withdrawal (RFC 7011 section 8.1).
func AppendWithdrawal(dst []byte, id uint16) []byte {
	return append(binary.BigEndian.AppendUint16(dst, id), 0, 0)
}

// AppendNumber appends the low octets of n, which is also reduced-size encoding
// (RFC 7011 section 6.2).
func AppendNumber(dst []byte, n uint64, length uint16) []byte {
	for shift := 8 * int(length); shift > 0; shift -= 8 {
		dst = append(dst, byte(n>>(shift-8)))
	}
	return dst
}

// AppendAddress appends the 4 octets of an IPv4 address, or the 16 of another.
func AppendAddress(dst []byte, a netip.Addr) []byte {
	if a.Is4() {
		octets := a.As4()
		return append(dst, octets[:]...)
	}
	octets := a.As16()
	return append(dst, octets[:]...)
}

func appendLength(dst []byte, size int) []byte {
	if size < 255 {
		return append(dst, byte(size))
	}
	return append(dst, 255, byte(size>>8), byte(size))
}

// AppendVariable appends a variable-length value.
func AppendVariable[T string | []byte](dst []byte, value T) []byte {
	return append(appendLength(dst, len(value)), value...)
}

// AppendOID appends an OID as a variable-length value, with its BER tag and
// length (RFC 8038 section 5.2).
func AppendOID(dst []byte, o oid.OID) []byte {
	size := 2 + len(o)
	if len(o) > 0xff {
		size += 2
	} else if len(o) > 0x7f {
		size++
	}
	return o.AppendBER(appendLength(dst, size))
}

// undefinedSemantic says nothing of how a list's records relate (RFC 8038 section 5.8.2).
const undefinedSemantic = 0xff

// AppendListHeader appends what precedes the records of a subTemplateList
// (RFC 6313 section 4.5.2). The template ID is its last two octets.
func AppendListHeader(dst []byte, template uint16) []byte {
	return binary.BigEndian.AppendUint16(append(dst, undefinedSemantic), template)
}

// AppendVariableListHeader is AppendListHeader for a variable-length field whose
// records take size octets.
func AppendVariableListHeader(dst []byte, template uint16, size int) []byte {
	return AppendListHeader(appendLength(dst, 3+size), template)
}

// FieldOption is all that a MIB field options record can say of one field
// (RFC 8038 section 5.3.1).
type FieldOption struct {
	Template, Field   uint16
	Object            oid.OID
	SubIdentifier     uint32
	IndexIndicator    uint64
	CaptureTime       uint8
	EngineID, Context string
}

// FieldOptionsTemplate returns a MIB field options template with these fields after its scope.
func FieldOptionsTemplate(fields ...Field) Template {
	return Template{Scope: 2, Fields: append([]Field{TemplateID.Sized(2), InformationElementIndex.Sized(2)}, fields...)}
}

// Append appends the record that a MIB field options template asks for. OIDs
// and context fields must have variable length there.
func (o *FieldOption) Append(dst []byte, t Template) []byte {
	for _, f := range t.Fields {
		switch f.Element {
		case TemplateID:
			dst = binary.BigEndian.AppendUint16(dst, o.Template)
		case InformationElementIndex:
			dst = binary.BigEndian.AppendUint16(dst, o.Field)
		case MIBObjectIdentifier:
			dst = AppendOID(dst, o.Object)
		case MIBSubIdentifier:
			dst = AppendNumber(dst, uint64(o.SubIdentifier), f.Length)
		case MIBIndexIndicator:
			dst = AppendNumber(dst, o.IndexIndicator, f.Length)
		case MIBCaptureTimeSemantics:
			dst = append(dst, o.CaptureTime)
		case MIBContextEngineID:
			dst = AppendVariable(dst, o.EngineID)
		case MIBContextName:
			dst = AppendVariable(dst, o.Context)
		}
	}
	return dst
}
