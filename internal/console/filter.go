package console

import (
	"errors"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

// kindFlow is only a filter's. A flow's record is data.
const kindFlow collect.Kind = "flow"

// filter is what a viewer wants to see.
type filter struct {
	Kind    collect.Kind `json:"kind"`
	Network netip.Prefix `json:"network"`
	Words   []string     `json:"words"`
}

func parseFilter(query url.Values) (f filter, err error) {
	f = filter{Kind: collect.Kind(query.Get("kind")), Words: words(query.Get("q"))}
	if f.Kind != "" && f.Kind != collect.Notification && f.Kind != collect.Data && f.Kind != kindFlow {
		return f, errors.New("kind is notification, data or flow")
	}
	device := strings.TrimSpace(query.Get("device"))
	if address, err := netip.ParseAddr(device); err == nil {
		f.Network = netip.PrefixFrom(address.Unmap(), address.Unmap().BitLen())
	} else if f.Network, err = netip.ParsePrefix(device); err != nil && device != "" {
		return f, errors.New("device is an address or a network, such as 192.0.2.0/24")
	}
	return f, nil
}

// picker searches records as they are on the bus, and decodes none. It
// remembers the names that it has looked up, so it is for one short search.
type picker struct {
	catalog *mib.Catalog
	shapes  map[*batch.Shape]string
	objects map[oid.OID]string
	picked  []batch.Row
}

func newPicker(catalog *mib.Catalog) *picker {
	return &picker{catalog: catalog, shapes: map[*batch.Shape]string{}, objects: map[oid.OID]string{}}
}

// pick leaves the rows that match in picked, and returns how many records they make.
func (s *picker) pick(o *batch.Shaped, f *filter) (records int) {
	kind := [batch.Kinds]collect.Kind{batch.Notification: collect.Notification, batch.Poll: collect.Data, batch.Status: collect.Data, batch.Flow: kindFlow}[o.Kind]
	if f.Kind != "" && f.Kind != kind || f.Network.IsValid() && !f.Network.Contains(o.Device) {
		return 0
	}
	s.picked = s.picked[:0]
	var last []batch.Row
	for rest, matched := o.Rows, false; len(rest) > 0; rest = rest[len(last):] {
		record := batch.Record(o.Kind, rest)
		if !slices.EqualFunc(record, last, func(a, b batch.Row) bool { return a.Shape == b.Shape }) {
			matched = s.matches(o, f.Words, record)
		}
		if last = record; matched {
			s.picked, records = append(s.picked, record...), records+1
		}
	}
	return records
}

// matches reports whether each word is in one of a record's names.
func (s *picker) matches(o *batch.Shaped, words []string, rows []batch.Row) bool {
	for _, word := range words {
		inRow := func(r batch.Row) bool { return strings.Contains(s.namesOf(r.Shape), word) }
		if !strings.Contains(s.nameOf(o.Notification), word) && !slices.ContainsFunc(rows, inRow) && !strings.Contains(strings.ToLower(o.Context), word) {
			return false
		}
	}
	return true
}

func (s *picker) nameOf(o oid.OID) string {
	name, known := s.objects[o]
	if !known && o != "" {
		name = strings.ToLower(s.catalog.Name(o)) + "\n" + o.String() + "\n"
		s.objects[o] = name
	}
	return name
}

func (s *picker) namesOf(shape *batch.Shape) string {
	names, known := s.shapes[shape]
	if !known {
		var b strings.Builder
		if shape.Flow != nil {
			b.WriteString("flow\n")
		} else if shape.Entry != "" {
			table, _ := shape.Entry.Parent()
			b.WriteString(s.nameOf(table) + s.nameOf(shape.Entry))
		}
		for _, field := range shape.Fields {
			b.WriteString(s.nameOf(field.Object))
		}
		names = b.String()
		s.shapes[shape] = names
	}
	return names
}
