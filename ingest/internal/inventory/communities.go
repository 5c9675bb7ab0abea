package inventory

import (
	"strings"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// mentionsCommunity looks in a varbind's index and in its value.
func (s *Settings) mentionsCommunity(v *snmp.Varbind, shown *Communities) bool {
	var index []byte
	for _, arc := range v.Name.Arcs() {
		index = append(index, byte(arc))
	}
	return holdsAny(string(index), s.communities, shown.texts) || holdsAny(v.Octets, s.communities, shown.texts)
}

// holdsAny looks up each part of text, since a fleet may have far more communities
// than a name has parts. A short one inside a longer word, as in "publicuser", is chance.
func holdsAny(text string, ours, shown map[string]bool) bool {
	const (
		longest     = 255 // of an SnmpAdminString
		distinctive = 8
	)
	if len(text) > longest {
		return true // no such object is this long, so there is no knowing what it is
	}
	for start := range len(text) {
		for end := start + 1; end <= len(text); end++ {
			part := text[start:end]
			if (len(part) >= distinctive || !inWord(text, start) && !inWord(text, end)) && (ours[part] || shown[part]) {
				return true
			}
		}
	}
	return false
}

// inWord reports whether a cut at this place would part two letters or digits.
func inWord(text string, at int) bool {
	alphanumeric := func(c byte) bool { return (c|0x20)-'a' < 26 || c-'0' < 10 }
	return at > 0 && at < len(text) && alphanumeric(text[at-1]) && alphanumeric(text[at])
}

// Communities are those that a device has shown in one observation.
type Communities struct {
	texts map[string]bool
	rows  map[oid.Suffix]bool // of snmpCommunityTable
}

// Add notes a varbind's value if it is a community.
func (c *Communities) Add(v *snmp.Varbind) {
	if v.Octets == "" {
		return
	}
	if kind := secrecyOf(v.Name); kind != community && kind != revealedCommunity {
		return
	}
	if c.texts == nil {
		c.texts, c.rows = map[string]bool{}, map[oid.Suffix]bool{}
	}
	text, _, _ := strings.Cut(v.Octets, "@") // the community of public@10 is public
	c.texts[text], c.texts[v.Octets] = true, true
	if v.Name.Under(snmpCommunityName) {
		c.rows[v.Name.After(snmpCommunityName)] = true
	}
}
