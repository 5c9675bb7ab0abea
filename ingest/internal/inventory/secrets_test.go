package inventory

import (
	"regexp"
	"slices"
	"testing"

	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/config/configtest"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
)

func TestEveryBuiltInObjectThatLooksLikeASecretIsClassified(t *testing.T) {
	want := []string{
		"ospfIfAuthKey", "ospfVirtIfAuthKey", "eventCommunity", "trapDestCommunity", "prtChannelInformation", "entLogicalCommunity",
		"vtpDatabaseTakeOverPassword", "vtpAuthPassword", "vtpAuthSecretKey", "upsAdvConfigPassword", "communityString",
		"mfiletransferConfigFTPServerPassword", "snmpCommunityName", "snmpTrapCommunity",
	}
	if secrets := classifiedSecrets(t, mib.Builtin()); !slices.Equal(secrets, want) {
		t.Errorf("the OIDs of secretTrees are those of %v", secrets)
	}
}

func TestSecretsAreClassifiedInThePartsOfModulesThatAreNotBuiltIn(t *testing.T) {
	whole, err := mib.Load([]string{testenv.Corpus(t, "data", "mibs-profiles")}, nil)
	if err != nil {
		t.Fatal(err)
	}
	if secrets := classifiedSecrets(t, whole); !slices.Contains(secrets, "cpsSerialPortAuthSecret") {
		t.Errorf("the secrets are %v", secrets)
	}
}

// classifiedSecrets also fails the test for each object that only looks like one.
func classifiedSecrets(t *testing.T, catalog *mib.Catalog) (secrets []string) {
	suspect := regexp.MustCompile(`(?i)key|passw|pwd|phrase|secret|community|credential|psk|auth|priv|securityname|token($|[^R])|digest`)
	// Each of these says how a secret is used or who was let in, or is a key in another sense.
	harmless := regexp.MustCompile(`^(ospf(If|VirtIf)?AuthType|snmpEnableAuthenTraps|dot3adAgg.*Key|vtpAuthPasswordType|newCodeAuthentViaTFTP|` +
		`fgFwUserAuth(Timeout)?|fgFwAuth(UserInfoVdom|Ipv[46]User(Number|Index|Vdom|Name|Type|Addr))|fgWcWlanAuthentication|fgWc(Wlan|Sta)CPAuth|` +
		`fgSwDeviceAuthorized|mtxrWifiRegistrationAuth(Type|orized)|hwEntityOpticalAuthenticationStatus|hwMonitorOutputKey|cbgpPeer3VrfId|` +
		`cpsSerialPortAuth(type|Srv[12]|Tmo|Retr|RadP|Acc)|apcLocalDisplayConfigKeyClick|coolingUnit.*ReferenceKey)$`)
	for _, child := range slices.Concat(catalog.Children(oid.MustParse("1.0")), catalog.Children(oid.MustParse("1.2")), catalog.Children(oid.MustParse("1.3"))) {
		for _, o := range append([]*mib.Object{child}, child.Columns...) {
			if o.Kind == mib.Row || o.Syntax.Base == mib.Counter32 || o.Syntax.Base == mib.Counter64 {
				continue
			}
			kind := secrecyOf(o.OID)
			if kind == community || kind == revealed || kind == revealedCommunity {
				secrets = append(secrets, o.Name)
			}
			looks := suspect.MatchString(o.Name) || slices.ContainsFunc(o.Syntax.Conventions, suspect.MatchString)
			if looks && kind == public && !harmless.MatchString(o.Name) {
				t.Errorf("%s::%s looks like a secret: add it to secretTrees, or to the harmless ones here", o.Module, o.Name)
			}
		}
		for _, part := range child.Index {
			if secrecyOf(part.Object.OID) != public && secrecyOf(child.OID) == public {
				t.Errorf("%s gives %s away in its index", child.Name, part.Object.Name)
			}
		}
	}
	return secrets
}

func TestWhatIsWithheld(t *testing.T) {
	s := newSettings(configtest.Parse(t, "node: a\ncredentials: {c: {community: ours}}"), nil)
	cell := func(object, index, value string) snmp.Varbind {
		name, err := mib.Builtin().Resolve(object)
		if err != nil {
			t.Fatal(err)
		}
		for _, octet := range []byte(index) {
			name = name.Child(uint32(octet))
		}
		return snmp.Varbind{Name: name, Type: snmp.OctetString, Octets: value}
	}
	numeric := cell("ospfIfAuthKey", "\x01", "")
	numeric.Type, numeric.Number = snmp.Integer, 1234
	withheld := []snmp.Varbind{
		numeric, cell("ospfVirtIfAuthKey", "", "key"), cell("entLogicalCommunity", "\x01", "vl\xe4n@10"),
		cell("snmpCommunityName", "row1", "theirs"), cell("snmpCommunityName", "theirs", "theirs"), cell("snmpCommunityName", "blank", ""),
		cell("snmpCommunityStatus", "theirs", "1"), cell("snmpCommunityStatus", "blank", "1"), cell("snmpCommunityStatus", "unread", "1"),
		cell("snmpCommunitySecurityName", "row1", "theirs"), cell("eventCommunity", "\x01", "n0gu3ss1ng"), cell("vacmGroupName", "x", "grpn0gu3ss1ng"),
		cell("vacmGroupName", "\x02\x04ours", "readers"), cell("vacmGroupName", "\x02\x04vl\xe4n", "readers"),
		cell("snmpTargetAddrParams", "nms", "traphost.theirs.192.0.2.1"), cell("snmpTargetAddrTMask", "traphost.ours.192.0.2.1", ""),
		cell("vtpAuthPassword", "\x01", "vtp"), cell("communityString", "\x01", "apc-trap"), cell("vacmGroupName", "\x02\x08apc-trap", "readers"),
	}
	kept := []snmp.Varbind{
		cell("ospfIfAuthKey", "\x02", ""), cell("ospfIfAuthType", "\x01", "1"), cell("sysLocation", "\x00", "ours"),
		cell("snmpCommunityContextName", "row1", "vlan-10"), cell("vacmGroupName", "\x03\x03ops", "readers"),
		cell("vacmGroupName", "\x03\x05hours", "oursGroup"),
	}
	r := &poll.Result{Scalars: slices.Clone(withheld[:2]), Tables: []poll.Rows{{Runs: [][]snmp.Varbind{slices.Concat(kept, withheld[2:])}}}}
	if n := s.Withhold(r); n != len(withheld) || len(r.Scalars) > 0 || !slices.Equal(r.Tables[0].Runs[0], kept) {
		t.Errorf("%d were withheld, and these left: %v %v", n, r.Scalars, r.Tables[0].Runs)
	}
}
