package export

import (
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

// conversion is what the mapped form does to a value to fit it to its element.
type conversion uint8

const (
	verbatim conversion = iota
	widened             // from 4 octets to 8
	utf8Text
	paddedText // of an exporter's, which may fill a fixed length with zeros
	hexText
	dottedOID
	nonNegative // an Integer as an unsigned element; see plan.negative
	enumLabel
	notificationName
	multiplied   // a count, by its flow's sampling rate
	samplingRate // which is 1 after that
)

// appendValue takes a value both as IPFIX encodes it, and without a variable length's prefix.
func (e *Encoder) appendValue(dst []byte, c *column, field, value string) []byte {
	switch c.convert {
	case widened:
		dst = append(dst, 0, 0, 0, 0)
	case utf8Text:
		return ipfix.AppendVariable(dst, e.text(value))
	case paddedText:
		return ipfix.AppendVariable(dst, e.text(strings.TrimRight(value, "\x00")))
	case hexText:
		return e.appendHex(dst, value)
	case dottedOID:
		o, _ := oid.FromBER(value) // the batch's reader has checked it
		e.scratch = appendDotted(e.scratch[:0], o)
		return ipfix.AppendVariable(dst, e.scratch)
	case notificationName:
		o, _ := oid.FromBER(value)
		return ipfix.AppendVariable(dst, e.text(e.planner.filter.catalog.Name(o)))
	case enumLabel:
		return ipfix.AppendVariable(dst, e.text(labelOf(c.names, int64(int32(ipfix.Number(value))))))
	case samplingRate:
		return append(append(dst, make([]byte, len(value)-1)...), 1)
	case multiplied:
		return appendProduct(dst, value, e.rate)
	case verbatim, nonNegative:
	}
	return append(dst, field...)
}

func (e *Encoder) appendHex(dst []byte, value string) []byte {
	e.scratch = hex.AppendEncode(e.scratch[:0], []byte(value))
	return ipfix.AppendVariable(dst, e.scratch)
}

// labelOf gives the number itself where the MIB has no label for it.
func labelOf(names []mib.NamedNumber, n int64) string {
	for _, named := range names {
		if named.Value == n {
			return named.Name
		}
	}
	return strconv.FormatInt(n, 10)
}

// text makes a device's octets a string that the collector shows as it is.
func (e *Encoder) text(s string) string {
	if !utf8.ValidString(s) {
		e.out.Counts.Escaped++
		s = escapeOctets(s)
	}
	if e.Collector.For.RawJSON && strings.ContainsFunc(s, specialInJSON) {
		s = escapeJSON(s)
	}
	return s
}

// escapeOctets writes each octet that is not UTF-8 as \xNN, because RFC 7011 section
// 6.1.6 forbids such strings and one replacement character would merge names.
func escapeOctets(s string) string {
	var b strings.Builder
	for s != "" {
		r, size := utf8.DecodeRuneInString(s)
		if r == utf8.RuneError && size == 1 {
			fmt.Fprintf(&b, `\x%02x`, s[0])
		} else {
			b.WriteString(s[:size])
		}
		s = s[size:]
	}
	return b.String()
}

func specialInJSON(r rune) bool { return r < ' ' || r == '"' || r == '\\' }

// escapeJSON keeps a port's description from ending its string, and so from forging fields (RFC 8259 section 7).
func escapeJSON(s string) string {
	var b strings.Builder
	for _, r := range s {
		switch {
		case r < ' ':
			fmt.Fprintf(&b, `\u%04x`, r)
		case specialInJSON(r):
			b.WriteString(`\` + string(r))
		default:
			b.WriteRune(r)
		}
	}
	return b.String()
}

// appendDotted is OID.String without its allocations.
func appendDotted(dst []byte, o oid.OID) []byte {
	arc, rest := oid.Suffix(o).Next()
	first := min(arc/40, 2)
	dst = strconv.AppendUint(append(dst, '0'+byte(first), '.'), uint64(arc-40*first), 10)
	for rest != "" {
		arc, rest = rest.Next()
		dst = strconv.AppendUint(append(dst, '.'), uint64(arc), 10)
	}
	return dst
}
