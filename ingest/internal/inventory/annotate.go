package inventory

import (
	"slices"

	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// planAnnotations adds the poll that reads the annotations, and finds what each other poll reads of them.
func (s *Settings) planAnnotations() {
	c := s.Config
	s.Named, s.Whole = c.Annotates(mib.TargetName), map[string][]oid.OID{}
	var objects, entries []oid.OID
	for _, o := range c.AnnotationSources() {
		objects = append(objects, o.OID)
		if o.Kind == mib.Column {
			entries = append(entries, o.BaseRow().OID)
		}
	}
	if objects == nil {
		return
	}
	slices.Sort(entries)
	// The shaper tells a reboot by sysUpTime.
	s.Plans[config.AnnotationProfile] = poll.NewPlan(c.Catalog, append([]oid.OID{snmp.SysUpTime}, objects...))
	objects = append(objects, slices.Compact(entries)...)
	for name, plan := range s.Plans {
		s.Whole[name] = slices.DeleteFunc(slices.Clone(objects), func(o oid.OID) bool { return !plan.Reads(o) })
	}
}
