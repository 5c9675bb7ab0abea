package ingest

import (
	"maps"
	"net/netip"
	"reflect"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/contexts"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/poll"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

// settings is a configuration in the form that ingest looks things up in. It never changes.
type settings struct {
	config *config.Config
	plans  map[string]*poll.Plan // by profile
	users  map[string]*usm.User  // by credential

	trapUsers       usm.Users
	trapCommunities map[string][]*config.Credential
	communities     map[string]bool // all that the configuration has
	listedContexts  map[string]bool // the names that targets give
}

// newSettings keeps old's users where they are unchanged, and with them their hashed passwords.
func newSettings(c *config.Config, old *settings) *settings {
	s := &settings{
		config: c, plans: map[string]*poll.Plan{}, users: map[string]*usm.User{},
		trapUsers: usm.Users{}, trapCommunities: map[string][]*config.Credential{},
		communities: map[string]bool{}, listedContexts: map[string]bool{},
	}
	for name, profile := range c.Profiles {
		s.plans[name] = poll.NewPlan(c.Catalog, profile.Objects)
	}
	for name, credential := range c.Credentials {
		switch {
		case credential.SNMPVersion() != snmp.V3:
			s.communities[credential.Community.Reveal()] = true
		case old != nil && reflect.DeepEqual(old.config.Credentials[name], credential):
			s.users[name] = old.users[name]
		default:
			s.users[name] = usm.NewUser(credential.SNMP())
		}
	}
	for _, t := range c.Targets {
		for _, context := range t.Contexts {
			if s.listedContexts[context.Name] = true; !context.Community.Empty() {
				s.communities[context.Community.Reveal()] = true
			}
		}
	}
	for _, name := range c.Traps.Credentials {
		if credential := c.Credentials[name]; s.users[name] != nil {
			s.trapUsers.Add(s.users[name])
		} else {
			s.trapCommunities[credential.Community.Reveal()] = append(s.trapCommunities[credential.Community.Reveal()], credential)
		}
	}
	return s
}

// access returns how to reach a context with a credential, unless the context has its own.
func (s *settings) access(credential string, c config.Context) poll.Access {
	own := c.Credential != ""
	if own {
		credential = c.Credential
	}
	with := s.config.Credentials[credential]
	a := poll.Access{Version: with.SNMPVersion(), User: s.users[credential], Context: c.Name}
	switch {
	case a.Version == snmp.V3:
	case !c.Community.Empty():
		a.Community = c.Community
	case own:
		a.Community = with.Community
	default:
		a.Community = contexts.Community(with.Community, c.Name)
	}
	return a
}

// autoProfiles lists, in order, the profiles that auto may pick.
func (s *settings) autoProfiles() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.config.Profiles)), func(name string) bool {
		return !s.config.Profiles[name].Builtin && s.config.Profiles[name].SysObjectIDs == nil
	})
}

// admits reports whether a community is one for notifications, and whether this source may use it.
func (s *settings) admits(community string, source netip.Addr) (known, allowed bool) {
	credentials := s.trapCommunities[community]
	return credentials != nil, slices.ContainsFunc(credentials, func(c *config.Credential) bool {
		return len(c.Networks) == 0 || c.Networks.Contain(source)
	})
}

// cutContext splits community@context at the last @ that leaves one of our
// communities before it. Either part may have an @ of its own.
func (s *settings) cutContext(text string) (community, context string, found bool) {
	community = text[:min(len(text), config.MaxCommunity+1)]
	for at := strings.LastIndexByte(community, '@'); at > 0; at = strings.LastIndexByte(community, '@') {
		if community = community[:at]; s.communities[community] {
			return community, text[at+1:], true
		}
	}
	return "", "", false
}

// isCommunity reports whether text is one of our communities, with or without a context.
func (s *settings) isCommunity(text string) bool {
	_, _, found := s.cutContext(text)
	return found || s.communities[text]
}

// exportable reports whether a notification's context name may leave this
// process. One that is also a community may only if a target lists it as a name.
func (s *settings) exportable(context string) bool {
	return context == "" || (contexts.ValidName(context) && (s.listedContexts[context] || !s.isCommunity(context)))
}

// The objects that hold communities.
const (
	snmpTrapCommunity   oid.OID = "\x2b\x06\x01\x06\x03\x12\x01\x04"             // 1.3.6.1.6.3.18.1.4
	snmpCommunityName   oid.OID = "\x2b\x06\x01\x06\x03\x12\x01\x01\x01\x02"     // 1.3.6.1.6.3.18.1.1.1.2
	entLogicalCommunity oid.OID = "\x2b\x06\x01\x02\x01\x2f\x01\x02\x01\x01\x04" // 1.3.6.1.2.1.47.1.2.1.1.4
)

// secret reports whether a varbind must stay off the bus.
func (s *settings) secret(v *snmp.Varbind) bool {
	if v.Type != snmp.OctetString {
		return false
	}
	return v.Name.Under(snmpTrapCommunity) || v.Name.Under(snmpCommunityName) ||
		(v.Name.Under(entLogicalCommunity) && s.isCommunity(v.Octets))
}
