package config

import "testing"

// Each of these files loaded before other tools' headings and rows were known.
func TestFilesThatLoadedKeepTheirTargets(t *testing.T) {
	t.Parallel()
	const one, two = "192.0.2.1:161 v2c the-usual", "192.0.2.2:161 v2c the-usual"
	for name, e := range map[string]export{
		"a credential beside an export's version": {
			text: "ip,snmpver,credential\n192.0.2.1,v1,usual\n192.0.2.2,v4,usual\n192.0.2.3,v2c,usual\n", want: one + "\n" + two + "\n192.0.2.3:161 v2c the-usual",
			warnings: []string{"devices:2: version: is not that of credential usual, which is used: change either, or write targets_columns: {snmpver: ignore} (and 1 more"},
		},
		"hosts that are called as totals are": {
			text: "host,rack\nsw1,a\ncount,a\nsum,b\ntotal:1161,b\n", want: "sw1:161 v2c the-usual\ncount:161 v2c the-usual\nsum:161 v2c the-usual\ntotal:1161 v2c the-usual",
			warnings: []string{`devices:3: "count" is polled as a host name, but may be a total`, `devices:4: "sum" is polled`},
		},
		"a context that may be anybody's": {
			text: "ip,Context Name\n192.0.2.1,Customer A\n", want: one,
			warnings: []string{`devices:1: column "Context Name" is ignored, since the file has no SNMPv3 users: write targets_columns: {Context Name: contexts}`},
		},
		"a host without a cell in a column that was ignored": {
			text: "hostname,Mgmt IP,rack\nsw1,192.0.2.1,a\nsw2,,a\nsw3,TBD,a\nTotal,,3\n", want: "192.0.2.1:161 sw1 v2c the-usual\nsw2:161 sw2 v2c the-usual\n4 skipped \"sw3\"\n5 skipped \"Total\"",
			warnings: []string{`devices:3: has no "Mgmt IP", so its "hostname" is polled`},
		},
		"an exporter's address beside the host": {text: "host,instance\nsw1,192.0.2.1:9100\n", want: "sw1:161 v2c the-usual"},
		"a version that is not known yet":       {text: "ip,SNMP\n192.0.2.1,v2c\n192.0.2.2,TBD\n", want: one + "\n" + two},
		"another agent's port": {
			text: "ip,Agent Port\n192.0.2.1,10050\n", want: one,
			warnings: []string{`devices:1: column "Agent Port" holds the port of Zabbix's agent, so it is ignored`},
		},
		"a context beside its user": {
			text: "ip,SNMP user,Security level,Context Name\n192.0.2.1,mon,noAuthNoPriv,blue\n", want: "192.0.2.1:161 v3 mon @blue",
		},
	} {
		t.Run(name, e.expect)
	}
	c := valid(t, withExport, "devices", "ip,Status,Monitor\n192.0.2.1,\"in use\nsince May\",\"left\nright\"\n")
	if got := outcome(c); got != one {
		t.Errorf("cells of two lines give %s", got)
	}
}

func TestASkipThatCouldBeWrongHasItsCure(t *testing.T) {
	t.Parallel()
	for name, e := range map[string]export{
		"words among host names": {
			text:     "host,rack\nsw1,a\nunknown,a\nnone:161,a\nN/A,a\nSum,3\n",
			want:     "sw1:161 v2c the-usual\nnone:161 v2c the-usual\n3 skipped \"unknown\"\n5 skipped \"N/A\"\n6 skipped \"Sum\"",
			warnings: []string{`devices:3: "unknown" is skipped, but may be a host: if so, write unknown:161`, `devices:6: "Sum" is skipped, but may be a host: if so, write Sum:161`},
		},
		"words among addresses": {
			text: "ip,rack\n192.0.2.1,a\n192.0.2.2,a\n192.0.2.3,a\nunknown,a\nsum,4\n",
			want: "192.0.2.1:161 v2c the-usual\n192.0.2.2:161 v2c the-usual\n192.0.2.3:161 v2c the-usual\n5 skipped \"unknown\"\n6 skipped \"sum\"",
		},
		"a monitor that may be a screen": {
			text: "ip,Monitor\n192.0.2.1,yes\n192.0.2.2,no\n", want: "192.0.2.1:161 v2c the-usual\n3 skipped \"192.0.2.2\"",
			warnings: []string{`devices:1: column "Monitor" is read as whether to poll a device: write targets_columns: {Monitor: enabled} to say so, or targets_columns: {Monitor: ignore}`},
		},
	} {
		t.Run(name, e.expect)
	}
}

func TestFlowsMayComeFromDevicesThatAreNotKnownYet(t *testing.T) {
	t.Parallel()
	for _, source := range []string{"discovery: [{networks: 127.0.0.1/32}]", "inventories: [{format: netbox, url: 'http://127.0.0.1'}]"} {
		valid(t, "credentials: {a: {community: x}}\nflows: {listen: 'udp://127.0.0.1:2055'}\n"+source)
	}
}
