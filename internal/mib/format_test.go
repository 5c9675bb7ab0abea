package mib

import (
	"math"
	"testing"
)

func TestFormatInteger(t *testing.T) {
	for _, c := range []struct {
		hint  string
		value int64
		want  string
	}{
		{"", 1, "up(1)"}, {"", 7, "7"}, {"d", 7, "7"},
		{"d-2", 1234, "12.34"}, {"d-2", -5, "-0.05"}, {"d-2", 0, "0.00"}, {"d-1", math.MinInt64, "-922337203685477580.8"},
		{"x", -255, "-0xff"}, {"o", 8, "0o10"}, {"b", 5, "0b101"},
		{"d-999999999", 5, "5"}, {"d--1", 5, "5"}, {"255a", 5, "5"},
	} {
		s := Syntax{Base: Integer, Hint: c.hint, Names: []NamedNumber{{"up", 1}}}
		if got := s.FormatInteger(c.value); got != c.want {
			t.Errorf("%d with %q = %q, want %q", c.value, c.hint, got, c.want)
		}
	}
}

var octetCases = []struct{ hint, value, want string }{
	{"255a", "eth0 up", "eth0 up"},
	{"255t", "Zürich", "Zürich"},
	{"2a", "longer than the hint", "longer than the hint"},
	{"255a", "", ""},
	{"255a", "eth0\x00", `"eth0\x00"`},
	{"255a", "one\r\ntwo", `"one\r\ntwo"`},
	{"255a", "red \x1b[31m \u202e", `"red \x1b[31m \u202e"`},
	{"255a", "Z\xfcrich", `"Z\xfcrich"`},
	{"255a", "\xfd\xbe\xd6", "0xfdbed6"},
	{"255a", "0xfdbed6", `"0xfdbed6"`},
	{"255a", "padded ", `"padded "`},
	{"", "\x00\x1b\x21ABC", "0x001b21414243"},
	{"1x:", "\x00\x1b\x21ABC", "00:1b:21:41:42:43"},
	{"1d.1d.1d.1d/2d", "\xc0\x00\x02\x01\x00\xa1", "192.0.2.1/161"},
	{"1d.1d.1d.1d/2d", "\xc0\x00\x02\x01\xa1", "0xc0000201a1"},
	{"0a[2x:2x]0a:2d", "\x20\x01\x0d\xb8\x00\xa1", "[2001:0db8]:161"},
	{"*1x:/1x:", "\x02\xaa\xbb\xcc\xdd", "aa:bb/cc:dd"},
	{"*1x:/1x:", "\x00\xcc", "/cc"},
	{"*1x:/1x:", "\x03\xaa", "0x03aa"},
	{"9d", "\x01\x00\x00\x00\x00\x00\x00\x00\x00", "18446744073709551616"},
	{"1o", "\x08", "10"},
	{"1d,4a", "\x01a\nb", "0x01610a62"},
	{"0a", "stuck", "stuck"},
	{"0x", "ab", "0x6162"},
	{"1d\x1b", "\x01\x02", "0x0102"},
	{"d-2", "text", "text"},
}

func TestFormatOctetsByHint(t *testing.T) {
	for _, c := range octetCases {
		if got := (Syntax{Base: OctetString, Hint: c.hint}).FormatOctets([]byte(c.value)); got != c.want {
			t.Errorf("%q with %q = %s, want %s", c.value, c.hint, got, c.want)
		}
	}
}

func TestFormatOctetsOfStandardObjects(t *testing.T) {
	for _, c := range []struct{ object, value, want string }{
		{"hrSystemDate", "\x07\xc8\x05\x1a\x0d\x1e\x0f\x00-\x04\x00", "1992-05-26 13:30:15.0 -04:00"},
		{"hrSystemDate", "\x07\xc8\x05\x1a\x0d\x1e\x0f\x09", "1992-05-26 13:30:15.9"},
		{"hrSystemDate", "\x07\xc8\x0d\x1a\x0d\x1e\x0f\x00", "0x07c80d1a0d1e0f00"},
		{"hrSystemDate", "\x07\xc8\x05", "0x07c805"},
		{"dot3ControlFunctionsSupported", "\x80\x01", "{pause(0), 15}"},
		{"dot3ControlFunctionsSupported", "", "{}"},
		{"dot1dTpFdbAddress", "\x01\x02", "0x0102"},
		{"ipAdEntAddr", "\xc0\x00\x02\x01", "192.0.2.1"},
	} {
		if got := get(t, Builtin(), c.object).Syntax.FormatOctets([]byte(c.value)); got != c.want {
			t.Errorf("%s %q = %s, want %s", c.object, c.value, got, c.want)
		}
	}
}

func FuzzFormatOctets(f *testing.F) {
	for _, c := range octetCases {
		f.Add(c.hint, []byte(c.value))
	}
	f.Fuzz(func(t *testing.T, hint string, value []byte) {
		text := Syntax{Base: OctetString, Hint: hint}.FormatOctets(value)
		if !isPrintable(text) || (text == "") != (len(value) == 0) {
			t.Fatalf("%q with %q = %q", value, hint, text)
		}
	})
}
