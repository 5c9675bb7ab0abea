package simulate

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
)

// awkward has every type, and the strings that notations get wrong.
func awkward() []snmp.Varbind {
	values := []snmp.Varbind{
		Integer("", -2147483648), Number("", snmp.Counter32, 1<<32-1), Number("", snmp.Gauge32, 0), Number("", snmp.TimeTicks, 123456789),
		Number("", snmp.Counter64, 1<<64-1), Pointer("", example(7, 1<<31)), Pointer("", "\x00"),
		{Type: snmp.IPAddress, Octets: "\xc0\x00\x02\x01"}, {Type: snmp.Null},
		{Type: snmp.Opaque, Octets: "\x9f\x78\x04\x3f\xc0\x00\x00"}, {Type: snmp.Opaque, Octets: "\x9f\x76\x02\x00\xff"}, {Type: snmp.Opaque, Octets: strings.Repeat("\x01", 20)},
	}
	for _, text := range []string{
		"", " padded ", "a|b = c", `say "so" \ or \" not\`, "one\r\ntwo\n\n# three\n.1.3.6.1.2.1.1.5.0 = STRING: four\n", "caf\xe9",
		strings.Repeat("\x00\xff", 8), strings.Repeat("\x80", 41),
	} {
		values = append(values, Text("", text))
	}
	for i := range values {
		values[i].Name = example(uint32(i*20), 0)
	}
	return values
}

func snmprecOf(t testing.TB, varbinds []snmp.Varbind) string {
	t.Helper()
	var out strings.Builder
	if err := WriteSnmprec(&out, varbinds); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestSnmprecRoundTrip(t *testing.T) {
	given := append(awkward(), snmp.Varbind{Name: example(1), Type: snmp.NoSuchObject}, snmp.Varbind{}, Text(example(0, 0), "replaced"))
	slices.Reverse(given)
	if got, err := ParseWalk("f", []byte(snmprecOf(t, given))); err != nil || !slices.Equal(got, awkward()) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestWalkNotations(t *testing.T) {
	for text, want := range map[string]string{
		"1.3.6|64x|c0000201":                                           "1.3.6|64|192.0.2.1",
		`1.3.6|4e|a\r\x00\'`:                                           "1.3.6|4x|610d0027",
		"1.3.6|4|caf\xe9":                                              "1.3.6|4x|636166e9",
		"# a = b\n\n1.3.6|4:writecache|value=PS 1":                     "1.3.6|4|PS 1",
		"1.3.6|2:numeric|min=1,max=9,initial=2\n1.3.7|129|":            "1.3.6|2|2",
		"iso.3.6 = OID: iso.3.6.1\nEnd of MIB":                         "1.3.6|6|1.3.6.1",
		".1.3.6 = INTEGER: lowerLayerDown(7)":                          "1.3.6|2|7",
		".1.3.6 = INTEGER: -12.05 degrees (C)":                         "1.3.6|2|-1205",
		".1.3.6 = OID: .0":                                             "1.3.6|6|0.0",
		".1.3.6 = OID: ccitt":                                          "1.3.6|6|0.0",
		"1.3.6|6|0":                                                    "1.3.6|6|0.0",
		"1.3.6|6|":                                                     "1.3.6|6|0.0",
		".1.3.6 = OID: .1":                                             "1.3.6|6|1.0",
		".1.3.6. = OID: .1.3.6.1.4.1.":                                 "1.3.6|6|1.3.6.1.4.1",
		"1.3.6.|6|1.3.6.1.4.1.":                                        "1.3.6|6|1.3.6.1.4.1",
		".1.3.6 = INTEGER: 3170303048":                                 "1.3.6|2|3170303048",
		"1.3.6|2|3170303048":                                           "1.3.6|2|3170303048",
		".1.3.6 = 4711":                                                "1.3.6|67|4711",
		".1.3.6 = Wrong Type (should be Gauge32): INTEGER: 5":          "1.3.6|2|5",
		".1.3.6 = BITS: 80 20 first(0) 10 ":                            "1.3.6|4x|8020",
		".1.3.6 = Network Address: C0:00:02:01":                        "1.3.6|64|192.0.2.1",
		".1.3.6 = STRING: a|b\nc\n.1.3.7 = No Such Object available":   "1.3.6|4x|617c620a63",
		".1.3.6.1.2.1.2.2.1.6.1 = STRING: 2:0:a:0:0:ff":                "1.3.6.1.2.1.2.2.1.6.1|4x|02000a0000ff",
		".1.3.6.1.2.1.25.1.2.0 = STRING: 2024-2-29,13:5:9.0,+1:0":      "1.3.6.1.2.1.25.1.2.0|4x|07e8021d0d0509002b0100",
		".1.3.6.1.2.1.25.1.2.0 = STRING: 2024-2-29,13:5:9.0":           "1.3.6.1.2.1.25.1.2.0|4x|07e8021d0d050900",
		".1.3.6 = Timeticks: (8640000) 1 day, 0:00:00.00\n\n# the end": "1.3.6|67|8640000",
	} {
		if got, err := ParseWalk("f", []byte(text)); err != nil || snmprecOf(t, got) != want+"\n" {
			t.Errorf("%q gave %q, %v", text, snmprecOf(t, got), err)
		}
	}
}

