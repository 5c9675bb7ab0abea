package config

import "testing"

func TestAnAddressKeepsItsTransportWhenAColumnGivesItsPort(t *testing.T) {
	for address, want := range map[string]string{
		"192.0.2.1": "192.0.2.1:1161", "udp://192.0.2.1": "192.0.2.1:1161", "tcp://192.0.2.1": "tcp://192.0.2.1:1161", "tcp://[2001:db8::1]": "tcp://[2001:db8::1]:1161",
	} {
		var target Target
		cells := map[string]string{"address": address, "port": "1161"}
		for _, key := range []string{"address", "port"} {
			if err := setCell(&target, key, cells[key]); err != nil {
				t.Fatal(err)
			}
		}
		if target.Address.String() != want {
			t.Errorf("%s became %s", address, target.Address)
		}
	}
}
