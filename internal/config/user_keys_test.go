package config

import (
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/snmp/usm"
)

// The keys of RFC 3414 appendix A.3.2.
const (
	masterKey    = "9fb5cc0381497b3793528939ff788d5d79145211"
	localizedKey = "6695febc9288e36282235fc7151f128497b38f3f"
)

func readUser(t *testing.T, roles Roles, keys string) (*Config, error) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"key":           "0x" + strings.ToUpper(masterKey) + "\n",
		"mediator.yaml": "bus: {url: 'nats://192.0.2.1'}\ncollectors: [{url: 'tcp://192.0.2.2'}]\ntargets: [192.0.2.3]\ncredentials: {u: {" + keys + "}}",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	c, err := Read(filepath.Join(dir, "mediator.yaml"), roles)
	if err != nil {
		return nil, err
	}
	return c, c.Validate(roles, nil)
}

func TestKeysStandInPlaceOfPasswords(t *testing.T) {
	for _, priv := range []string{"DES", "AES", "AES-256", "AES-192-C"} {
		secrets := func(keys string) (auth, privacy string) {
			c, err := readUser(t, AllRoles(), "user: ops, auth: SHA, priv: "+priv+", "+keys)
			if err != nil {
				t.Fatal(err)
			}
			if text := fmt.Sprintf("%+v %+v", c.Credentials["u"], c.Credentials["u"].SNMP()); strings.Contains(text, masterKey) || strings.Contains(text, localizedKey) {
				t.Errorf("a key shows in %s", text)
			}
			a, p := usm.NewUser(c.Credentials["u"].SNMP()).Localize(strings.Repeat("\x00", 11) + "\x02").Secrets()
			return hex.EncodeToString(a), hex.EncodeToString(p)
		}
		_, want := secrets("auth_password: maplesyrup, priv_password: maplesyrup")
		for _, keys := range []string{
			"auth_master_key: " + masterKey + ", priv_master_key_file: key",
			"auth_localized_key: " + localizedKey + ", priv_localized_key: " + localizedKey,
			"auth_password: maplesyrup, priv_localized_key: " + want,
		} {
			if auth, privacy := secrets(keys); auth != localizedKey || privacy != want {
				t.Errorf("%s with %s: the keys are %s and %s", priv, keys, auth, privacy)
			}
		}
	}
}

func TestAMistakenKeyIsNamedAndNotShown(t *testing.T) {
	for keys, want := range map[string]string{
		"user: ops, auth: MD5, auth_master_key: " + masterKey:                                              "auth_master_key: must be 16 octets",
		"user: ops, auth: SHA, auth_master_key: x" + masterKey[1:]:                                         "must be 20 octets in hex",
		"user: ops, auth: SHA, auth_password: maplesyrup, auth_localized_key: " + masterKey:                "keep one",
		"user: ops, auth_master_key: " + masterKey:                                                         "auth must name a protocol",
		"community: c, priv_master_key: " + masterKey:                                                      "SNMPv3 settings",
		"user: ops, auth: MD5, auth_password: maplesyrup, priv: AES-256, priv_localized_key: " + masterKey: "16 or 32 octets",
	} {
		if _, err := readUser(t, AllRoles(), keys); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), masterKey[1:]) {
			t.Errorf("%s: got %v, want %s", keys, err, want)
		}
	}
	if _, err := readUser(t, Roles{Egress: true}, "user: ops, auth: SHA, auth_master_key_file: missing"); err != nil {
		t.Errorf("egress needs a key: %v", err)
	}
}
