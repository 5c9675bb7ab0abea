package inventory

import (
	"slices"

	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// secrecy says what a subtree gives away.
type secrecy uint8

const (
	public secrecy = iota
	// community is an object that holds one.
	community
	// revealed is an object that a discreet agent leaves empty. Only then does it pass.
	revealed
	// revealedCommunity is both of those.
	revealedCommunity
	// namedFreely is a table whose rows many devices name after a community.
	namedFreely
	// communityRow is namedFreely too, and most likely after its own community.
	communityRow
)

type secretTree struct {
	root    oid.OID
	secrecy secrecy
}

var (
	snmpCommunityEntry = oid.MustParse("1.3.6.1.6.3.18.1.1.1")
	snmpCommunityName  = snmpCommunityEntry.Child(2)

	// secretTrees has every key, password and community of the built-in modules. The first that fits counts.
	secretTrees = byGroup([]secretTree{
		{oid.MustParse("1.3.6.1.2.1.14.7.1.16"), revealed},             // ospfIfAuthKey
		{oid.MustParse("1.3.6.1.2.1.14.9.1.9"), revealed},              // ospfVirtIfAuthKey
		{oid.MustParse("1.3.6.1.2.1.16.9.1.1.4"), revealedCommunity},   // eventCommunity
		{oid.MustParse("1.3.6.1.2.1.16.19.13.1.2"), revealedCommunity}, // trapDestCommunity
		{oid.MustParse("1.3.6.1.2.1.47.1.2.1.1.4"), revealedCommunity}, // entLogicalCommunity
		{oid.MustParse("1.3.6.1.6.3.18.1.4"), community},               // snmpTrapCommunity
		{snmpCommunityName, community},
		{snmpCommunityEntry, communityRow},
		{oid.MustParse("1.3.6.1.6.3.18.1.2"), namedFreely}, // snmpTargetAddrExtTable
		{oid.MustParse("1.3.6.1.6.3.12"), namedFreely},     // SNMP-TARGET-MIB
		{oid.MustParse("1.3.6.1.6.3.13"), namedFreely},     // SNMP-NOTIFICATION-MIB, whose INDEX objects are the former's
		{oid.MustParse("1.3.6.1.6.3.16"), namedFreely},     // SNMP-VIEW-BASED-ACM-MIB

		{oid.MustParse("1.3.6.1.2.1.43.14.1.1.9"), revealed},               // prtChannelInformation, which may have a print server's password
		{oid.MustParse("1.3.6.1.4.1.9.9.46.1.8.1.1.8"), revealed},          // vtpDatabaseTakeOverPassword
		{oid.MustParse("1.3.6.1.4.1.9.9.46.1.9.1.1.1"), revealed},          // vtpAuthPassword
		{oid.MustParse("1.3.6.1.4.1.9.9.46.1.9.1.1.3"), revealed},          // vtpAuthSecretKey
		{oid.MustParse("1.3.6.1.4.1.318.1.1.1.5.2.15"), revealed},          // upsAdvConfigPassword
		{oid.MustParse("1.3.6.1.4.1.318.1.1.19.1.2.6.2.1.1.21"), revealed}, // cpsSerialPortAuthSecret
		{oid.MustParse("1.3.6.1.4.1.318.2.1.2.1.3"), revealedCommunity},    // communityString
		{oid.MustParse("1.3.6.1.4.1.318.2.4.2.3.3"), revealed},             // mfiletransferConfigFTPServerPassword
	})
)

// groupOctet is where an OID has the arc after mib-2, snmpModules or enterprises. One look
// at it clears most varbinds.
const groupOctet = 5

func byGroup(trees []secretTree) (groups [256][]secretTree) {
	for _, tree := range trees {
		groups[tree.root[groupOctet]] = append(groups[tree.root[groupOctet]], tree)
	}
	return groups
}

func secrecyOf(name oid.OID) secrecy {
	if len(name) > groupOctet {
		for _, tree := range secretTrees[name[groupOctet]] {
			if name.Under(tree.root) {
				return tree.secrecy
			}
		}
	}
	return public
}

// Secret reports whether one of an observation's varbinds must stay off the bus.
// shown finds the communities in that observation, and is called only where they matter.
func (s *Settings) Secret(v *snmp.Varbind, shown func() *Communities) bool {
	switch secrecyOf(v.Name) {
	case community:
		return true
	case revealed, revealedCommunity:
		return v.Type != snmp.OctetString || v.Octets != ""
	case communityRow:
		// Without the row's community, there is no telling that its index is not that.
		_, index := v.Name.After(snmpCommunityEntry).Next()
		return !shown().rows[index] || s.mentionsCommunity(v, shown())
	case namedFreely:
		return s.mentionsCommunity(v, shown())
	default:
		return false
	}
}

// Withhold takes the secrets out of a result, and returns how many there were.
func (s *Settings) Withhold(r *poll.Result) int {
	lists := []*[]snmp.Varbind{&r.Scalars}
	for _, t := range r.Tables {
		for i := range t.Runs {
			lists = append(lists, &t.Runs[i])
		}
	}
	var shown Communities
	for _, list := range lists {
		for i := range *list {
			shown.Add(&(*list)[i])
		}
	}
	before := r.Values()
	for _, list := range lists {
		*list = slices.DeleteFunc(*list, func(v snmp.Varbind) bool { return s.Secret(&v, func() *Communities { return &shown }) })
	}
	return before - r.Values()
}
