package config

import (
	"cmp"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

const withExport = "credentials: {usual: {community: the-usual}}\ntargets_file: devices\n"

// outcome has a line for each target with its secrets, and then one for each row that was skipped.
func outcome(c *Config) string {
	var lines []string
	for _, t := range c.Targets {
		with := c.Credentials[t.Credential]
		words := []any{t.Address, t.Name, "v" + with.Version, with.Community.Reveal(), with.User, with.Auth, with.AuthPassword.Reveal(), with.Priv, with.PrivPassword.Reveal()}
		if t.Interval != 0 {
			words = append(words, t.Interval)
		}
		for _, context := range t.Contexts {
			words = append(words, "@"+context.Name)
		}
		lines = append(lines, strings.Join(strings.Fields(fmt.Sprintln(words...)), " "))
	}
	for _, row := range c.Sheet.Skipped {
		name, _, _ := strings.Cut(row.Message, `": `)
		lines = append(lines, fmt.Sprintf(`%d %s"`, row.Line, name))
	}
	return strings.Join(lines, "\n")
}

// export is a file, the outcome that is right for it, and a part of each warning.
type export struct {
	text, want, keys string
	warnings         []string
}

// expect reads the file, and then a workbook of it.
func (e export) expect(t *testing.T) {
	t.Helper()
	for form, file := range map[string]string{"CSV": e.text, "workbook": workbookOf(t, "Devices", e.text)} {
		c := valid(t, cmp.Or(e.keys, withExport), "devices", file)
		if got := outcome(c); got != e.want {
			t.Errorf("the %s gives\n%s\nwant\n%s", form, got, e.want)
		}
		if len(c.Warnings) != len(e.warnings) {
			t.Fatalf("the %s has the warnings %v, want %q", form, c.Warnings, e.warnings)
		}
		for i, want := range e.warnings {
			testenv.Contains(t, c.Warnings[i].String(), want)
		}
	}
}

func TestTheSampleExports(t *testing.T) {
	t.Parallel()
	for name, e := range map[string]export{
		"netbox": {want: "192.0.2.1:161 edge1 v2c the-usual\n192.0.2.2:161 sw1 v2c the-usual\n5 skipped \"old1\"\n6 skipped \"panel1\""},
		"librenms": {want: "192.0.2.1:161 edge1.example.net v2c example1\n192.0.2.2:1161 ups1 v1 example2\n" +
			"192.0.2.3:161 core1.example.net v3 ops SHA-1 example-auth AES example-priv\n5 skipped \"old1.example.net\""},
		"solarwinds": {want: "192.0.2.1:161 edge1 v2c example1 2m0s\n192.0.2.2:1161 ups1 v1 example2 2m0s\n4 skipped \"ping1\""},
		"sheet": {
			want:     "192.0.2.1:161 ap1 v2c the-usual\n192.0.2.2:161 ap2 v2c the-usual\n4 skipped \"Total\"",
			warnings: []string{"targets_columns: {Port: ignore}"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			text, err := os.ReadFile(testenv.Corpus(t, "data", "inventories", name+".csv"))
			if err != nil {
				t.Fatal(err)
			}
			e.text = string(text)
			e.expect(t)
		})
	}
}

func TestOtherToolsLayouts(t *testing.T) {
	t.Parallel()
	for name, e := range map[string]export{
		"NetBox, all columns": {
			text: "ID,Name,Status,Type,IP Address,IPv4 Address,IPv6 Address,OOB IP,Comments,Provider,Internal\n" +
				"1,r1,Active,MX204,2001:db8::1/64,192.0.2.1/24,2001:db8::1/64,198.51.100.1/24,,,\n2,r2,Planned,MX204,192.0.2.2/24,192.0.2.2/24,,,,,\n",
			want: "[2001:db8::1]:161 r1 v2c the-usual\n3 skipped \"r2\"",
		},
		"Observium": {
			text: "device_id,hostname,sysName,ip,snmp_community,snmp_authlevel,snmp_authname,snmp_authpass,snmp_authalgo,snmp_cryptopass,snmp_cryptoalgo," +
				"snmp_context,snmp_version,snmp_port,snmp_timeout,snmp_transport,version,os,status,ignore,disabled\n" +
				`1,r1,r1,\N,stale,authNoPriv,mon,pass-one,SHA-256,,AES,blue,v3,161,\N,udp6,3,ios,0,1,0` + "\n" +
				"2,r2,r2,192.0.2.2,two,noAuthNoPriv,root,,MD5,,AES,,v1,161,1.5,tcp,2,ios,1,0,0\n",
			want: "r1:161 v3 mon SHA-256 pass-one @blue\ntcp://192.0.2.2:161 r2 v1 two",
		},
		"LibreNMS's page": {
			text: "Device ID,Hostname,IP Address,Hardware,OS,Version,Status\n1,r1,192.0.2.1,ASR,ios,15.2,Down\n2,r2,192.0.2.2,UPS,apc,3,Up\n",
			want: "192.0.2.1:161 r1 v2c the-usual\n192.0.2.2:161 r2 v2c the-usual",
		},
		"Zabbix's tables": {
			text: "hostid,host,name,status,type,useip,ip,dns,port,version,community,securityname,securitylevel,authprotocol,authpassphrase,privprotocol,privpassphrase\n" +
				"1,r1,Router 1,0,2,1,192.0.2.1,,161,2,{$SNMP_COMMUNITY},,0,0,,0,\n2,r2,Router 2,0,2,0,127.0.0.1,r2.example.net,161,3,,mon,2,3,pass-one,5,pass-two\n" +
				"3,web,Web,0,1,1,192.0.2.3,,10050,,,,,,,,\n4,r4,Router 4,1,2,1,192.0.2.4,,161,2,four,,0,0,,0,\n",
			want:     "192.0.2.1:161 Router 1 v2c the-usual\nr2.example.net:161 Router 2 v3 mon SHA-256 pass-one AES-256-C pass-two\n4 skipped \"Web\"\n5 skipped \"Router 4\"",
			warnings: []string{"devices:2: its community is a macro"},
		},
		"Zabbix's page": {
			text: "Name,Interface,Availability,Status\nr1,192.0.2.1:1161,SNMP,Enabled\nweb,192.0.2.3:10050,ZBX,Enabled\nr4,192.0.2.4:161,SNMP,Disabled\n",
			want: "192.0.2.1:1161 r1 v2c the-usual\n3 skipped \"web\"\n4 skipped \"r4\"",
		},
		"SolarWinds with SNMPv3": {
			text: "Caption,IPAddress,ObjectSubType,SNMPVersion,Community,SNMPV3Username,SNMPV3AuthMethod,SNMPV3AuthKey,SNMPV3AuthKeyIsPwd,SNMPV3PrivMethod,SNMPV3PrivKey,UnManaged\n" +
				"r1,192.0.2.1,SNMP,3,public,mon,SHA1,pass-one,True,DES56,pass-two,False\nr2,192.0.2.2,SNMP,2,two,,None,,True,None,,True\nw,192.0.2.3,WMI,0,,,,,,,,False\n",
			want: "192.0.2.1:161 r1 v3 mon SHA-1 pass-one DES pass-two\n3 skipped \"r2\"\n4 skipped \"w\"",
		},
		"PRTG": {
			text: "ID,ID(RAW),Probe,Group,Device,Device(RAW),Host,Host(RAW),Status,Status(RAW),Active\n" +
				"40,40,Local,Core,Router 1,Router 1,r1.example.net,r1.example.net,Down,5,True\n41,41,Local,Core,Old,Old,192.0.2.2,192.0.2.2,Paused (by user),7,False\n",
			want: "r1.example.net:161 Router 1 v2c the-usual\n3 skipped \"Old\"",
		},
		"a spreadsheet with titles, sections and totals": {
			text: "Target,all sites\n\nMgmt IP,Host,Address,SNMP,Username\nBuilding A\n192.0.2.1,sw1,1 Main St,v1,admin\nTBD,sw2,1 Main St,v2c,admin\n" +
				"192.0.2.3,total,2 Side St,no,\n192.0.2.4,total,2 Side St,SNMPv2c,\nTotal: 4,,,,\n",
			want: "192.0.2.1:161 sw1 v1 the-usual\n192.0.2.4:161 total v2c the-usual\n4 skipped \"Building A\"\n6 skipped \"sw2\"\n7 skipped \"total\"\n9 skipped \"Total: 4\"",
		},
		"host names and a total": {text: "hostname,rack\nsw1,a\nGrand Total,1\n", want: "sw1:161 v2c the-usual\n3 skipped \"Grand Total\""},
		"numbers as programs dress them": {
			text: "name,ip,port,version,disabled\n\"Core\nswitch\",192.0.2.1,\"1,161\",1.0,0.0\nold,192.0.2.2,161.0,2.0,1.0\n",
			want: "192.0.2.1:1161 Core switch v1 the-usual\n4 skipped \"old\"",
		},
		"a bare list": {
			text: "# the core\n192.0.2.1\n\nr2.example.net:1161  # new, since May\n2001:db8::3\n192.0.2.4/24\n",
			want: "192.0.2.1:161 v2c the-usual\nr2.example.net:1161 v2c the-usual\n[2001:db8::3]:161 v2c the-usual\n192.0.2.4:161 v2c the-usual",
		},
		"a list under a word": {text: "Switches\n192.0.2.1\n192.0.2.2\n", want: "192.0.2.1:161 v2c the-usual\n192.0.2.2:161 v2c the-usual\n1 skipped \"Switches\""},
	} {
		t.Run(name, e.expect)
	}
}

func TestAGuessThatCouldBeWrongIsToldOf(t *testing.T) {
	t.Parallel()
	const one = "192.0.2.1:161 v2c the-usual"
	for want, e := range map[string]export{
		`:1: column "port" is read as the SNMP port`:       {text: "ip,port\n192.0.2.1,22\n", want: "192.0.2.1:22 v2c the-usual"},
		`:1: column "port" holds no port numbers`:          {text: "ip,port\n192.0.2.1,Gi0/1\n", want: one},
		`:1: column "Version" does not hold SNMP versions`: {text: "ip,Version\n192.0.2.1,15.2\n", want: one},
		"targets_columns: {Mgmt IP: address}":              {text: "ip,Mgmt IP\n192.0.2.1,192.0.2.9\n", want: one},
		"targets_columns: {'Lo0 (old)': address}":          {text: "hostname,Lo0 (old)\nsw1,192.0.2.9\n", want: "sw1:161 v2c the-usual"},
		`:2: has no "ip", so its "hostname" is polled`:     {text: "hostname,ip\nr.example.net,\n,192.0.2.1\n", want: "r.example.net:161 r.example.net v2c the-usual\n" + one},
		"may be minutes": {text: "ip,Poll interval\n192.0.2.1,5\n", want: one + " 5s"},
		"may be milliseconds: write the unit, as in 500ms (": {text: "ip,timeout\n192.0.2.1,500\nh,900\n", want: one + "\nh:161 v2c the-usual"},
		`:3: "North" is polled as a host name`:               {text: "ip,rack\n192.0.2.1,\nNorth\n192.0.2.2,\n", want: one + "\nnorth:161 v2c the-usual\n192.0.2.2:161 v2c the-usual"},
		"user: is ignored":                                   {text: "ip,SNMP user\n192.0.2.1,bob\n", want: one},
		"every row was skipped":                              {text: "ip,active\n192.0.2.1,no\n", want: `2 skipped "192.0.2.1"`},
	} {
		e.warnings = []string{want}
		t.Run(want, e.expect)
	}
}

func TestTheUsersOwnColumnsAreNotTakenForOurs(t *testing.T) {
	t.Parallel()
	export{
		text: "address,user,Auth,DNS,Gateway IP,Transport,Type,Status,Interface,Engineer,EngineID,Protocol,Switch,Port\n" +
			"192.0.2.1,ann,TACACS,192.0.2.53,192.0.2.254,MPLS,External,down,Gi0/1,bob,2,ssh,no,1161\n",
		want: "192.0.2.1:1161 v2c the-usual",
	}.expect(t)
	export{text: "host,credential,Community String\ndhcp,usual,stale\nsw1,,own\n", want: "dhcp:161 v2c the-usual\nsw1:161 v2c own"}.expect(t)
}

func TestColumnsAreMappedAndIgnored(t *testing.T) {
	t.Parallel()
	const text = "Gerät,Lo0,IP,Port,Secret,Profile,Aus\nsw1,192.0.2.1,198.51.100.1,24,s3cret,gold,\nsw2,192.0.2.2,198.51.100.2,25,,gold,x\n"
	export{
		text: text, want: "192.0.2.1:161 sw1 v2c s3cret\n3 skipped \"sw2\"",
		keys: withExport + "targets_columns: {Gerät: name, lo0: address, Port: ignore, Secret: community, Profile: ignore, Aus: disabled}",
	}.expect(t)
	for keys, want := range map[string]string{
		"{Lo0: addrss}":                 `mediator.yaml:3: targets_columns.Lo0: unknown meaning "addrss"; did you mean address?`,
		"{Lo1: name, Profile: ignore}":  `devices:1: targets_columns names "Lo1", which is no column`,
		"{Port: retries, Aus: retries}": "devices:1: columns 4 and 7 both give the retries",
		"{Secret: interval}":            `devices:2: interval: "s3cret" is not a duration`,
	} {
		_, err := load(t, AllRoles(), withExport+"targets_columns: "+keys, "devices", text)
		testenv.Contains(t, fmt.Sprint(err), want)
	}
}

func TestARowIsPolledInItsOwnVersion(t *testing.T) {
	t.Parallel()
	const keys = "credentials: {a: {community: aaa}, b: {community: bbb}, ops: {user: ops}}\ndefault_credential: b\ntargets_file: devices\n"
	export{
		keys: keys, text: "ip,snmp version\n192.0.2.1,\n192.0.2.2,1\n192.0.2.3,v2c\n192.0.2.4,3\n",
		want:     "192.0.2.1:161 v2c bbb\n192.0.2.2:161 v1 bbb\n192.0.2.3:161 v2c bbb\n192.0.2.4:161 v3 ops",
		warnings: []string{"devices:5: version: is 3, so credential ops is used"},
	}.expect(t)
	_, err := load(t, AllRoles(), withExport, "devices", "ip,snmpver,community,authlevel,authname,authpass,authalgo\n"+
		"192.0.2.1,v3,stale\n192.0.2.2,v3,,authPriv,ops,long-enough,SHA\n192.0.2.3,v3,,,ops,long-enough\n192.0.2.0/24\n192.0.2.5,v4\n")
	mistakes(t, err, "devices:2: version: is 3, and the row has no secret", "devices:3: priv: must name a protocol", "devices:4: auth: auth_password is given",
		"devices:5: \"192.0.2.0/24\" is a network", "write targets_columns: {snmpver: ignore}")
	_, err = load(t, AllRoles(), strings.Replace(keys, "credential: b", "credential: opps", 1), "devices", "192.0.2.1\n")
	mistakes(t, err, `mediator.yaml:2: default_credential: unknown credential "opps"; did you mean ops?`)
}