func TestWalkEncodings(t *testing.T) {
	const text, want = ".1.3.6 = STRING: \"é\nb\"\n.1.3.7 = INTEGER: 1\n", "1.3.6|4x|c3a90a62\n1.3.7|2|1\n"
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	for _, variant := range []string{"\ufeff" + text, wide, strings.ReplaceAll(text, "\n", "\r\n") + "\x1a", strings.ReplaceAll(text, "\n", "\r")} {
		if got, err := ParseWalk("f", []byte(variant)); err != nil || snmprecOf(t, got) != want {
			t.Errorf("%q gave %v, %v", variant, got, err)
		}
	}
}

func TestWalkErrorsNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"": "f: no values",
		"1.3.6|2|1\n1.3.7|65|4294967296\n\n1.3.8|9|1": `f:2: "4294967296" is not a number from 0 to 4294967295` + "\nf:4: unknown type",
		"1.3.6|4x|abc":                                     `f:1: "abc" is not pairs of hex digits`,
		"1.3.6|64|::1":                                     "not an IPv4 address",
		"1.3.6|4:sql|table=t":                              "gives no value",
		"IF-MIB::ifIndex.1 = INTEGER: 1":                   "-On",
		"\n.1.3.6 = STRING: \"a\nb":                        "f:2: a string lacks its last quote",
		".1.3.6 = STRING: \"a\n.1.3.7 = STRING: \"b\"":     "f:1: a string has a quote",
		".1.3.6 = Hex-STRING: 00\n01\n.1.3.7 = INTEGER: x": `f:3: "x" is not a number`,
		".1.3.6.1.2.1.2.2.1.6.1 = STRING: none":            "ifPhysAddress",
	} {
		if _, err := ParseWalk("f", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %q", text, err, want)
		}
	}
}

func corpusWalks(t *testing.T) []string {
	t.Helper()
	files, _ := filepath.Glob(filepath.Join(testenv.Corpus(t, "data", "walks"), "*.snmprec"))
	if len(files) == 0 {
		t.Fatal("the corpus has no walks")
	}
	return files
}

func TestRecordedDevices(t *testing.T) {
	for _, file := range corpusWalks(t) {
		data, _ := os.ReadFile(file)
		got, err := ReadWalk(file)
		if want := len(regexp.MustCompile(`(?m)^\d`).FindAll(data, -1)); err != nil || len(got) != want {
			t.Fatalf("%s: %d values of %d, %v", file, len(got), want, err)
		}
		if again, err := ParseWalk(file, []byte(snmprecOf(t, got))); err != nil || !slices.Equal(again, Walk(NewStatic(got...), "")) {
			t.Errorf("%s changed when it was written: %v", file, err)
		}
	}
}

func FuzzParseWalk(f *testing.F) {
	f.Add([]byte(snmprecOf(f, awkward())))
	f.Add([]byte(".1.3.6 = STRING: \"a\nb\"\n.1.3.7 = BITS: 80 0\n.1.3.8 = Opaque: Float: 1.5\n.1.3.9 = INTEGER: up(1)\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := ParseWalk("f", bytes.Clone(data))
		if err != nil {
			return
		}
		if again, err := ParseWalk("f", []byte(snmprecOf(t, got))); err != nil || !slices.Equal(again, Walk(NewStatic(got...), "")) {
			t.Errorf("%v became %v, %v", got, again, err)
		}
	})
}
