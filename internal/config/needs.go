package config

import (
	"cmp"
	"maps"
	"slices"

	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/ipfix/mapping"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

// Needs is what a collector of the mapped form must have definitions of.
type Needs struct {
	// Elements are in the order of their importance, and none is IANA's.
	Elements []*mapping.Element
	// NoRoom has those that the collector can't take.
	NoRoom []*mapping.Element
	// Unmapped has what is asked for by name, and has no number.
	Unmapped []mapping.Want
}

// Needs works out the elements that this configuration gives a collector with a Mapping.
// It goes by nothing that only ingest reads, so that every node comes to the same.
func (c *Config) Needs(to *Collector) Needs {
	n := needs{Config: c, to: to, options: to.Content(), seen: map[mapping.Key]bool{}}
	if n.options.For.FlowsOnly {
		return n.found
	}
	n.annotations()
	if to.PollStatus {
		n.subtree(mib.PollStatus)
	}
	// A file for egress alone says nothing of what arrives.
	unknown := len(c.Targets)+len(c.Traps.Listen)+len(c.Flows.Listen) == 0 && !c.targetsFromElsewhere()
	notifications := n.to.Gets(content.Notifications) && (unknown || len(c.Traps.Listen) > 0)
	if notifications {
		n.notificationBasics()
	}
	if n.to.Gets(content.Polls) {
		for _, name := range c.polledProfiles(unknown) {
			for _, root := range c.Profiles[name].Objects {
				n.subtree(root.OID)
			}
		}
	}
	n.quiet = true
	for _, e := range to.Mapping.Elements {
		if n.passes(e.Object) {
			n.take([]*mapping.Element{e})
		}
	}
	if notifications {
		for _, notification := range mib.BuiltinNotifications() {
			n.notification(notification.OID)
		}
	}
	return n.found
}

func (c *Config) targetsFromElsewhere() bool {
	return c.TargetsFile != "" || len(c.Inventories)+len(c.Discovery) > 0
}

// AutoProfiles returns the names of those that auto may pick.
func (c *Config) AutoProfiles() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(c.Profiles)), func(name string) bool {
		return !c.Profiles[name].Auto && len(c.Profiles[name].SysObjectIDs) == 0
	})
}

// polledProfiles has the user's own first, and then the most common.
func (c *Config) polledProfiles(unknown bool) (names []string) {
	all := unknown || c.targetsFromElsewhere() // a row or a label there may name any
	named := map[string]bool{}
	for _, t := range c.Targets {
		for _, name := range t.Profiles {
			named[name] = true
		}
	}
	auto := c.AutoProfiles()
	for name := range c.Profiles {
		if all || named[name] || named[Auto] && slices.Contains(auto, name) {
			names = append(names, name)
		}
	}
	rank := func(name string) int {
		switch p := c.Profiles[name]; {
		case !p.Builtin:
			return 0
		case name == "interfaces":
			return 1
		case name == "system":
			return 2
		}
		return 3
	}
	slices.SortFunc(names, func(a, b string) int { return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a, b)) })
	return names
}

type needs struct {
	found Needs
	*Config
	to      *Collector
	options *content.Options
	seen    map[mapping.Key]bool
	full    bool // what follows the first that found no room gets none, so that no row is left with a stray column
	quiet   bool // the user did not ask for what follows
}

func (n *needs) passes(object oid.OID) bool {
	in, out := n.options.Include.Objects, n.options.Exclude.Objects
	return (len(in) == 0 || in.Cover(object)) && !out.Cover(object)
}

func (n *needs) annotations() {
	for _, a := range n.Annotate {
		o := n.Catalog.Lookup(a.Object.OID)
		if o == nil || !n.passes(o.OID) {
			continue
		}
		if n.to.Gets(content.Flows) {
			n.want(mapping.OnFlows(o))
		}
		if o.Kind == mib.Scalar || n.to.Gets(content.Polls) || n.to.Gets(content.Notifications) {
			n.want([]mapping.Want{{Object: o, Added: true}})
		}
	}
}

// notificationBasics adds what names a notification, and the varbinds of linkDown and linkUp.
func (n *needs) notificationBasics() {
	builtin := mib.Builtin()
	for _, name := range []string{"snmpTrapOID", "sysUpTime"} {
		at, _ := builtin.Resolve(name) // they are built in
		n.want(mapping.Wants(builtin.Lookup(at)))
	}
	if n.to.Labels {
		n.want([]mapping.Want{{Object: builtin.Lookup(mib.NotificationName), Added: true}})
	}
	for _, name := range []string{"linkDown", "linkUp"} {
		at, _ := builtin.Resolve(name)
		n.notification(at)
	}
}

func (n *needs) notification(at oid.OID) {
	in, out := n.options.Include.Notifications, n.options.Exclude.Notifications
	if (len(in) == 0 || in.Cover(at)) && !out.Cover(at) {
		n.values(mapping.Varbinds(n.Catalog, n.Catalog.Lookup(at)))
	}
}

func (n *needs) subtree(root oid.OID) {
	if root == "" { // its name is a mistake, which is reported
		return
	}
	objects, _ := mapping.Expand(n.Catalog, root) // what no MIB defines can only be in the user's file
	n.values(objects)
}

func (n *needs) values(objects []*mib.Object) {
	for _, o := range objects {
		if n.passes(o.OID) {
			n.want(mapping.Wants(mapping.WithIndex(o)...))
		}
	}
}

// want adds things that are of no use without one another.
func (n *needs) want(wants []mapping.Want) {
	if n.to.Labels {
		wants = append(wants, mapping.Labels(wants)...)
	}
	var elements []*mapping.Element
	for _, w := range wants {
		if e := n.to.Mapping.Find(w.Key(), w.Added); e != nil {
			elements = append(elements, e)
		} else if !n.seen[w.Key()] && !n.quiet {
			n.seen[w.Key()], n.found.Unmapped = true, append(n.found.Unmapped, w)
		}
	}
	n.take(elements)
}

func (n *needs) take(elements []*mapping.Element) {
	elements = slices.DeleteFunc(elements, func(e *mapping.Element) bool {
		again := n.seen[e.Key]
		n.seen[e.Key] = true
		return again || e.Enterprise == 0
	})
	n.full = n.full || n.options.For.Primitives && len(n.found.Elements)+len(elements) > mapping.PmacctRoom
	for _, e := range elements {
		if n.full || !n.options.For.Reads(e.Number) {
			n.found.NoRoom = append(n.found.NoRoom, e)
		} else {
			n.found.Elements = append(n.found.Elements, e)
		}
	}
}
