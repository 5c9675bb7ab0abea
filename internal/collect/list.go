package collect

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/mibflow/mibflow/internal/mib"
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
		a.Rows = append(a.Rows, a.emptyTable(o.object))
		// There is no value to bring the context of the field options.
		if !a.hasEngineID {
			a.EngineID = o.engineID
		}
		if !a.hasContext {
			a.Context = o.context
		}
	}
	return a.eachRecord(inner, r.rest, o.object, func(t *template, cells []cell) {
		for i := range cells {
			v := &cells[i].value
			if v.EngineID == "" && v.Context == "" {
				v.EngineID, v.Context = o.engineID, o.context
			}
			v.Captured = cmp.Or(v.Captured, o.captured)
		}
		a.Rows = append(a.Rows, a.indexedRow(o.object, cells[:t.scope], cells[t.scope:]))
	})
}

// eachRecord reads the records of a list, which has no padding.
func (m *message) eachRecord(id int, body string, entry oid.OID, each func(*template, []cell)) error {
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
		cells := make([]cell, len(values))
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
func (m *message) elementCell(id elementID, raw string) (cell, error) {
	e := m.element(id)
	if id == mibObjectIdentifier {
		e.typ = OID
	}
	v := Value{Name: e.name, Element: id.String(), Type: e.typ}
	if (e.typ == typeBasicList || e.typ == typeList || e.typ == typeMultiList) && raw != "" {
		err := m.readList(&v, raw)
		return cell{typ: e.typ, raw: raw, value: v}, err
	}
	var valid bool
	if v.Value, valid = v.Type.exact(raw); !valid {
		v.Type = typeOctets
		v.Value, _ = v.Type.exact(raw)
	}
	if v.Display = printable(v.Value); v.Type == typeOctets {
		v.Display = mib.Syntax{}.FormatOctets([]byte(raw))
	}
	return cell{typ: v.Type, raw: raw, value: v}, nil
}

// readList reads the three lists of RFC 6313 section 4.5. The exact value is the
// list's octets.
func (m *message) readList(v *Value, raw string) (err error) {
	if m.depth++; m.depth > maxListDepth {
		return fmt.Errorf("lists are nested more than %d deep", maxListDepth)
	}
	defer func() { m.depth-- }()
	addItem := func(_ *template, cells []cell) {
		item, d := make([]Value, len(cells)), describer{names: m.names}
		for i := range cells {
			item[i] = d.describe(&cells[i])
		}
		v.Items = append(v.Items, item)
	}
	r := reader{rest: raw[1:]}
	switch v.Type {
	case typeBasicList:
		err = m.readBasicList(&r, addItem)
	case typeList:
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
	v.Value, _ = typeOctets.exact(raw)
	v.Display = displayList(v)
	return err
}

func (m *message) readBasicList(r *reader, add func(*template, []cell)) error {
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
		add(nil, []cell{c})
	}
	return nil
}

func displayList(list *Value) string {
	items := make([]string, len(list.Items))
	for i, item := range list.Items {
		if list.Type == typeBasicList {
			items[i] = item[0].Display
			continue
		}
		pairs := make([]string, len(item))
		for j, v := range item {
			pairs[j] = v.Name + "=" + v.Display
		}
		items[i] = "{" + strings.Join(pairs, " ") + "}"
	}
	return "[" + strings.Join(items, ", ") + "]"
}
