package config

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

func TestZabbixsOwnExport(t *testing.T) {
	const yaml = `zabbix_export:
  version: '7.0'
  hosts:
    - host: r1
      name: 'Router 1'
      interfaces:
        - {ip: 192.0.2.9, interface_ref: if1}
        - {type: SNMP, default: 'NO', ip: 192.0.2.8, port: '161'}
        - {type: SNMP, ip: 192.0.2.1, port: '{$PORT}', details: {version: SNMPV1, community: '{$SNMP_COMMUNITY}'}}
      macros: [{macro: '{$SNMP_COMMUNITY}', value: '0123'}, {macro: '{$PORT}', value: '1161'}]
    - host: web
      interfaces: [{ip: 192.0.2.2}]
    - host: r3
      interfaces:
        - type: SNMP
          useip: 'NO'
          dns: r3.example.net
          port: '161'
          details: {version: SNMPV3, securityname: mon, securitylevel: AUTHPRIV, authpassphrase: pass-one, privprotocol: AES128, privpassphrase: pass-two}
    - {host: old, status: DISABLED, interfaces: [{type: SNMP, ip: 192.0.2.4, port: '161'}]}
    - {host: r5, interfaces: [{type: SNMP, ip: 192.0.2.5, port: '161', details: {community: '{$SNMP_COMMUNITY}'}}]}
`
	c := valid(t, withExport, "devices", yaml)
	testenv.Equal(t, outcome(c), "192.0.2.1:1161 Router 1 v1 0123\nr3.example.net:161 r3 v3 mon MD5 pass-one AES pass-two\n192.0.2.5:161 r5 v2c the-usual\n"+
		"2 skipped \"web\"\n4 skipped \"old\"")
	testenv.Contains(t, fmt.Sprint(c.Warnings, c.Sheet.Skipped), "devices:5: its community is a macro", "not polled by SNMP")
	for _, text := range []string{
		`{"zabbix_export":{"hosts":[{"host":"r1","interfaces":[{"type":"SNMP","ip":"192.0.2.1","port":"161","details":{"community":"own"}}]}]}}`,
		`<?xml version="1.0" encoding="UTF-8"?>` + "\n<zabbix_export><hosts><host><host>r1</host><interfaces><interface><type>SNMP</type><ip>192.0.2.1</ip>" +
			"<port>161</port><details><community>own</community></details></interface></interfaces></host></hosts></zabbix_export>",
	} {
		testenv.Equal(t, outcome(valid(t, withExport, "devices", text)), "192.0.2.1:161 r1 v2c own")
		_, err := load(t, AllRoles(), withExport, "devices", text[:len(text)-3])
		mistakes(t, err, "is no whole export of hosts")
	}
	_, err := load(t, AllRoles(), withExport, "devices", "zabbix_export: ["+strings.Repeat("a,", 2_000_000)+"]")
	mistakes(t, err, "passes the limit of 2000000 values")
}
