package suggest

import (
	"slices"
	"testing"
)

func TestClosest(t *testing.T) {
	words := []string{"ifTable", "ifXTable", "interval", "community", "tcp", "udp", "row", "sysUpTime"}
	for word, want := range map[string]string{
		"iftable":   "ifTable",
		"ifTabel":   "ifTable",
		"ifXTble":   "ifXTable",
		"comunnity": "community",
		"intervall": "interval",
		"tpc":       "tcp",
		"tdp":       "tcp", // as near as udp
		"SYSUPTIME": "sysUpTime",
		"banana":    "",
		"x":         "",
		"":          "",
	} {
		for range 2 {
			slices.Reverse(words)
			if got, ok := Closest(word, slices.Values(words)); got != want || ok != (want != "") {
				t.Errorf("Closest(%q) = %q, %v; want %q", word, got, ok, want)
			}
		}
	}
}
