package sheet

import (
	"regexp"
	"slices"
	"strings"
)

// What a column may be, besides the other keys of a target.
const (
	Ignore  = "ignore"
	Address = "address"
	Name    = "name"

	Port      = "port"
	Transport = "transport"

	Version      = "version"
	Community    = "community"
	User         = "user"
	Level        = "security_level"
	Auth         = "auth"
	AuthPassword = "auth_password"
	Priv         = "priv"
	PrivPassword = "priv_password"

	// These say whether a row is a device to poll.
	status   = "status"
	method   = "method"
	enabled  = "enabled"
	disabled = "disabled"

	// These only a guess can give.
	hostName   = "host_name" // the address or the name, as the other columns leave it
	dnsName    = "dns_name"
	useIP      = "use_ip"
	isPassword = "is_password"
)

// Choices lists what Options.Columns may map a heading to.
func Choices(targetKeys []string) []string {
	return slices.Concat([]string{Ignore}, targetKeys,
		[]string{Port, Transport, Version, Community, User, Level, Auth, AuthPassword, Priv, PrivPassword, status, method, enabled, disabled})
}

const (
	ipWord   = `ip(v?4)?(addr|address|adresse)?`
	ipv6Word = `ipv?6(addr|address)?`
	manager  = `(snmp|poll|polling|polled|monitoring|management|mgmt|mgt|mngt)`
	owner    = `(primary|main|device|node|host|agent|system|interfaces?)`
	v3       = `(snmp|details)?(v3)?`
	seconds  = `(s|secs?|seconds)?`
)

// meaning is what some headings stand for. They are matched as fold gives them.
type meaning struct {
	key, headings string
	// loose says that the heading often means something else, so the rest of the sheet must bear it out.
	loose bool
}

// meanings are in order: of two columns that could give one key, the earlier here does.
func meanings() []meaning {
	return []meaning{
		{Address, `overwriteip`, false}, // LibreNMS
		{Address, `address`, false},
		{Address, `target`, false},
		{Address, `managementip`, false},
		{Address, `ipaddress`, false},
		{Address, `ip`, false},
		{Address, manager + `(` + ipWord + `|addr|address)`, false},
		{Address, owner + `?` + ipWord + `|ipaddressv4|adresseip|direcci[oó]nip|indirizzoip|endere[cç]oip|ipadres|ipv4addressdnsname`, false},
		{Address, `(` + manager + `|` + owner + `)?` + ipv6Word, false},
		{Address, `(snmp)?interfaces?|ips|(ip)?addresses|targets|instance`, true},
		{hostName, `host`, false},
		{hostName, `hostname`, false},
		{dnsName, `(interfaces?)?dns(name)?|fqdn`, true},
		{Name, `name`, false},
		{Name, `device|devicename`, false},
		{Name, `caption|(node|display|visible)name|node`, false},
		{Name, `sysname|systemname`, false},
		{Port, `(snmp|udp)port`, false},
		{Port, `agentport`, true},
		{Port, `(interfaces?)?port`, true},
		{Transport, `(snmp)?transport`, true},
		{Version, `snmpver(sion)?|detailsversion`, false},
		{Version, `version|snmp`, true},
		{Community, `community`, false},
		{Community, `(snmp(v[12]c?)?|details)?(ro|read|readonly)?community(string|name)?(ro)?`, false},
		{"credential", `credentials?`, false},
		{User, v3 + `(authname|securityname|secname)|(snmp|v3|snmpv3)user(name)?`, false},
		{User, `user(name)?`, true},
		{Level, v3 + `(auth|security|sec)level`, false},
		{Auth, v3 + `auth(entication)?(algo|algorithm|method|protocol|proto|type)?`, false},
		{AuthPassword, v3 + `auth(entication)?(pass|password|passphrase|key)`, false},
		{Priv, v3 + `(priv|privacy|crypto|encryption)(algo|algorithm|method|protocol|proto|type)?`, false},
		{PrivPassword, v3 + `(priv|privacy|crypto|encryption)(pass|password|passphrase|key)`, false},
		{isPassword, v3 + `(auth|priv)keyispwd`, false}, // SolarWinds
		{"profiles", `profiles?`, false},
		{"contexts", `contexts?`, false},
		{"contexts", `contextname`, true},
		{"contexts", v3 + `context(name)?`, false},
		{"engine_id", `engineid`, true},
		{"interval", `interval`, false},
		{"interval", `(poll|polling)?interval` + seconds, true},
		{"timeout", `timeout`, false},
		{"timeout", `(snmp)?timeout` + seconds, true},
		{"retries", `retries`, false},
		{"retries", `snmpretries`, false},
		{"max_repetitions", `maxrepetitions`, false},
		{"max_repetitions", `snmpmaxrep`, false}, // Observium
		{useIP, `(interfaces?)?useip`, false},    // Zabbix
		{status, `(device|host|node)?(status|state)|lifecycle`, false},
		{method, `objectsubtype|(poll|polling|monitoring)(method|type)`, false},
		{method, `(interfaces?)?type|availability|method|protocol|monitoring`, true},
		{disabled, `(is|snmp)?disabled?|unmanaged|paused|decommissioned|retired|(ping|icmp)only`, false},
		{enabled, `(is|snmp)?enabled|(is)?active|monitored`, false},
		{enabled, `monitor`, true},
	}
}

