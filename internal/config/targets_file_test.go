package config

import (
	"strings"
	"testing"
)

const withSheet = "credentials: {a: {community: x}, b: {version: 1, community: y}}\ntargets_file: devices.csv\n"

func TestSheetsAsPeopleSaveThem(t *testing.T) {
	const clean = "address,name,credential,profiles\n192.0.2.1,Zürich,a,\"system,ospf\"\ncore2.example.net:1161,,b,\n"
	const want = `192.0.2.1:161 name="Zürich" version=2c credential=a profiles=system,ospf
core2.example.net:1161 name="" version=1 credential=b profiles=auto`
	for name, sheet := range map[string]string{
		"clean":                clean,
		"BOM and CRLF":         "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"Excel's Unicode text": utf16LE("address\tname\tcredential\tprofiles\r\n192.0.2.1\tZürich\ta\tsystem ospf\r\ncore2.example.net:1161\t\tb\t\r\n"),
		"Windows-1252":         strings.Replace(clean, "ü", "\xfc", 1),
		"semicolons":           "sep=;\naddress;name;credential;profiles\n192.0.2.1;Zürich;a;system,ospf\ncore2.example.net:1161;;b;\n",
		"a title, blank rows, other headings and columns": "Devices, as of May,,,\n,,,\n Profiles ,Rack,IP Address,CREDENTIAL,Hostname,Port\n\n" +
			"system;ospf,r1, 192.0.2.1\u00a0,a,Zürich\n,,,\n# 192.0.2.9 is gone\n,r2,core2.example.net,b,,1161",
		"two exports joined": "address,name,credential,profiles\n192.0.2.1,Zürich,a,system|ospf\n\ufeffaddress,name,credential,profiles\ncore2.example.net:1161,,b\n",
	} {
		t.Run(name, func(t *testing.T) {
			if got := describe(valid(t, withSheet, "devices.csv", sheet)); got != want {
				t.Errorf("got\n%s", got)
			}
		})
	}
}

func TestARowMayHaveItsOwnCommunity(t *testing.T) {
	c := valid(t, withSheet, "devices.csv", "host,community,version\n192.0.2.1,0123,v1\n192.0.2.2,\"=\"\"007\"\"\",\n192.0.2.3,=\"yes\",2c\n")
	var got []string
	for _, target := range c.Targets {
		credential := c.Credentials[target.Credential]
		got = append(got, credential.Version+" "+credential.Community.Reveal())
	}
	if strings.Join(got, ", ") != "1 0123, 2c 007, 2c yes" {
		t.Error(got)
	}
}

func TestMistakesInASheetNameTheirLines(t *testing.T) {
	_, err := load(t, AllRoles(), withSheet, "devices.csv", "Title\naddress,credential,profiels,interval,community\n"+
		"192.0.2.1,c\n,a\n192.0.2.2,a,,soon\n192.0.2.3,a,,60,,extra\n192.0.2.4,a,,,x\n192.0.2.5,,,,Z\xfcrich\n192.0.2.6,a\n192.0.2.6,a\n192.0.2.7,\"a\n192.0.2.8,a\n")
	mistakes(t, err,
		`devices.csv:2: unknown column "profiels"; did you mean profiles?`, `devices.csv:3: credential:`,
		`devices.csv:5: interval: "soon" is not a duration`, `devices.csv:6: has more cells`, `devices.csv:7: community: a row gives a credential or a community`,
		`devices.csv:8: community: has text that is not UTF-8`, `devices.csv:10: profile auto of 192.0.2.6:161 is already polled by`, `devices.csv:11: a quote`,
	)
	_, err = load(t, AllRoles(), withSheet, "devices.csv", "192.0.2.1,a\n")
	mistakes(t, err, "devices.csv:1: no header row names an address column")
}

func TestAVersionMustAgreeWithTheCredential(t *testing.T) {
	_, err := load(t, AllRoles(), withSheet, "devices.csv", "address,credential,version\n192.0.2.1,a,2c\n192.0.2.2,a,1\n")
	mistakes(t, err, "devices.csv:3: version: is 1, but credential a has version 2c")
}

func TestAGuessedCodePageIsToldOf(t *testing.T) {
	c := valid(t, withSheet, "devices.csv", "address,credential,name\n192.0.2.1,a,plain\n192.0.2.2,a,\xd1\xe0\n192.0.2.3,a,\xe1\n")
	if len(c.Warnings) != 1 || !strings.Contains(c.Warnings[0].String(), "devices.csv:3: name: is not UTF-8") {
		t.Error(c.Warnings)
	}
}

func FuzzTargetsFile(f *testing.F) {
	for _, seed := range []string{
		"192.0.2.1 # a\n#\n", "T\nName,IP,Port,Switch,Status\na,192.0.2.1/24,1,s,up\nTotal\n", "hostid;host;useip;dns;type\n1;h;0;d;2\n",
		"ip,snmpver,authname,authpass,authlevel\n::1,3,u,p,2\n", "zabbix_export: {hosts: [{interfaces: [{type: SNMP}]}]}",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		c, err := load(t, AllRoles(), withExport, "devices", text)
		if err != nil {
			return
		}
		for _, target := range c.Targets {
			if target.Address.Host == "" || c.Credentials[target.Credential] == nil {
				t.Errorf("%+v was accepted", target)
			}
		}
	})
}
