package transport

import "testing"

func TestParseURL(t *testing.T) {
	for text, want := range map[string]URL{
		"udp://192.0.2.1":           {"udp", "192.0.2.1:4739"},
		"TCP://example.net:9/":      {"tcp", "example.net:9"},
		"sctp://[2001:db8::1]":      {"sctp", "[2001:db8::1]:4739"},
		"tls://example.net":         {"tls", "example.net:4740"},
		"dtls://[2001:db8::1]:0":    {"dtls", "[2001:db8::1]:0"},
		"udp://:4739":               {"udp", ":4739"},
		"file:///var/a b%20#.ipfix": {"file", "/var/a b%20#.ipfix"},
		"file://rel/x":              {"file", "rel/x"},
		"file:x":                    {"file", "x"},
	} {
		got, err := ParseURL(text)
		if again, _ := ParseURL(got.String()); err != nil || got != want || again != want {
			t.Errorf("%s: got %v, %v, and then %v; want %v", text, got, err, again, want)
		}
	}
	for text, want := range map[string]string{
		"192.0.2.1:4739":           "must start with udp://",
		"http://example.net":       "must start with udp://",
		"udp://":                   "host is missing",
		"udp://2001:db8::1":        "in brackets",
		"udp://[example.net]":      "not an IPv6 address",
		"tcp://example.net:99999":  "up to 65535",
		"tcp://example.net/flows":  "only a host and a port",
		"tls://a:word@example.net": "no user or password",
		"file:///var/":             "names no file",
	} {
		_, err := ParseURL(text)
		wantError(t, err, want)
	}
}
