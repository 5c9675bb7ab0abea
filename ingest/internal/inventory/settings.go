package inventory

import (
	"fmt"
	"maps"
	"net/netip"
	"reflect"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/contexts"
	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

// Settings is a configuration in the form that ingest looks things up in. It never changes.
type Settings struct {
	Config *config.Config
	Plans  map[string]*poll.Plan // by profile
	// Identity reads who a device is.
	Identity *poll.Plan
	// AutoChoices is equal in two settings if auto would pick the same profiles with both.
	AutoChoices string
	// Named says that the targets' names are an annotation, and Whole is batch.Observation's for each profile.
	Named bool
	Whole map[string][]oid.OID
	// PollStatus says that a collector wants to know how each poll ended.
	PollStatus bool
	users      map[string]*usm.User // by credential

	TrapUsers       usm.Users
	trapCommunities map[string][]*config.Credential
	communities     map[string]bool // all that the configuration has
	listedContexts  map[string]bool // the names that targets give
}

// newSettings keeps old's users where they are unchanged, and with them their hashed passwords.
func newSettings(c *config.Config, old *Settings) *Settings {
	s := &Settings{
		Config: c, Plans: map[string]*poll.Plan{}, users: map[string]*usm.User{},
		TrapUsers: usm.Users{}, trapCommunities: map[string][]*config.Credential{},
		communities: map[string]bool{}, listedContexts: map[string]bool{},
	}
	for name, profile := range c.Profiles {
		s.Plans[name] = poll.NewPlan(profile.Catalog, profile.Objects.OIDs())
	}
	s.planAnnotations()
	s.PollStatus = slices.ContainsFunc(c.Collectors, func(to *config.Collector) bool { return to != nil && to.PollStatus })
	s.Identity = poll.NewPlan(c.Catalog, []oid.OID{snmp.SysObjectID, snmp.SysName, snmp.EngineID})
	for _, name := range s.AutoProfiles() {
		s.AutoChoices += fmt.Sprintln(name, c.Profiles[name].SysObjectIDs, c.Profiles[name].Objects)
	}
	for name, credential := range c.Credentials {
		switch {
		case credential.SNMPVersion() != snmp.V3:
			s.communities[credential.Community.Reveal()] = true
		case old != nil && reflect.DeepEqual(old.Config.Credentials[name], credential):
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
			s.TrapUsers.Add(s.users[name])
		} else {
			s.trapCommunities[credential.Community.Reveal()] = append(s.trapCommunities[credential.Community.Reveal()], credential)
		}
	}
	return s
}

// Access returns how to reach a context with a credential, unless the context has its own.
func (s *Settings) Access(credential string, c config.Context) poll.Access {
	own := c.Credential != ""
	if own {
		credential = c.Credential
	}
	with := s.Config.Credentials[credential]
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

// AutoProfiles lists, in order, the profiles that auto may pick.
func (s *Settings) AutoProfiles() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.Config.Profiles)), func(name string) bool {
		return !s.Config.Profiles[name].Auto && s.Config.Profiles[name].SysObjectIDs == nil
	})
}

// Admits reports whether a community is one for notifications, and whether this source may use it.
func (s *Settings) Admits(community string, source netip.Addr) (known, allowed bool) {
	credentials := s.trapCommunities[community]
	return credentials != nil, slices.ContainsFunc(credentials, func(c *config.Credential) bool {
		return len(c.Networks) == 0 || c.Networks.Contain(source)
	})
}

// CutContext splits community@context at the last @ that leaves one of our
// communities before it. Either part may have an @ of its own.
func (s *Settings) CutContext(text string) (community, context string, found bool) {
	community = text[:min(len(text), config.MaxCommunity+1)]
	for at := strings.LastIndexByte(community, '@'); at > 0; at = strings.LastIndexByte(community, '@') {
		if community = community[:at]; s.communities[community] {
			return community, text[at+1:], true
		}
	}
	return "", "", false
}

// IsCommunity reports whether text is one of our communities, with or without a context.
func (s *Settings) IsCommunity(text string) bool {
	_, _, found := s.CutContext(text)
	return found || s.communities[text]
}

// Exportable reports whether a notification's context name may leave this
// process. One that is also a community may only if a target lists it as a name.
func (s *Settings) Exportable(context string) bool {
	return context == "" || (contexts.ValidName(context) && (s.listedContexts[context] || !s.IsCommunity(context)))
}
