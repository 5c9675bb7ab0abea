package export

import (
	"slices"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

// admits applies the rules that concern a whole observation (RFC 8038 section 10).
func admits(c *content.Options, s *batch.Shaped) bool {
	in, out := &c.Include, &c.Exclude
	kind := [batch.Kinds]string{batch.Notification: content.Notifications, batch.Poll: content.Polls, batch.Flow: content.Flows}[s.Kind]
	wanted := (len(in.Kinds) == 0 || slices.Contains(in.Kinds, kind)) && !slices.Contains(out.Kinds, kind)
	if s.Kind == batch.Status {
		wanted = c.PollStatus
	}
	switch {
	case !wanted:
		return false
	case len(in.Devices) > 0 && !in.Devices.Contain(s.Device), len(out.Devices) > 0 && out.Devices.Contain(s.Device):
		return false
	case len(in.Contexts) > 0 && !slices.Contains(in.Contexts, s.Context), slices.Contains(out.Contexts, s.Context):
		return false
	case s.Kind != batch.Notification:
		return true
	}
	return (len(in.Notifications) == 0 || in.Notifications.Cover(s.Notification)) && !out.Notifications.Cover(s.Notification)
}

// objectFilter applies the rules that concern objects.
type objectFilter struct {
	include, exclude content.Subtrees
	catalog          *mib.Catalog
}

func (f objectFilter) passes(object oid.OID) bool {
	return (len(f.include) == 0 || f.include.Cover(object)) && !f.exclude.Cover(object) && !f.indexExcluded(object)
}

// indexExcluded reports whether a column's instances would give away an
// excluded INDEX object, as they do even where they are not decoded.
func (f objectFilter) indexExcluded(object oid.OID) bool {
	if len(f.exclude) == 0 {
		return false
	}
	known := f.catalog.Lookup(object)
	return known != nil && known.Kind == mib.Column && known.Row != nil &&
		slices.ContainsFunc(known.Row.Index, func(part mib.IndexPart) bool { return f.exclude.Cover(part.Object.OID) })
}

// passesRow reports whether anything of a conceptual row may go out. Its INDEX
// objects then go too: a row without them would pass for another.
func (f objectFilter) passesRow(s *batch.Shape) bool {
	index, columns := s.Fields[:s.Index], s.Fields[s.Index:]
	switch {
	case slices.ContainsFunc(index, func(field batch.Field) bool { return f.exclude.Cover(field.Object) }):
		return false
	case len(columns) == 0:
		names := func(o oid.OID) bool { return s.Entry.Under(o) || o.Under(s.Entry) }
		return !f.exclude.Cover(s.Entry) && (len(f.include) == 0 || slices.ContainsFunc(f.include, names))
	}
	return slices.ContainsFunc(columns, func(field batch.Field) bool { return f.passes(field.Object) }) ||
		slices.ContainsFunc(index, func(field batch.Field) bool { return field.Object.Under(s.Entry) && f.passes(field.Object) })
}
