package sheet

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Zabbix exports its hosts as YAML, JSON or XML, and leaves out each value that is its default.
var zabbixExport = regexp.MustCompile(`^\s*(?:(?:---\s+)?zabbix_export:|(\{)\s*"zabbix_export"|(?:<\?xml[^>]*>\s*)?(<)zabbix_export>)`)

// maxZabbixMarks bounds an export's values, each of which costs a parser some 200 octets.
const maxZabbixMarks = 2_000_000

type zabbixHosts struct {
	Hosts []zabbixHost `xml:"hosts>host"`
}

type zabbixHost struct {
	Host       string            `xml:"host"`
	Name       string            `xml:"name"`
	Status     string            `xml:"status"`
	Interfaces []zabbixInterface `xml:"interfaces>interface"`
	Macros     []struct {
		Macro string `xml:"macro"`
		Value string `xml:"value"`
	} `xml:"macros>macro"`
}

type zabbixInterface struct {
	Default string `xml:"default"`
	Type    string `xml:"type"`
	UseIP   string `xml:"useip"`
	IP      string `xml:"ip"`
	DNS     string `xml:"dns"`
	Port    string `xml:"port"`
	Details struct {
		Version        string `xml:"version"`
		Community      string `xml:"community"`
		ContextName    string `xml:"contextname"`
		SecurityName   string `xml:"securityname"`
		SecurityLevel  string `xml:"securitylevel"`
		AuthProtocol   string `xml:"authprotocol"`
		AuthPassphrase string `xml:"authpassphrase"`
		PrivProtocol   string `xml:"privprotocol"`
		PrivPassphrase string `xml:"privpassphrase"`
	} `xml:"details"`
}

// openZabbix makes a sheet that has a line for each host.
func openZabbix(text string, o Options) (*Sheet, error) {
	hosts, err := parseZabbix(text)
	if err != nil {
		return nil, err
	}
	var table strings.Builder
	out := csv.NewWriter(&table)
	for _, host := range hosts {
		_ = out.Write(host.row()) // a Builder takes everything
	}
	out.Flush()
	s := &Sheet{Line: 1, rows: newRowReader(table.String(), ','), zabbixExport: true}
	s.Columns, _ = newHeadings(o).read(strings.Fields(
		"type name address status port snmp_version community contextname securityname securitylevel authprotocol authpassphrase privprotocol privpassphrase"))
	s.takeSample()
	s.settleColumns(o)
	return s, nil
}

func parseZabbix(text string) (_ []zabbixHost, err error) {
	marks := 0
	for _, mark := range []string{"\n", ",", "[", "{", "<", "- "} {
		marks += strings.Count(text, mark)
	}
	if marks > maxZabbixMarks {
		return nil, fmt.Errorf("passes the limit of %d values in a Zabbix export: export fewer hosts", maxZabbixMarks)
	}
	var file struct {
		Export zabbixHosts `json:"zabbix_export" yaml:"zabbix_export"`
	}
	switch form := zabbixExport.FindStringSubmatch(text); form[1] + form[2] {
	case "{":
		err = json.Unmarshal([]byte(text), &file)
	case "<":
		err = xml.Unmarshal([]byte(text), &file.Export)
	default:
		err = yaml.Unmarshal([]byte(text), &file)
	}
	if err != nil || len(file.Export.Hosts) == 0 { // a parser's error may quote a secret
		return nil, errors.New("is no whole export of hosts from Zabbix 5.0 or later: export them again")
	}
	return file.Export.Hosts, nil
}

// row describes the host's default SNMP interface, or else says that it has an agent.
func (h *zabbixHost) row() []string {
	row := []string{"agent", cmp.Or(h.Name, h.Host), "", h.Status}
	for _, i := range h.Interfaces {
		address, d := cmp.Or(i.IP, "127.0.0.1"), &i.Details
		if isFalse(i.UseIP) {
			address = i.DNS
		}
		if i.Type == "SNMP" && !isFalse(i.Default) {
			row = []string{
				"SNMP", row[1], address, h.Status, i.Port, cmp.Or(d.Version, "2"), d.Community, d.ContextName, d.SecurityName,
				cmp.Or(d.SecurityLevel, "noAuthNoPriv"), cmp.Or(d.AuthProtocol, "MD5"), d.AuthPassphrase, cmp.Or(d.PrivProtocol, "DES"), d.PrivPassphrase,
			}
			break
		}
	}
	macros := map[string]string{}
	for _, m := range h.Macros {
		macros[m.Macro] = m.Value // which is left out if it is secret
	}
	delete(macros, "")
	for n, cell := range row {
		row[n] = strings.ReplaceAll(cmp.Or(macros[cell], cell), "\n", " ")
	}
	return row
}
