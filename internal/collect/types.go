package collect

import (
	"encoding/hex"
	"math"
	"math/big"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/mibflow/mibflow/internal/oid"
)

// Abstract data types of RFC 7011 section 6 and RFC 6313 section 4.1.
const (
	typeOctets       Type = "octetArray"
	typeFloat32      Type = "float32"
	typeFloat64      Type = "float64"
	typeBoolean      Type = "boolean"
	typeMAC          Type = "macAddress"
	typeString       Type = "string"
	typeSeconds      Type = "dateTimeSeconds"
	typeMilliseconds Type = "dateTimeMilliseconds"
	typeMicroseconds Type = "dateTimeMicroseconds"
	typeNanoseconds  Type = "dateTimeNanoseconds"
	typeIPv4         Type = "ipv4Address"
	typeIPv6         Type = "ipv6Address"
	typeBasicList    Type = "basicList"
	typeList         Type = "subTemplateList"
	typeMultiList    Type = "subTemplateMultiList"
	typeUnsigned256  Type = "unsigned256"
)

// numberedType reads an informationElementDataType (RFC 5610 section 3.1).
func numberedType(number uint64) Type {
	types := [...]Type{
		typeOctets, "unsigned8", "unsigned16", "unsigned32", "unsigned64", "signed8", "signed16", "signed32", "signed64",
		typeFloat32, typeFloat64, typeBoolean, typeMAC, typeString, typeSeconds, typeMilliseconds, typeMicroseconds,
		typeNanoseconds, typeIPv4, typeIPv6, typeBasicList, typeList, typeMultiList, typeUnsigned256,
	}
	if number >= uint64(len(types)) {
		return typeOctets
	}
	return types[number]
}

func (t Type) signed() bool { return t == Integer || strings.HasPrefix(string(t), "signed") }

func (t Type) unsigned() bool {
	switch t {
	case Counter32, Counter64, Gauge, TimeTicks, Unsigned:
		return true
	}
	return strings.HasPrefix(string(t), "unsigned")
}

func (t Type) octets() bool { return t == OctetString || t == Bits || t == typeOctets }

// unsigned reads a number of any size up to 8 octets (RFC 7011 section 6.2).
func unsigned(raw string) (n uint64) {
	for i := range len(raw) {
		n = n<<8 | uint64(raw[i])
	}
	return n
}

func signed(raw string) int64 {
	spare := 64 - 8*min(len(raw), 8)
	return int64(unsigned(raw)) << spare >> spare
}

// exact returns a value as text that loses nothing, if raw is one of its type.
func (t Type) exact(raw string) (text string, valid bool) {
	size := len(raw)
	switch t {
	case Integer:
		return strconv.FormatInt(signed(raw), 10), size >= 1 && size <= 4
	case Counter32, Gauge, TimeTicks, Unsigned:
		return strconv.FormatUint(unsigned(raw), 10), size >= 1 && size <= 4
	case OctetString, Bits, typeOctets:
		return hex.EncodeToString([]byte(raw)), true
	case OID:
		o, ok := oid.FromBER(raw)
		return o.String(), ok
	case IPAddress, typeIPv4, typeIPv6:
		address, ok := netip.AddrFromSlice([]byte(raw))
		return address.String(), ok && address.Is6() == (t == typeIPv6)
	case typeString:
		// A fixed-length field is filled with zeros.
		return strings.Clone(strings.TrimRight(raw, "\x00")), utf8.ValidString(raw)
	case typeMAC:
		return net.HardwareAddr(raw).String(), size == 6
	case typeBoolean:
		return strconv.FormatBool(raw == "\x01"), raw == "\x01" || raw == "\x02"
	case typeFloat32, typeFloat64:
		if size == 4 {
			return strconv.FormatFloat(float64(math.Float32frombits(uint32(unsigned(raw)))), 'g', -1, 32), true
		}
		return strconv.FormatFloat(math.Float64frombits(unsigned(raw)), 'g', -1, 64), size == 8
	case typeSeconds, typeMilliseconds, typeMicroseconds, typeNanoseconds:
		at, ok := t.instant(raw)
		return at.Format(timeLayout(at)), ok
	case typeUnsigned256:
		return new(big.Int).SetBytes([]byte(raw[:min(size, 32)])).String(), size >= 1 && size <= 32
	}
	if t.signed() {
		return strconv.FormatInt(signed(raw), 10), size >= 1 && size <= 8
	}
	return strconv.FormatUint(unsigned(raw), 10), t.unsigned() && size >= 1 && size <= 8
}

// instant reads the times of RFC 7011 sections 6.1.7 to 6.1.10.
func (t Type) instant(raw string) (time.Time, bool) {
	const ntpEpoch, year10000 = 2_208_988_800, 253_402_300_800_000
	n := unsigned(raw)
	switch t {
	case typeSeconds:
		return time.Unix(int64(n), 0).UTC(), len(raw) == 4
	case typeMilliseconds:
		return time.UnixMilli(int64(n)).UTC(), len(raw) == 8 && n < year10000
	}
	seconds := int64(n >> 32)
	if seconds < 1<<31 {
		seconds += 1 << 32 // NTP's next era starts in 2036
	}
	at := time.Unix(seconds-ntpEpoch, int64((n&math.MaxUint32*1e9+1<<31)>>32)).UTC()
	if t == typeMicroseconds {
		at = at.Round(time.Microsecond)
	}
	return at, len(raw) == 8
}

func isPrintable(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r == utf8.RuneError || !unicode.IsPrint(r) })
}

// printable quotes text that is not safe on a terminal as it is.
func printable(text string) string {
	if isPrintable(text) {
		return text
	}
	return strconv.Quote(text)
}
