package sheet

import (
	"regexp"
	"slices"
	"strings"
)

// bornOut reports whether a column with a loose heading holds what the heading suggests.
func (s *Sheet) bornOut(c *Column, held values) bool {
	if better := s.ranked(c.Key)[0]; !s.Columns[better].loose && (c.Key == Port || c.Key == Version) {
		return false
	}
	switch c.Key {
	case Address:
		return held.mostly(isIP) && (fold(c.Heading) != "instance" || !s.Has(hostName)) // which may be an exporter's
	case dnsName:
		return !held.some(isIP) // which would be name servers
	case Port:
		return s.isAgentsPort(*c, held)
	case Transport:
		return held.all(isTransport)
	case Version:
		return s.isSNMPsVersion(c, held)
	case User:
		return s.Has(AuthPassword, Level) // and not the device's owner
	case method:
		return s.tool == zabbix || held.some(mentionsSNMP)
	case enabled:
		if held.some(isFalse) {
			s.doubt("column %q is read as whether to poll a device: write %s to say so, or %s", c.title(), c.cure(enabled), c.cure(Ignore))
		}
	case "contexts":
		return s.isSNMPsContext(*c, held)
	case "engine_id":
		return s.tool != solarWinds && !held.mostly(func(v string) bool { return isNumber(v) && len(v) < 10 }) // a poller's number
	case "interval", "timeout":
		return s.isTime(*c, held)
	}
	return true
}

func (s *Sheet) isAgentsPort(c Column, held values) bool {
	beside := slices.IndexFunc(s.Columns, func(other Column) bool {
		return other.Key == "" && slices.ContainsFunc([]string{"switch", "panel", "uplink", "patch"}, func(word string) bool {
			return strings.Contains(fold(other.Heading), word)
		})
	})
	switch {
	case s.tool == noTool && fold(c.Heading) == "agentport" && slices.Contains(held, "10050"):
		s.doubt("column %q holds the port of Zabbix's agent, so it is ignored: write %s to say so, or %s", c.title(), c.cure(Ignore), c.cure(Port))
		return false
	case held.all(isAgentPort) || s.tool != noTool:
		return true
	case beside >= 0 && !held.mostly(isAgentPort):
		s.doubt("column %q beside %q looks like a switch port, so it is ignored: write %s to say so, or %s if it is the SNMP port",
			c.title(), s.Columns[beside].title(), c.cure(Ignore), c.cure(Port))
		return false
	case !held.some(isNumber):
		s.doubt("column %q holds no port numbers, so it is ignored: write %s to say so", c.title(), c.cure(Ignore))
		return false
	}
	s.doubt("column %q is read as the SNMP port, but may be a switch port or another service's: write %s to ignore it, or %s to keep it",
		c.title(), c.cure(Ignore), c.cure(Port))
	return true
}

func (s *Sheet) isSNMPsVersion(c *Column, held values) bool {
	switch {
	case fold(c.Heading) == "snmp" && !held.some(func(v string) bool { return isVersion(v) && !isTrue(v) }):
		c.Key = enabled
		return held.all(isYesOrNo)
	case s.tool == libreNMS:
		return false // its firmware
	case 2*held.count(isVersion) >= len(held) && (len(held) == 0 || held.some(isVersion)):
		return true
	}
	s.doubt("column %q does not hold SNMP versions, so it is ignored: write %s to say so", c.title(), c.cure(Ignore))
	return false
}

// isSNMPsContext is wary, since a context changes the community that a device is sent.
func (s *Sheet) isSNMPsContext(c Column, held values) bool {
	if s.tool != noTool || s.Has(AuthPassword, Level) || len(held) == 0 {
		return true
	}
	s.doubt("column %q is ignored, since the file has no SNMPv3 users: write %s to poll those contexts, or %s", c.title(), c.cure(c.Key), c.cure(Ignore))
	return false
}

var timeText = regexp.MustCompile(`^([\d.]+(ms|s|m|h)?)+$`)

func (s *Sheet) isTime(c Column, held values) bool {
	switch {
	case !held.all(timeText.MatchString):
		s.doubt("column %q is ignored, since it holds more than times such as 30, 30s or 5m: mend it, or write %s", c.title(), c.cure(Ignore))
		return false
	case c.Key == "interval" && held.some(func(v string) bool { return isNumber(v) && len(whole(v)) == 1 }):
		s.doubt("column %q is read as seconds, but may be minutes: write the unit, as in 5m, or %s", c.title(), c.cure(c.Key))
	}
	return true
}
