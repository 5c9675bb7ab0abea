package usm

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/gosnmp/gosnmp"

	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/snmp"
)

func user(auth, priv string) *User {
	return NewUser(&snmp.Credential{
		Name: auth + priv, Version: snmp.V3, User: "ops", Auth: auth, Priv: priv,
		AuthPassword: secret.New("maplesyrup"), PrivPassword: secret.New("another password"),
	})
}

func TestRFC3414AppendixA3(t *testing.T) {
	for auth, want := range map[string][2]string{
		"MD5":   {"9faf3283884e92834ebc9847d8edd963", "526f5eed9fcce26f8964c2930787d82b"},
		"SHA-1": {"9fb5cc0381497b3793528939ff788d5d79145211", "6695febc9288e36282235fc7151f128497b38f3f"},
	} {
		u := user(auth, "")
		localized, _ := u.Localize(strings.Repeat("\x00", 11) + "\x02").Secrets()
		if got := [2]string{hex.EncodeToString(u.auth()), hex.EncodeToString(localized)}; got != want {
			t.Errorf("%s: got %v, want %v", auth, got, want)
		}
	}
}

func TestEveryPairAgreesWithGosnmp(t *testing.T) {
	auths := map[string]gosnmp.SnmpV3AuthProtocol{
		"MD5": gosnmp.MD5, "SHA-1": gosnmp.SHA, "SHA-224": gosnmp.SHA224, "SHA-256": gosnmp.SHA256, "SHA-384": gosnmp.SHA384, "SHA-512": gosnmp.SHA512,
	}
	privs := map[string]gosnmp.SnmpV3PrivProtocol{
		"": gosnmp.NoPriv, "DES": gosnmp.DES, "AES": gosnmp.AES,
		"AES-192": gosnmp.AES192, "AES-256": gosnmp.AES256, "AES-192-C": gosnmp.AES192C, "AES-256-C": gosnmp.AES256C,
	}
	for auth := range auths {
		for priv := range privs {
			t.Run(auth+"+"+priv, func(t *testing.T) {
				t.Parallel()
				u := user(auth, priv)
				// gosnmp gets the passwords, and derives its own keys.
				reference := &gosnmp.GoSNMP{
					Version: gosnmp.Version3, SecurityModel: gosnmp.UserSecurityModel, MsgFlags: gosnmp.SnmpV3MsgFlags(u.Level), ContextName: "ospf1",
					SecurityParameters: &gosnmp.UsmSecurityParameters{
						UserName: "ops", AuthoritativeEngineID: device, AuthoritativeEngineBoots: 3, AuthoritativeEngineTime: 1000,
						AuthenticationProtocol: auths[auth], AuthenticationPassphrase: u.AuthPassword.Reveal(),
						PrivacyProtocol: privs[priv], PrivacyPassphrase: u.PrivPassword.Reveal(),
					},
				}
				exchangeWith(t, reference, u)
			})
		}
	}
}

func exchangeWith(t *testing.T, reference *gosnmp.GoSNMP, u *User) {
	if err := reference.SecurityParameters.InitSecurityKeys(); err != nil {
		t.Fatal(err)
	}
	theirs, err := reference.SnmpEncodePacket(gosnmp.SNMPv2Trap, []gosnmp.SnmpPDU{{Name: snmp.SysName.String(), Type: gosnmp.OctetString, Value: "core1"}}, 0, 0)
	if err != nil {
		t.Fatal(err)
	}
	var v snmp.Varbind
	m, keys, refusal := newRig(u).accept(t, theirs, here, epoch)
	if m.PDU.Varbinds.Next(&v); refusal != Accepted || m.ContextName != "ospf1" || v.Octets != "core1" {
		t.Fatalf("gosnmp's trap: refusal %q, context %q, value %q", refusal.Reason(), m.ContextName, v.Octets)
	}
	read, err := reference.UnmarshalTrap(seal(keys, snmp.TrapV2, 3, 1000), false)
	if err != nil {
		t.Fatal(err)
	}
	if read.ContextName != "ospf1" || len(read.Variables) != 1 || string(read.Variables[0].Value.([]byte)) != "core1" {
		t.Errorf("gosnmp read context %q and %v", read.ContextName, read.Variables)
	}
}

func TestPrivHintNamesTheOtherKeyExtension(t *testing.T) {
	for pair, want := range map[[2]string]string{
		{"SHA-1", "AES-256"}: "AES-256-C", {"MD5", "AES-192-C"}: "AES-192", {"SHA-224", "AES-256-C"}: "AES-256",
		{"SHA-256", "AES-256"}: "", {"SHA-224", "AES-192"}: "", {"MD5", "AES"}: "", {"MD5", ""}: "", {"", ""}: "",
	} {
		if _, got, _ := strings.Cut(user(pair[0], pair[1]).PrivHint(), "try priv: "); got != want {
			t.Errorf("%v suggests %q, want %q", pair, got, want)
		}
	}
}
