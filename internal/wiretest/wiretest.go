// Package wiretest builds IPFIX messages for tests from RFC 7011's figures, without
// the exporter's code.
package wiretest

import (
	"encoding/binary"
	"strings"

	"github.com/mibflow/mibflow/internal/oid"
)

// U16 is numbers of two octets each.
func U16(numbers ...int) (s string) {
	for _, n := range numbers {
		s += string(binary.BigEndian.AppendUint16(nil, uint16(n)))
	}
	return s
}

// U32 is a number of four octets.
func U32(n int) string { return U16(n>>16, n) }

// Variable is a field of variable length.
func Variable(s string) string {
	if len(s) < 255 {
		return string([]byte{byte(len(s))}) + s
	}
	return "\xff" + U16(len(s)) + s
}

// BER is an OID as a field of variable length.
func BER(dotted string) string { return Variable(string(oid.MustParse(dotted).AppendBER(nil))) }

// Set puts a set header before its parts.
func Set(id int, parts ...string) string {
	body := strings.Join(parts, "")
	return U16(id, 4+len(body)) + body
}

// Template takes an element and a length for each field.
func Template(id int, fields ...int) string { return Set(2, U16(id, len(fields)/2), U16(fields...)) }

// OptionsTemplate is like Template, with a number of scope fields.
func OptionsTemplate(id, scope int, fields ...int) string {
	return Set(3, U16(id, len(fields)/2, scope), U16(fields...))
}

// Objects sends field options for a template's fields, in order; "" skips one.
func Objects(id int, dotted ...string) string {
	var records []string
	for i, o := range dotted {
		if o != "" {
			records = append(records, U16(id, i), BER(o))
		}
	}
	return OptionsTemplate(900, 2, 145, 2, 287, 2, 445, 65535) + Set(900, records...)
}

// List is a subTemplateList as a field of variable length.
func List(id int, records ...string) string {
	return Variable("\xff" + U16(id) + strings.Join(records, ""))
}

// Message is a message of domain 1 with a sequence number.
func Message(number int, sets ...string) string {
	body := strings.Join(sets, "")
	return U16(10, 16+len(body)) + U32(1700000000) + U32(number) + U32(1) + body
}

// UpTime is a whole session with two data records, of which one is shown.
func UpTime(ticks int) string {
	return Message(0, Template(256, 441, 4), Objects(256, "1.3.6.1.2.1.1.3"), Set(256, U32(ticks)))
}