// headings says what a header's cells may mean.
type headings struct {
	meanings []meaning
	patterns []*regexp.Regexp
	chosen   map[string]string // by the user
}

func newHeadings(o Options) headings {
	h := headings{meanings: meanings(), chosen: map[string]string{}}
	for _, key := range o.Keys {
		h.meanings = append(h.meanings, meaning{key: key, headings: fold(key)})
	}
	for _, m := range h.meanings {
		h.patterns = append(h.patterns, regexp.MustCompile(`^(?:`+m.headings+`)$`))
	}
	for heading, key := range o.Columns {
		h.chosen[fold(heading)] = key
	}
	return h
}

// read takes a row as the header, and returns how many columns it names, or 0 if none could be the address.
func (h headings) read(row []string) (columns []Column, known int) {
	addressed := false
	for _, heading := range row {
		c := Column{Heading: heading, rank: chosenRank}
		folded := fold(strings.TrimPrefix(trim(heading), "cf_")) // NetBox's custom fields
		if key, chosen := h.chosen[fold(heading)]; chosen {
			c.Key = key
		} else if c.rank = slices.IndexFunc(h.patterns, func(p *regexp.Regexp) bool { return folded != "" && p.MatchString(folded) }); c.rank >= 0 {
			c.Key, c.loose = h.meanings[c.rank].key, h.meanings[c.rank].loose
		} else {
			c.rank = unknownRank
		}
		if c.Key != "" {
			known++
		}
		addressed = addressed || c.Key == Address || c.Key == hostName || c.Key == dnsName
		columns = append(columns, c)
	}
	if !addressed {
		return nil, 0
	}
	return columns, known
}

// tool is a program whose export has codes of its own.
type tool int

const (
	noTool   tool = iota
	libreNMS      // or Observium, which it grew from
	solarWinds
	zabbix
)

func (s *Sheet) findTool() tool {
	switch {
	case s.headed("snmpver", "snmpdisable", "snmpauthlevel") || s.headed("deviceid") && s.headed("hostname") && s.headed("os"):
		return libreNMS
	case s.headed("objectsubtype") || s.headed("nodeid") && s.headed("caption"):
		return solarWinds
	case s.zabbixExport || s.headed("useip", "interfaceuseip", "interfacesuseip", "interfaceid") || s.headed("hostid") && s.headed("host"):
		return zabbix
	}
	return noTool
}

// headed reports whether the header has one of these.
func (s *Sheet) headed(folded ...string) bool {
	return slices.ContainsFunc(s.Columns, func(c Column) bool { return slices.Contains(folded, fold(c.Heading)) })
}
