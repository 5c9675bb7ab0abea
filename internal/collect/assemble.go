package collect

import (
	"cmp"
	"encoding/hex"
	"errors"
	"net/netip"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

var errNoOID = errors.New("no MIB field options give its OID")

// assembly is one data record while its fields are sorted into a Record.
type assembly struct {
	*message
	Record
	template *template
	cells    []cell
	used     []bool
	flat     []placedRow
	// The record's own context wins over that of field options (RFC 8038 section 5.6).
	hasEngineID, hasContext bool
}

func (m *message) addRecord(t *template, values []string) error {
	a := assembly{message: m, Record: m.header, template: t, cells: make([]cell, len(values)), used: make([]bool, len(values))}
	for i, f := range t.fields {
		var err error
		switch {
		case a.takeHeader(f.id, values[i]):
			a.used[i] = true
		case f.id.mibList() && m.fieldOptions(t, i).object != "":
			a.used[i] = true
			err = a.takeRows(f.id, m.fieldOptions(t, i), values[i])
		default:
			a.cells[i], err = m.cell(t, i, values[i], "")
		}
		if err != nil {
			return m.inField(t, i, err)
		}
	}
	a.takeIndexedRows()
	a.takeFlatRows()
	a.takeBareIndexes()
	a.addFlatRows()
	a.takeRest()
	a.settleContext()
	m.records = append(m.records, a.Record)
	return nil
}

// takeHeader takes the first of each element that has a place of its own in a Record.
func (a *assembly) takeHeader(id elementID, raw string) bool {
	switch {
	case id == paddingOctets:
	case id.observationTime() && a.template.times == 1: // two are a span, as in reliability statistics
		at, ok := a.element(id).typ.instant(raw)
		if ok {
			a.Time = at
		}
		return ok
	case id == flowID && a.FlowID == 0 && len(raw) <= 8:
		a.FlowID = unsigned(raw)
	case !a.Device.IsValid() && (id == originalExporterIPv4Address && len(raw) == 4 || id == originalExporterIPv6Address && len(raw) == 16):
		a.Device, _ = netip.AddrFromSlice([]byte(raw))
	case id == mibContextEngineID && !a.hasEngineID:
		a.EngineID, a.hasEngineID = hex.EncodeToString([]byte(raw)), true
	case id == mibContextName && !a.hasContext:
		a.Context, a.hasContext = text(raw), true
	default:
		return false
	}
	return true
}

func (m *message) fieldOptions(t *template, position int) fieldOptions {
	if options := m.options[t.id]; options != nil {
		return options.fields[position]
	}
	return fieldOptions{}
}

// cell reads one field. Inside a row, entry is what a mibSubIdentifier is added to.
func (m *message) cell(t *template, position int, raw string, entry oid.OID) (cell, error) {
	id := t.fields[position].id
	if !id.mibValue() && !id.mibList() {
		return m.elementCell(id, raw)
	}
	o := m.fieldOptions(t, position)
	if o.object == "" && o.hasSub && entry != "" {
		o.object = entry.Child(o.sub)
	}
	if o.object == "" {
		m.note(Undecodable, "%v", m.inField(t, position, errNoOID))
	}
	if o.object == "" || id.mibList() {
		return m.elementCell(id, raw)
	}
	typ := id.mibType(len(raw))
	exact, valid := typ.exact(raw)
	if !valid {
		return cell{}, invalidValue(raw)
	}
	v := Value{Type: typ, Value: exact, EngineID: o.engineID, Context: o.context, Captured: o.captured}
	return cell{object: o.object, typ: typ, raw: raw, value: v}, nil
}

func (a *assembly) takeRest() {
	var scalars []cell
	d := describer{names: a.names}
	for i, c := range a.cells {
		switch {
		case a.used[i]:
		case c.object != "":
			scalars = append(scalars, c)
		default:
			a.Elements = append(a.Elements, a.describeMapped(&d, a.template.fields[i].id, c))
		}
	}
	a.addScalars(&a.Record, scalars)
	if a.template.scope > 0 && a.Scalars == nil && a.Rows == nil && !a.Device.IsValid() {
		a.Kind = Options
	}
}

// describeMapped displays an element that stands for a MIB object as that object.
func (a *assembly) describeMapped(d *describer, id elementID, c cell) Value {
	if c.object = a.element(id).object; c.object == "" || c.value.Items != nil {
		return c.value
	}
	if a.object(c.object).syntax.Base == mib.ObjectIdentifier && c.typ == typeString {
		if o, err := oid.Parse(c.raw); err == nil {
			c.typ, c.raw = OID, string(o.AppendBER(nil))
		}
	}
	a.recogniseNotification(&a.Record, &c)
	v := d.describe(&c)
	v.Name = c.value.Name
	return v
}

// settleContext moves the context and the capture time of field options to the
// record, if all its MIB values agree on them.
func (a *assembly) settleContext() {
	settle := func(own bool, shared *string, of func(*Value) *string) {
		var first *string
		agree := true
		for v := range a.Values() {
			if v.Element == "" {
				first = cmp.Or(first, of(v))
				agree = agree && *of(v) == *first
			}
		}
		if !own && agree && first != nil {
			*shared = *first
		}
		for v := range a.Values() {
			if own || agree {
				*of(v) = ""
			}
		}
	}
	settle(a.hasEngineID, &a.EngineID, func(v *Value) *string { return &v.EngineID })
	settle(a.hasContext, &a.Context, func(v *Value) *string { return &v.Context })
	settle(false, &a.Captured, func(v *Value) *string { return &v.Captured })
}
