package collect

import (
	"cmp"
	"encoding/hex"
	"errors"
	"math/bits"
	"net/netip"
	"slices"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

const ifIndex oid.OID = "\x2b\x06\x01\x02\x01\x02\x02\x01\x01" // 1.3.6.1.2.1.2.2.1.1

var errNoOID = errors.New("no MIB field options give its OID")

// assembly is one data record while its fields are sorted into a Record.
type assembly struct {
	*message
	Record
	template *template
	cells    []cell
	used     []bool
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
	a.takeRest()
	a.settleContext()
	m.records = append(m.records, a.Record)
	return nil
}

// takeHeader takes the first of each element that has a place of its own in a Record.
func (a *assembly) takeHeader(id elementID, raw string) bool {
	switch {
	case id >= observationTimeSeconds && id <= observationTimeNanoseconds && a.Time.Equal(a.header.Time):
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

// takeIndexedRows makes a row of the values that have the same mibIndexIndicator
// (RFC 8038 section 5.8.5), unless the catalog has them in unrelated tables.
func (a *assembly) takeIndexedRows() {
	type key struct {
		indicator uint64
		entry     oid.OID
	}
	var keys []key
	members := map[key][]int{}
	for i := range a.cells {
		k := key{indicator: a.fieldOptions(a.template, i).index & (1<<min(len(a.cells), 64) - 1)}
		if k.indicator == 0 || a.cells[i].object == "" {
			continue
		}
		if entry, _ := a.cells[i].object.Parent(); entry != "" && a.object(entry).known != nil {
			k.entry = a.base(entry)
		}
		if members[k] == nil {
			keys = append(keys, k)
		}
		members[k] = append(members[k], i)
	}
	var shown uint64 // the index fields of rows that have a column
	for _, k := range keys {
		if slices.ContainsFunc(members[k], func(i int) bool { return k.indicator>>i&1 == 0 }) {
			shown |= k.indicator
		}
	}
	for _, k := range keys {
		a.takeIndexedRow(k.indicator, members[k], shown)
	}
}

func (a *assembly) takeIndexedRow(indicator uint64, members []int, shown uint64) {
	var index, columns []cell
	for _, i := range members {
		if a.used[i] = true; indicator>>i&1 == 0 {
			columns = append(columns, a.cells[i])
		}
	}
	if columns == nil && indicator&^shown == 0 {
		return // INDEX objects that index only themselves, and are shown with their row
	}
	for rest := indicator; rest != 0; rest &= rest - 1 {
		i := bits.TrailingZeros64(rest)
		c := a.cells[i]
		if c.typ == "" {
			c, _ = a.elementCell(a.template.fields[i].id, "") // a list or a header indexes nothing
		} else if id := a.template.fields[i].id; (id == ingressInterface || id == egressInterface) && c.typ.unsigned() && unsigned(c.raw) < 1<<31 {
			c.object, c.value.Type = ifIndex, Integer
		}
		index, a.used[i] = append(index, c), true
	}
	owners := columns
	if owners == nil {
		owners = a.cells[members[len(members)-1]:][:1]
	}
	a.Rows = append(a.Rows, a.indexedRow(a.entryOf(owners), index, columns))
}

// takeFlatRows finds each mibObjectIdentifier that holds an instance of the value
// after it. The values that follow share that instance's suffix.
func (a *assembly) takeFlatRows() {
	for i, f := range a.template.fields {
		if f.id != mibObjectIdentifier || a.used[i] {
			continue
		}
		end := i + 1
		for end < len(a.cells) && !a.used[end] && a.cells[end].object != "" {
			end++
		}
		columns := a.cells[i+1 : end]
		instance, valid := oid.FromBER(a.cells[i].raw)
		if !valid || len(columns) == 0 || !instance.Under(columns[0].object) {
			continue
		}
		a.Rows = append(a.Rows, a.flatRow(a.entryOf(columns), instance.After(columns[0].object), columns))
		for j := i; j < end; j++ {
			a.used[j] = true
		}
	}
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

// describeMapped displays an element that is named after a MIB object as that object.
func (a *assembly) describeMapped(d *describer, id elementID, c cell) Value {
	if c.object = a.element(id).object; c.object == "" || c.value.Items != nil {
		return c.value
	}
	if a.object(c.object).syntax.Base == mib.ObjectIdentifier && c.typ == typeOctets {
		if exact, valid := OID.exact(c.raw); valid {
			c.typ, c.value.Type, c.value.Value = OID, OID, exact
		}
	}
	a.recogniseNotification(&a.Record, &c)
	return d.describe(&c)
}

// settleContext moves the context of field options to the record, if all its MIB
// values agree on it.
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
}
