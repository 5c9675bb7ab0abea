package inventory

import (
	"slices"

	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// The objects that hold communities.
const (
	snmpTrapCommunity   oid.OID = "\x2b\x06\x01\x06\x03\x12\x01\x04"             // 1.3.6.1.6.3.18.1.4
	snmpCommunityName   oid.OID = "\x2b\x06\x01\x06\x03\x12\x01\x01\x01\x02"     // 1.3.6.1.6.3.18.1.1.1.2
	entLogicalCommunity oid.OID = "\x2b\x06\x01\x02\x01\x2f\x01\x02\x01\x01\x04" // 1.3.6.1.2.1.47.1.2.1.1.4
)

// Secret reports whether a varbind must stay off the bus.
func (s *Settings) Secret(v *snmp.Varbind) bool {
	if v.Type != snmp.OctetString {
		return false
	}
	return v.Name.Under(snmpTrapCommunity) || v.Name.Under(snmpCommunityName) ||
		(v.Name.Under(entLogicalCommunity) && s.IsCommunity(v.Octets))
}

// Withhold takes the secrets out of a result, and returns how many there were.
func (s *Settings) Withhold(r *poll.Result) int {
	before := r.Values()
	r.Scalars = s.withoutSecrets(r.Scalars)
	for _, t := range r.Tables {
		if t.Entry.Under(snmpCommunityName) || snmpCommunityName.Under(t.Entry) || snmpTrapCommunity.Under(t.Entry) ||
			t.Entry.Under(entLogicalCommunity) || entLogicalCommunity.Under(t.Entry) {
			for i := range t.Runs {
				t.Runs[i] = s.withoutSecrets(t.Runs[i])
			}
		}
	}
	return before - r.Values()
}

func (s *Settings) withoutSecrets(varbinds []snmp.Varbind) []snmp.Varbind {
	return slices.DeleteFunc(varbinds, func(v snmp.Varbind) bool { return s.Secret(&v) })
}
