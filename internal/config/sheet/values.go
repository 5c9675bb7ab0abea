package sheet

import (
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// values are those of a column in the sample, without the empty ones.
type values []string

func (v values) count(is func(string) bool) (n int) {
	for _, text := range v {
		if is(text) {
			n++
		}
	}
	return n
}

func (v values) some(is func(string) bool) bool   { return slices.ContainsFunc(v, is) }
func (v values) mostly(is func(string) bool) bool { return 2*v.count(is) > len(v) }

// all is true of an empty column.
func (v values) all(is func(string) bool) bool { return v.count(is) == len(v) }

func among(text string, folded ...string) bool { return slices.Contains(folded, fold(whole(text))) }

// isPlaceholder knows what people and tools write where there is nothing.
func isPlaceholder(text string) bool {
	return text == "0.0.0.0" || len(text) <= len("unassigned") &&
		(among(text, "none", "null", "tbd", "tba", "dhcp", "unknown", "unassigned") || strings.Trim(text, "-–—?") == "" ||
			strings.EqualFold(strings.TrimPrefix(text, "#"), "n/a"))
}

// hostOf leaves out an address's transport, port and prefix length.
func hostOf(text string) string {
	text = strings.TrimPrefix(strings.TrimPrefix(text, "udp://"), "tcp://")
	text, _, _ = strings.Cut(text, "/")
	if host, _, err := net.SplitHostPort(text); err == nil {
		return host
	}
	return strings.Trim(text, "[]")
}

func isIP(text string) bool {
	_, err := netip.ParseAddr(hostOf(text))
	return err == nil
}

var dnsWords = regexp.MustCompile(`^([\w-]+\.)*[\w-]*[A-Za-z][\w-]*\.?$`)

func isAddress(text string) bool { return isIP(text) || dnsWords.MatchString(hostOf(text)) }

// isWord reports whether text could be a host name, but as well anything else.
func isWord(text string) bool { return !strings.ContainsAny(text, ".:") && isAddress(text) }

func isNumber(text string) bool {
	_, err := strconv.ParseUint(whole(text), 10, 32)
	return err == nil
}

var dressedNumber = regexp.MustCompile(`^(?:(\d+)\.00?|(\d\d?)[,.' \x{a0}\x{202f}](\d{3}))$`)

// whole undoes the 161.0 of a data frame, and the 1,161 of a spreadsheet.
func whole(text string) string {
	if len(text) < len("1.0") {
		return text
	}
	return dressedNumber.ReplaceAllString(text, "$1$2$3")
}

// isAgentPort leaves out the ports below 1024, but for SNMP's own.
func isAgentPort(text string) bool {
	n, err := strconv.ParseUint(whole(text), 10, 16)
	return err == nil && (n == 161 || n >= 1024)
}

// snmpVersion returns 1, 2c, 3, or "" for anything else.
func snmpVersion(text string) string {
	text = strings.TrimPrefix(strings.TrimSpace(strings.TrimPrefix(strings.ToLower(whole(text)), "snmp")), "v")
	return map[string]string{"1": "1", "2": "2c", "2c": "2c", "3": "3"}[text]
}

func isVersion(text string) bool { return snmpVersion(text) != "" }

func isTransport(text string) bool { return among(text, "udp", "udp6", "tcp", "tcp6") }

func isTrue(text string) bool { return among(text, "true", "yes", "y", "on", "1", "x", "wahr", "ja") }

func isFalse(text string) bool {
	return among(text, "false", "no", "n", "off", "0", "falsch", "nein")
}

func isYesOrNo(text string) bool { return isTrue(text) || isFalse(text) }

func mentionsSNMP(text string) bool { return strings.Contains(strings.ToLower(text), "snmp") }

// isOtherMethod knows the ways in which tools watch a device without SNMP.
func isOtherMethod(text string) bool {
	return among(text, "icmp", "ping", "icmponly", "pingonly", "statusonlyicmp", "wmi", "winrm", "agent", "zabbixagent", "zbx", "ipmi", "jmx", "external")
}

// OutOfService reports whether a status says that a device is not to be polled. One that is merely down still is.
func OutOfService(text string) bool {
	return strings.HasPrefix(fold(text), "paused") || among(text,
		"offline", "planned", "staged", "failed", "inventory", "decommissioning", // NetBox
		"disabled", "inactive", "decommissioned", "retired", "unmanaged", "unmonitored", "notmonitored")
}
