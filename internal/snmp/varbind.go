package snmp

import (
	"strings"

	"github.com/mibflow/mibflow/internal/oid"
)

// Type is the BER tag of a varbind's value (RFC 3416 section 3).
type Type byte

// The value types, and the exceptions that stand in place of a value.
const (
	Integer          Type = 0x02
	OctetString      Type = 0x04
	Null             Type = 0x05
	ObjectIdentifier Type = 0x06
	IPAddress        Type = 0x40
	Counter32        Type = 0x41
	Gauge32          Type = 0x42
	TimeTicks        Type = 0x43
	Opaque           Type = 0x44
	Counter64        Type = 0x46
	NoSuchObject     Type = 0x80
	NoSuchInstance   Type = 0x81
	EndOfMibView     Type = 0x82

	// Invalid marks a value that could not be read exactly. It is no BER tag.
	Invalid Type = 0

	// LargeInteger is an INTEGER from 2^31 to 2^32-1, which Integer32 can't hold. It is no BER tag either.
	LargeInteger Type = 0x7f

	// RFC 1442's, which old agents still send.
	bitString   Type = 0x03
	nsapAddress Type = 0x45
	uInteger32  Type = 0x47
)

// Numeric reports whether a value of this type is in Varbind.Number.
func (t Type) Numeric() bool {
	return t == Integer || t == LargeInteger || t == Counter32 || t == Gauge32 || t == TimeTicks || t == Counter64
}

// HasValue reports whether the type carries a value that can be exported.
func (t Type) HasValue() bool {
	return t.Numeric() || t == OctetString || t == ObjectIdentifier || t == IPAddress || t == Opaque
}

// Varbind is an object instance and its value.
type Varbind struct {
	// Name is empty where the name itself was unreadable; Type is then Invalid.
	Name oid.OID
	Type Type
	// OutOfRange marks a number that did not fit the type that it came with.
	OutOfRange bool
	// Number holds the numeric types; an Integer in 32-bit two's complement.
	Number uint64
	// Octets holds the other types; an ObjectIdentifier as an oid.OID.
	Octets string
}

// Int returns the value of an Integer.
func (v Varbind) Int() int32 { return int32(v.Number) }

// Varbinds is the content of a PDU's variable-bindings. Those that come from
// Parse are known to be a sequence of sequences.
type Varbinds string

// Next takes the first varbind off the list, and reports whether there was one.
func (l *Varbinds) Next(v *Varbind) bool {
	_, pair, rest, ok := split(string(*l))
	if !ok {
		return false
	}
	*l, *v = Varbinds(rest), Varbind{}
	tag, name, pair, ok := split(pair)
	if !ok || Type(tag) != ObjectIdentifier {
		return true
	}
	if v.Name = shortestOID(name); v.Name == "" {
		return true
	}
	if tag, content, extra, ok := split(pair); ok && extra == "" {
		v.setValue(Type(tag), content)
	}
	return true
}

func (l Varbinds) framed() bool {
	for s := string(l); s != ""; {
		tag, _, rest, ok := split(s)
		if !ok || tag != tagSequence {
			return false
		}
		s = rest
	}
	return true
}

func (v *Varbind) setValue(t Type, content string) {
	ok := true
	switch t {
	case Integer:
		t, ok = v.setInteger(content)
	case Counter32, Gauge32, TimeTicks:
		t, ok = v.setUnsigned(t, content)
	case uInteger32:
		t, ok = v.setUnsigned(Gauge32, content)
	case Counter64:
		v.Number, ok = magnitude(content)
	case OctetString, Opaque:
		v.Octets = content
	case nsapAddress:
		t, v.Octets = OctetString, content
	case bitString: // its first octet counts the unused bits of its last
		ok = content != "" && content[0] < 8
		t, v.Octets = OctetString, content[min(1, len(content)):]
	case IPAddress:
		v.Octets, ok = content, len(content) == 4
	case ObjectIdentifier:
		if v.Octets = string(oid.Zero); content != "" {
			v.Octets = string(shortestOID(content))
		}
		ok = v.Octets != ""
	case Null, NoSuchObject, NoSuchInstance, EndOfMibView:
	default:
		ok = false
	}
	if v.Type = t; !ok {
		*v = Varbind{Name: v.Name}
	}
}

// shortestOID returns content as a valid OID, or "". Some agents pad
// sub-identifiers with 0x80, which changes no number.
func shortestOID(content string) oid.OID {
	if o := oid.OID(content); o.Valid() {
		return o
	}
	if strings.IndexByte(content, 0x80) < 0 || content[len(content)-1] >= 0x80 {
		return ""
	}
	var short []byte
	for i := range len(content) {
		if content[i] != 0x80 || (len(short) > 0 && short[len(short)-1] >= 0x80) {
			short = append(short, content[i])
		}
	}
	if o := oid.OID(short); o.Valid() {
		return o
	}
	return ""
}

// AppendVarbind appends v in BER. A list of them makes Varbinds.
func AppendVarbind(dst []byte, v Varbind) []byte {
	dst, start := begin(dst, tagSequence)
	dst = v.Name.AppendBER(dst)
	switch {
	case v.Type == Integer:
		dst = appendSigned(dst, int64(v.Int()))
	case v.Type == LargeInteger:
		dst = appendSigned(dst, int64(v.Number))
	case v.Type.Numeric():
		dst = appendUnsigned(dst, byte(v.Type), v.Number)
	default:
		dst = AppendElement(dst, byte(v.Type), v.Octets)
	}
	return end(dst, start)
}

// EncodeVarbinds returns the list that holds these varbinds.
func EncodeVarbinds(varbinds ...Varbind) Varbinds {
	var list []byte
	for _, v := range varbinds {
		list = AppendVarbind(list, v)
	}
	return Varbinds(View(list))
}
