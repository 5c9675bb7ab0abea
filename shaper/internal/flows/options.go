package flows

import (
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/ipfix"
)

const (
	// maxAbout bounds the options records that are part of a template. A row of MIB values has one for each column.
	maxAbout = 256
	// maxChanges is how often such a record may change before it counts as statistics. Each change costs a template ID.
	maxChanges = 8
)

// about is an options record whose scope is a template.
type about struct {
	template *template
	data     string
	scopes   int // how many octets of data they take
	at       int // of the template's ID
	changes  int
}

func newAbout(t *template, record string) *about {
	a := &about{template: &template{Template: t.Template}, data: strings.Clone(record)}
	a.scopes, _ = ipfix.Template{Fields: t.Fields[:t.Scope]}.Measure(record)
	a.at, _ = ipfix.Template{Fields: t.Fields[:t.subject+1]}.Measure(record)
	a.at -= 2
	return a
}

// keepAbout reports whether an options record has become part of a template, and so is not to be passed on by itself.
func (d *Decoder) keepAbout(dev *device, s *session, t *template, record string, v values) bool {
	if t.subject < 0 || len(v[t.subject]) < 2 || t.lists != nil {
		return false
	}
	id, a := uint16(v.number(t.subject)), newAbout(t, record)
	all := s.about[id]
	at := slices.IndexFunc(all, func(old *about) bool {
		return slices.Equal(old.template.Fields, t.Fields) && old.data[:old.scopes] == record[:a.scopes]
	})
	switch {
	case at < 0 && (len(all) == maxAbout || s.templates[id] == nil || s.templates[id].subject >= 0):
		return false
	case at < 0:
		if s.about == nil {
			s.about = map[uint16][]*about{}
		}
		s.about[id] = append(all, a)
	case all[at].changes > maxChanges:
		return false
	case all[at].data == record:
		return true
	default:
		a.changes, all[at] = all[at].changes+1, a
	}
	d.change(dev)
	return a.changes <= maxChanges
}
