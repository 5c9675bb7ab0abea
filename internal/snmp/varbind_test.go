package snmp

import (
	"encoding/hex"
	"math"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/oid"
)

func octets(text string) string {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return string(b)
}

func element(tag byte, parts ...string) string {
	return string(AppendElement(nil, tag, strings.Join(parts, "")))
}

func all(list Varbinds) (varbinds []Varbind) {
	for v := (Varbind{}); list.Next(&v); {
		varbinds = append(varbinds, v)
	}
	return varbinds
}

func TestValuesAreExactOrInvalidAndCostOnlyThemselves(t *testing.T) {
	for ber, want := range map[string]Varbind{
		"02 01 ff":                         {Type: Integer, Number: math.MaxUint32},
		"02 04 80 00 00 00":                {Type: Integer, Number: 1 << 31},
		"02 05 00 00 00 00 07":             {Type: Integer, Number: 7},
		"02 82 00 01 07":                   {Type: Integer, Number: 7},
		"41 04 ff ff ff ff":                {Type: Counter32, Number: math.MaxUint32},
		"41 05 00 ff ff ff ff":             {Type: Counter32, Number: math.MaxUint32},
		"42 07 00 00 00 00 00 00 09":       {Type: Gauge32, Number: 9},
		"43 04 80 00 00 00":                {Type: TimeTicks, Number: 1 << 31},
		"47 01 05":                         {Type: Gauge32, Number: 5},
		"46 09 00 ff ff ff ff ff ed 0b 8c": {Type: Counter64, Number: 18446744073708309388},
		"46 08 ff ff ff ff ff ed 0b 8c":    {Type: Counter64, Number: 18446744073708309388},
		"46 07 20 00 00 00 00 00 01":       {Type: Counter64, Number: 1<<53 + 1},
		"04 03 fd be d6":                   {Type: OctetString, Octets: "\xfd\xbe\xd6"},
		"04 00":                            {Type: OctetString},
		"44 07 9f 78 04 3f c0 00 00":       {Type: Opaque, Octets: octets("9f 78 04 3f c0 00 00")},
		"44 00":                            {Type: Opaque},
		"40 04 c0 00 02 01":                {Type: IPAddress, Octets: "\xc0\x00\x02\x01"},
		"06 00":                            {Type: ObjectIdentifier, Octets: string(oid.Zero)},
		"06 05 2b 80 81 80 00":             {Type: ObjectIdentifier, Octets: string(oid.MustParse("1.3.16384"))},
		"05 00":                            {Type: Null},
		"81 00":                            {Type: NoSuchInstance},
		"03 02 04 a0":                      {Type: OctetString, Octets: "\xa0"},
		"45 02 47 00":                      {Type: OctetString, Octets: "\x47\x00"},

		"02 05 00 80 00 00 00":          {Type: LargeInteger, Number: 1 << 31, OutOfRange: true},
		"02 05 00 ff ff ff ff":          {Type: LargeInteger, Number: math.MaxUint32, OutOfRange: true},
		"02 05 01 00 00 00 00":          {Type: Counter64, Number: 1 << 32, OutOfRange: true},
		"41 05 01 00 00 00 00":          {Type: Counter64, Number: 1 << 32, OutOfRange: true},
		"42 05 02 54 0b e4 00":          {Type: Counter64, Number: 1e10, OutOfRange: true},
		"43 05 01 00 00 00 07":          {Type: TimeTicks, Number: 7, OutOfRange: true},
		"41 08 ff ff ff ff 80 00 00 01": {Type: Counter32, Number: 1<<31 + 1, OutOfRange: true},

		"":                                 {},
		"02 00":                            {},
		"02 05 ff 7f ff ff ff":             {}, // below Integer32
		"03 00":                            {},
		"7f 01 01":                         {},
		"02 04 01":                         {}, // longer than its varbind
		"02 01 01 00":                      {}, // shorter than its varbind
		"41 00":                            {},
		"41 09 01 00 00 00 00 00 00 00 00": {},
		"46 09 01 00 00 00 00 00 00 00 00": {},
		"40 00":                            {},
		"40 05 01 02 03 04 05":             {},
		"06 02 2b 81":                      {},
		"06 06 2b 90 80 80 80 00":          {}, // an arc of 2^32
		"04 80 41 00 00":                   {}, // indefinite length
		"9f 78 04 3f c0 00 00":             {}, // a float outside an Opaque
	} {
		last := Varbind{Name: SysUpTime, Type: TimeTicks, Number: 1}
		got := all(Varbinds(element(tagSequence, string(SysName.AppendBER(nil)), octets(ber))) + EncodeVarbinds(last))
		if want.Name = SysName; len(got) != 2 || got[0] != want || got[1] != last {
			t.Errorf("%s: got %+v, want %+v and then sysUpTime", ber, got, want)
		}
	}
}

func TestNames(t *testing.T) {
	for ber, want := range map[string]oid.OID{
		"06 03 2b 80 06": "\x2b\x06",
		"06 00":          "",
		"06 02 2b 86":    "",
		"04 02 2b 06":    "",
		"06 81 80 2b" + strings.Repeat("01", 127): "", // 129 arcs
	} {
		got := all(Varbinds(element(tagSequence, octets(ber), octets("02 01 01"))))
		if len(got) != 1 || got[0].Name != want || (got[0].Type == Invalid) != (want == "") {
			t.Errorf("%s: got %+v, want the name %q", ber, got, want)
		}
	}
}
