package shaper

import (
	"slices"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/rowindex"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/shaper/internal/values"
)

// shape's result is valid until the next call.
func (b *builder) shape(o *batch.Observation) *batch.Shaped {
	b.in = o
	b.group()
	// The first row is kept for the scalars, which shaping the others may add to.
	b.data, b.out = b.data[:0], batch.Shaped{Header: o.Header, Rows: append(b.out.Rows[:0], batch.Row{})}
	if o.Kind == batch.Poll || o.Kind == batch.Status {
		b.emitTables()
	} else {
		b.emitNotification()
	}
	if len(b.scalars) > 0 {
		b.out.Rows[0] = b.scalarRow()
	} else {
		b.out.Rows = slices.Delete(b.out.Rows, 0, 1)
	}
	return &b.out
}

func (b *builder) emitTables() {
	walks := b.walks()
	var w walk
	for i := range b.rows {
		r := &b.rows[i]
		if w.table != r.table {
			w = walk{table: r.table}
			if at := slices.IndexFunc(walks, func(w walk) bool { return w.table == r.table }); at >= 0 {
				w = walks[at]
			}
		}
		b.out.Rows = append(b.out.Rows, b.row(r, w.entry))
	}
	for _, w := range walks {
		if w.empty && len(w.table.indexes) > 0 {
			b.fields = rowindex.AppendFields(b.fields[:0], w.table.indexes[0])
			b.out.Rows = append(b.out.Rows, batch.Row{Shape: b.intern(&w.table.last, batch.Empty, w.entry, len(b.fields))})
		}
	}
}

// emitNotification leaves one row flat at most, because a record has one
// mibObjectIdentifier. The cells of any other go out under their full OIDs.
func (b *builder) emitNotification() {
	var flat batch.Row
	for i := range b.rows {
		switch shaped := b.row(&b.rows[i], ""); {
		case shaped.Shape.Layout != batch.Flat:
			b.out.Rows = append(b.out.Rows, shaped)
		case flat.Shape == nil:
			flat = shaped
		default:
			for at := b.rows[i].first; at >= 0; at = b.cells[at].next {
				b.cells[at].column, b.scalars = nil, append(b.scalars, at)
			}
		}
	}
	if flat.Shape != nil {
		b.out.Rows = append(b.out.Rows, flat)
	}
	for _, i := range b.scalars {
		if v := &b.in.Varbinds[i]; v.Name == snmp.TrapOID && v.Type == snmp.ObjectIdentifier {
			b.out.Notification = oid.OID(v.Octets)
			break
		}
	}
}

// row shapes one row. Without an entry, it goes under its columns' own, or
// under the base where they come from several (RFC 8038 section 5.8.3).
func (b *builder) row(r *row, entry oid.OID) batch.Row {
	start, layout, suffix := len(b.data), batch.Flat, r.suffix
	b.fields = b.fields[:0]
	for _, index := range r.table.indexes {
		if data, ok := rowindex.Append(b.data, index, r.suffix); ok {
			b.data, b.fields, layout, suffix = data, rowindex.AppendFields(b.fields, index), batch.Indexed, ""
			rowindex.Widen(b.fields, snmp.View(b.data[start:]))
			break
		}
	}
	indexed, own := len(b.fields), b.cells[r.first].column.entry
	for at := r.first; at >= 0; at = b.cells[at].next {
		c, v, before := b.cells[at].column, &b.in.Varbinds[at], len(b.data)
		if entry == "" && c.entry != own {
			own = r.table.base
		}
		field := batch.Field{Object: c.object, Type: values.Type(v.Type, c.base)}
		b.data = values.Append(b.data, v)
		if c.inIndex && repeatsIndex(b.fields[:indexed], snmp.View(b.data[start:]), field, snmp.View(b.data[before:])) {
			b.data = b.data[:before]
		} else {
			b.fields = append(b.fields, field)
		}
	}
	if entry == "" {
		entry = own
	}
	return batch.Row{Shape: b.intern(&r.table.last, layout, entry, indexed), Suffix: suffix, Data: snmp.View(b.data[start:])}
}

// repeatsIndex reports whether a column says just what the row's index already does.
func repeatsIndex(index []batch.Field, data string, column batch.Field, value string) bool {
	for _, f := range index {
		var encoded string
		if encoded, _, data = f.Type.Cut(data); f == column && encoded == value {
			return true
		}
	}
	return false
}

func (b *builder) scalarRow() batch.Row {
	start := len(b.data)
	b.fields = b.fields[:0]
	for _, i := range b.scalars {
		v := &b.in.Varbinds[i]
		field := batch.Field{Object: v.Name, Type: values.Type(v.Type, 0)}
		if c := b.cells[i].column; c != nil {
			field = batch.Field{Object: c.object, Type: values.Type(v.Type, c.base)}
		} else if object, last := v.Name.Parent(); b.in.Kind == batch.Poll && last == 0 && object != "" {
			field.Object = object // the profile asked for it as a scalar
		}
		b.fields, b.data = append(b.fields, field), values.Append(b.data, v)
	}
	return batch.Row{Shape: b.intern(&b.lastScalars, batch.Scalars, "", 0), Data: snmp.View(b.data[start:])}
}

// intern returns the shape of b.fields, which is likely to be *last.
func (b *builder) intern(last **batch.Shape, layout batch.Layout, entry oid.OID, index int) *batch.Shape {
	if s := *last; s != nil && s.Layout == layout && s.Entry == entry && s.Index == index && slices.Equal(s.Fields, b.fields) {
		return s
	}
	b.key = batch.AppendShapeKey(b.key[:0], layout, entry, index, b.fields)
	s := b.shapes[string(b.key)]
	if s == nil {
		if b.cached += len(b.key); b.cached > maxShapeOctets {
			clear(b.shapes)
			b.cached = len(b.key)
		}
		s = batch.NewShape(layout, entry, index, b.fields)
		b.shapes[s.Key()] = s
	}
	*last = s
	return s
}
