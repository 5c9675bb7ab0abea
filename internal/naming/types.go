package naming

import (
	"encoding/hex"
	"fmt"
	"math"
	"math/big"
	"net/netip"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/mibflow/mibflow/internal/oid"
)

// Type is an SMI type, or an abstract data type as IANA spells it.
type Type string

// The types of MIB values (RFC 8038 table 1).
const (
	Integer     Type = "Integer32"
	OctetString Type = "OctetString"
	OID         Type = "ObjectIdentifier"
	Bits        Type = "Bits"
	IPAddress   Type = "IpAddress"
	Counter32   Type = "Counter32"
	Counter64   Type = "Counter64"
	Gauge       Type = "Gauge32"
	TimeTicks   Type = "TimeTicks"
	Unsigned    Type = "Unsigned32"
)

// Abstract data types of RFC 7011 section 6 and RFC 6313 section 4.1.
const (
	OctetArray           Type = "octetArray"
	Float32              Type = "float32"
	Float64              Type = "float64"
	Boolean              Type = "boolean"
	MACAddress           Type = "macAddress"
	String               Type = "string"
	Seconds              Type = "dateTimeSeconds"
	Milliseconds         Type = "dateTimeMilliseconds"
	Microseconds         Type = "dateTimeMicroseconds"
	Nanoseconds          Type = "dateTimeNanoseconds"
	IPv4Address          Type = "ipv4Address"
	IPv6Address          Type = "ipv6Address"
	BasicList            Type = "basicList"
	SubTemplateList      Type = "subTemplateList"
	SubTemplateMultiList Type = "subTemplateMultiList"
	Unsigned256          Type = "unsigned256"
)

// NumberedType reads an informationElementDataType (RFC 5610 section 3.1).
func NumberedType(number uint64) Type {
	types := [...]Type{
		OctetArray, "unsigned8", "unsigned16", "unsigned32", "unsigned64", "signed8", "signed16", "signed32", "signed64",
		Float32, Float64, Boolean, MACAddress, String, Seconds, Milliseconds, Microseconds,
		Nanoseconds, IPv4Address, IPv6Address, BasicList, SubTemplateList, SubTemplateMultiList, Unsigned256,
	}
	if number >= uint64(len(types)) {
		return OctetArray
	}
	return types[number]
}

// IsSigned is true of the signed integers.
func (t Type) IsSigned() bool { return t == Integer || strings.HasPrefix(string(t), "signed") }

// IsUnsigned is true of the unsigned integers.
func (t Type) IsUnsigned() bool {
	switch t {
	case Counter32, Counter64, Gauge, TimeTicks, Unsigned:
		return true
	}
	return strings.HasPrefix(string(t), "unsigned")
}

// IsOctets is true of the types whose exact text is hexadecimal.
func (t Type) IsOctets() bool { return t == OctetString || t == Bits || t == OctetArray }

// Number reads an unsigned number of any size up to 8 octets (RFC 7011 section 6.2).
func Number(raw string) (n uint64) {
	for i := range len(raw) {
		n = n<<8 | uint64(raw[i])
	}
	return n
}

func signed(raw string) int64 {
	spare := 64 - 8*min(len(raw), 8)
	return int64(Number(raw)) << spare >> spare
}

// Exact returns a value as text that loses nothing, if raw is one of its type.
func (t Type) Exact(raw string) (text string, valid bool) {
	size := len(raw)
	switch t {
	case Integer:
		return strconv.FormatInt(signed(raw), 10), size >= 1 && size <= 4
	case Counter32, Gauge, TimeTicks, Unsigned:
		return strconv.FormatUint(Number(raw), 10), size >= 1 && size <= 4
	case OctetString, Bits, OctetArray:
		return hex.EncodeToString([]byte(raw)), true
	case OID:
		o, ok := oid.FromBER(raw)
		return o.String(), ok
	case IPAddress, IPv4Address, IPv6Address:
		address, ok := netip.AddrFromSlice([]byte(raw))
		return address.String(), ok && address.Is6() == (t == IPv6Address)
	case String:
		// A fixed-length field is filled with zeros.
		return strings.Clone(strings.TrimRight(raw, "\x00")), utf8.ValidString(raw)
	case MACAddress:
		return strings.ReplaceAll(fmt.Sprintf("% x", raw), " ", ":"), size == 6
	case Boolean:
		return strconv.FormatBool(raw == "\x01"), raw == "\x01" || raw == "\x02"
	case Float32, Float64:
		if size == 4 {
			return strconv.FormatFloat(float64(math.Float32frombits(uint32(Number(raw)))), 'g', -1, 32), true
		}
		return strconv.FormatFloat(math.Float64frombits(Number(raw)), 'g', -1, 64), size == 8
	case Seconds, Milliseconds, Microseconds, Nanoseconds:
		at, ok := t.Instant(raw)
		return at.Format(TimeLayout(at)), ok
	case Unsigned256:
		return new(big.Int).SetBytes([]byte(raw[:min(size, 32)])).String(), size >= 1 && size <= 32
	}
	if t.IsSigned() {
		return strconv.FormatInt(signed(raw), 10), size >= 1 && size <= 8
	}
	return strconv.FormatUint(Number(raw), 10), t.IsUnsigned() && size >= 1 && size <= 8
}

// Instant reads the times of RFC 7011 sections 6.1.7 to 6.1.10.
func (t Type) Instant(raw string) (time.Time, bool) {
	const ntpEpoch, year10000 = 2_208_988_800, 253_402_300_800_000
	n := Number(raw)
	switch t {
	case Seconds:
		return time.Unix(int64(n), 0).UTC(), len(raw) == 4
	case Milliseconds:
		return time.UnixMilli(int64(n)).UTC(), len(raw) == 8 && n < year10000
	}
	seconds := int64(n >> 32)
	if seconds < 1<<31 {
		seconds += 1 << 32 // NTP's next era starts in 2036
	}
	at := time.Unix(seconds-ntpEpoch, int64((n&math.MaxUint32*1e9+1<<31)>>32)).UTC()
	if t == Microseconds {
		at = at.Round(time.Microsecond)
	}
	return at, len(raw) == 8
}

// IsPrintable reports text that is safe on a terminal.
func IsPrintable(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r == utf8.RuneError || !unicode.IsPrint(r) })
}

// Printable quotes text that is not safe on a terminal as it is.
func Printable(text string) string {
	if IsPrintable(text) {
		return text
	}
	return strconv.Quote(text)
}

// TimeLayout always has milliseconds, so that times sort as text.
func TimeLayout(t time.Time) string {
	if t.Nanosecond()%1e6 == 0 {
		return "2006-01-02T15:04:05.000Z07:00"
	}
	return "2006-01-02T15:04:05.000000000Z07:00"
}
