package rfc8038

import (
	"cmp"
	"encoding/hex"
	"errors"
	"net/netip"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/naming"
	"github.com/mibflow/mibflow/internal/oid"
)

var errNoOID = errors.New("no MIB field options give its OID")

// assembly is one data record while its fields are sorted into a Record.
type assembly struct {
	*message
	Record
	template *template
	cells    []naming.Cell
	used     []bool
	flat     []placedRow
	// The record's own context wins over that of field options (RFC 8038 section 5.6).
	hasEngineID, hasContext bool
}

func (m *message) addRecord(t *template, values []string) error {
	a := assembly{message: m, Record: m.header, template: t, cells: make([]naming.Cell, len(values)), used: make([]bool, len(values))}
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
		at, ok := a.element(id).typ.Instant(raw)
		if ok {
			a.Time = at
		}
		return ok
	case id == flowID && a.FlowID == 0 && len(raw) <= 8:
		a.FlowID = naming.Number(raw)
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
func (m *message) cell(t *template, position int, raw string, entry oid.OID) (naming.Cell, error) {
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
	exact, valid := typ.Exact(raw)
	if !valid {
		return naming.Cell{}, invalidValue(raw)
	}
	v := naming.Shown{Type: typ, Exact: exact, EngineID: o.engineID, Context: o.context, Captured: o.captured}
	return naming.Cell{Object: o.object, Type: typ, Raw: raw, Shown: v}, nil
}

func (a *assembly) takeRest() {
	var scalars []naming.Cell
	d := naming.Describer{Names: a.names}
	for i, c := range a.cells {
		switch {
		case a.used[i]:
		case c.Object != "":
			scalars = append(scalars, c)
		default:
			a.Elements = append(a.Elements, a.describeMapped(&d, a.template.fields[i].id, c))
		}
	}
	a.recogniseNotification(scalars...)
	a.names.DescribeScalars(scalars, naming.Origin{Notification: a.Kind == Notification, Mediator: a.Device.IsValid() && a.FlowID != 0})
	a.Scalars = valuesOf(scalars)
	if a.template.scope > 0 && a.Scalars == nil && a.Rows == nil {
		a.Kind = Options
	}
}

// describeMapped displays an element that stands for a MIB object as that object.
func (a *assembly) describeMapped(d *naming.Describer, id elementID, c naming.Cell) Value {
	if c.Object = a.element(id).object; c.Object == "" || c.Shown.Items != nil {
		return valueOf(&c.Shown)
	}
	if a.names.BaseType(c.Object) == mib.ObjectIdentifier && c.Type == naming.String {
		if o, err := oid.Parse(c.Raw); err == nil {
			c.Type, c.Raw = naming.OID, string(o.AppendBER(nil))
		}
	}
	a.recogniseNotification(c)
	name := c.Shown.Name
	d.Describe(&c)
	c.Shown.Name = name
	return valueOf(&c.Shown)
}

func (a *assembly) recogniseNotification(cells ...naming.Cell) {
	if name, dotted, found := a.names.Notification(cells...); found {
		a.Kind, a.Notification, a.NotificationOID = Notification, name, dotted
	}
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
