package rfc8038

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

// answers lists what each accessor that accepts v gives.
func answers(t *testing.T, v *Value) string {
	var all []string
	of := func(name string) func(any, bool) {
		return func(result any, ok bool) {
			if ok {
				all = append(all, fmt.Sprint(name, "=", result))
			} else if !reflect.ValueOf(result).IsZero() {
				t.Errorf("%s gave false and %v", name, result)
			}
		}
	}
	of("int")(v.Int())
	of("uint")(v.Uint())
	of("float")(v.Float())
	of("octets")(v.Octets())
	of("addr")(v.Addr())
	of("arcs")(v.Arcs())
	of("time")(v.Time())
	return strings.Join(all, " ")
}

func TestEachAccessorTakesOnlyItsTypes(t *testing.T) {
	const ip, ipAddressAddr, seven = "\xc0\x00\x02\x01", "1.3.6.1.2.1.4.34.1.2", "int=7 uint=7 float=7"
	for _, c := range []struct {
		element     int
		object, raw string
		typ         Type
		want        string
	}{
		{434, example, "\xfe", Integer32, "int=-2 float=-2"},
		{435, sysName, "1234", OctetString, "octets=[49 50 51 52]"},
		{435, sysName, "1::2", OctetString, "octets=[49 58 58 50]"},
		{435, sysName, "", OctetString, "octets=[]"},
		{435, example, ip, OctetString, "octets=[192 0 2 1]"},
		{435, ipAddressAddr, ip, OctetString, "octets=[192 0 2 1] addr=192.0.2.1"},
		{435, ipAddressAddr, ip + u32(7), OctetString, "octets=[192 0 2 1 0 0 0 7]"},
		{436, example, "\x06\x03\x2b\x06\x01", ObjectIdentifier, "arcs=[1 3 6 1]"},
		{436, example, "\x06\x01\x00", ObjectIdentifier, "arcs=[0 0]"},
		{437, example, "\x41", Bits, "octets=[65]"},
		{438, example, ip, IPAddress, "addr=192.0.2.1"},
		{439, example, "\x07", Counter32, seven},
		{439, example, u32(-1) + u32(-1), Counter64, "uint=18446744073709551615 float=1.8446744073709552e+19"},
		{440, example, "\x07", Gauge32, seven},
		{441, example, "\x07", TimeTicks, seven},
		{442, example, "\x07", Unsigned32, seven},
		{1, "", "\x07", "unsigned64", seven},
		{8, "", ip, "ipv4Address", "addr=192.0.2.1"},
		{8, "", "\x07", "octetArray", "octets=[7]"},
		{27, "", u16(0x2001, 0xdb8, 0, 0, 0, 0, 0, 1), "ipv6Address", "addr=2001:db8::1"},
		{56, "", "\x00\x00\x5e\x00\x53\x01", "macAddress", "octets=[0 0 94 0 83 1]"},
		{82, "", "12", "string", "octets=[49 50]"},
		{152, "", u32(0) + u32(1500), "dateTimeMilliseconds", "time=1970-01-01 00:00:01.5 +0000 UTC"},
		{276, "", "\x01", "boolean", ""},
		{311, "", u32(0x3f000000), "float64", "float=0.5"},
	} {
		record := decodeSets(t, templateOf(256, c.element, 65535), objects(256, c.object), set(256, variable(c.raw)))[0]
		var back Record
		testenv.Equal(t, json.Unmarshal(record.AppendJSON(nil), &back), nil)
		for _, r := range []Record{record, back} {
			v := append(r.Scalars, r.Elements...)[0]
			testenv.Equal(t, v.Type, c.typ)
			testenv.Equal(t, answers(t, &v), c.want)
		}
	}
}

func TestAccessorsRefuseWhatIsNoValue(t *testing.T) {
	testenv.Equal(t, answers(t, nil), "")
	testenv.Equal(t, answers(t, new(Value)), "")
	for _, typ := range []Type{Integer32, Counter64, OctetString, ObjectIdentifier, IPAddress, "float64", "macAddress", "dateTimeSeconds", "other"} {
		testenv.Equal(t, answers(t, &Value{Type: typ, Value: "12x"}), "")
	}
}
