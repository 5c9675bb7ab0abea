package rfc8038

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/naming"
	"github.com/mibflow/mibflow/internal/oid"
)

const maxListDepth = 8

var errListHeader = errors.New("the list's header is cut off")

// takeRows reads a mibObjectValueRow or mibObjectValueTable, whose template has
// the INDEX objects as its scope fields (RFC 8038 sections 5.8.2 and 5.8.4).
func (a *assembly) takeRows(id elementID, o fieldOptions, raw string) error {
	r := reader{rest: raw}
	r.take(1) // the semantic says nothing of a table
	inner := r.number(2)
	if r.short {
		return errListHeader
	}
	if r.rest == "" && id == mibObjectValueTable {
		a.Rows = append(a.Rows, rowOf(a.names.EmptyTable(o.object)))
		// There is no value to bring the context of the field options.
		if !a.hasEngineID {
			a.EngineID = o.engineID
		}
		if !a.hasContext {
			a.Context = o.context
		}
	}
	return a.eachRecord(inner, r.rest, o.object, func(t *template, cells []naming.Cell) {
		for i := range cells {
			v := &cells[i].Shown
			if v.EngineID == "" && v.Context == "" {
				v.EngineID, v.Context = o.engineID, o.context
			}
			v.Captured = cmp.Or(v.Captured, o.captured)
		}
		a.Rows = append(a.Rows, rowOf(a.names.IndexedRow(o.object, cells[:t.scope], cells[t.scope:])))
	})
}

// eachRecord reads the records of a list, which has no padding.
func (m *message) eachRecord(id int, body string, entry oid.OID, each func(*template, []naming.Cell)) error {
	t := m.templates[uint16(id)]
	if t == nil && body != "" {
		m.note(Undecodable, "a list is skipped, since domain %d has no template %d", m.header.Domain, id)
		return nil
	}
	for r := (reader{rest: body}); r.rest != ""; {
		values, err := m.cut(&r, t)
		if err != nil {
			return err
		}
		cells := make([]naming.Cell, len(values))
		for i := range cells {
			if cells[i], err = m.cell(t, i, values[i], entry); err != nil {
				return m.inField(t, i, err)
			}
		}
		each(t, cells)
	}
	return nil
}

// elementCell reads an ordinary element. What does not fit its type stays octets.
func (m *message) elementCell(id elementID, raw string) (naming.Cell, error) {
	e := m.element(id)
	if id == mibObjectIdentifier {
		e.typ = naming.OID
	}
	v := naming.Shown{Name: e.name, Element: id.String(), Type: e.typ}
	if (e.typ == naming.BasicList || e.typ == naming.SubTemplateList || e.typ == naming.SubTemplateMultiList) && raw != "" {
		err := m.readList(&v, raw)
		return naming.Cell{Type: e.typ, Raw: raw, Shown: v}, err
	}
	var valid bool
	if v.Exact, valid = v.Type.Exact(raw); !valid {
		v.Type = naming.OctetArray
		v.Exact, _ = v.Type.Exact(raw)
	}
	if v.Display = naming.Printable(v.Exact); v.Type == naming.OctetArray {
		v.Display = mib.Syntax{}.FormatOctets([]byte(raw))
	}
	return naming.Cell{Type: v.Type, Raw: raw, Shown: v}, nil
}

// readList reads the three lists of RFC 6313 section 4.5. The exact value is the
// list's octets.
func (m *message) readList(v *naming.Shown, raw string) (err error) {
	if m.depth++; m.depth > maxListDepth {
		return fmt.Errorf("lists are nested more than %d deep", maxListDepth)
	}
	defer func() { m.depth-- }()
	addItem := func(_ *template, cells []naming.Cell) {
		d := naming.Describer{Names: m.names}
		for i := range cells {
			d.Describe(&cells[i])
		}
		v.Items = append(v.Items, cells)
	}
	r := reader{rest: raw[1:]}
	switch v.Type {
	case naming.BasicList:
		err = m.readBasicList(&r, addItem)
	case naming.SubTemplateList:
		id := r.number(2)
		err = m.eachRecord(id, r.rest, "", addItem)
	default:
		for r.rest != "" && err == nil {
			id, size := r.number(2), r.number(2)
			err = m.eachRecord(id, r.take(max(size-4, 0)), "", addItem)
		}
	}
	if err == nil && r.short {
		return errListHeader
	}
	v.Exact, _ = naming.OctetArray.Exact(raw)
	v.Display = displayList(v)
	return err
}

func (m *message) readBasicList(r *reader, add func(*template, []naming.Cell)) error {
	for f := r.specifier(); r.rest != ""; {
		if m.values++; f.length == 0 || m.values > maxValues {
			return errors.New("the list's items have length 0, or are too many")
		}
		raw, err := r.value(f.length)
		if err != nil {
			return fmt.Errorf("an item of the list: %w", err)
		}
		c, err := m.elementCell(f.id, raw)
		if err != nil {
			return err
		}
		add(nil, []naming.Cell{c})
	}
	return nil
}

func displayList(list *naming.Shown) string {
	items := make([]string, len(list.Items))
	for i, item := range list.Items {
		if list.Type == naming.BasicList {
			items[i] = item[0].Shown.Display
			continue
		}
		pairs := make([]string, len(item))
		for j, c := range item {
			pairs[j] = c.Shown.Name + "=" + c.Shown.Display
		}
		items[i] = "{" + strings.Join(pairs, " ") + "}"
	}
	return "[" + strings.Join(items, ", ") + "]"
}
