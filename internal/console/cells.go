package console

import (
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/naming"
	"github.com/mibflow/mibflow/internal/oid"
)

// value is one as the bus has it. Its Type is 0 where the row lacks it.
type value struct {
	batch.Field
	raw string
}

func (r row) value(object oid.OID) value {
	for _, read := range slices.Backward(r) {
		if at := slices.IndexFunc(read.Shape.Fields, func(f batch.Field) bool { return f.Object == object }); at >= 0 {
			_, raw := read.Value(at)
			return value{read.Shape.Fields[at], raw}
		}
	}
	return value{}
}

// number is nil for a value that is none.
func (v value) number() *uint64 {
	if v.Type == 0 || v.Type.Width() == 0 {
		return nil
	}
	return new(naming.Number(v.raw))
}

// text is empty where the row lacks the value. An InetAddress needs the describer that has seen its type.
func (v value) text(d *naming.Describer) string {
	if v.Type == 0 {
		return ""
	}
	c := collect.CellOf(v.Field, v.raw)
	d.Describe(&c)
	return clip(c.Shown.Display)
}

// sortKey orders numbers and addresses by size, and text as a person would.
func (v value) sortKey() string {
	switch {
	case v.Type == 0:
		return ""
	case v.Type == batch.Integer:
		return "\x01\x00\x00\x00\x00" + string([]byte{v.raw[0] ^ 0x80}) + v.raw[1:]
	case v.Type.Width() > 0:
		return "\x01" + "\x00\x00\x00\x00"[:8-len(v.raw)] + v.raw
	case v.Type == batch.OctetString && naming.IsPrintable(v.raw):
		return "\x01" + natural(v.raw)
	}
	return "\x01" + v.raw
}

// object returns a standard object's OID.
func object(name string) oid.OID {
	o, _ := mib.Builtin().Resolve(name) // the tests show a misspelt name as a missing value
	return o
}

// fields reads a row's standard objects by name.
type fields struct {
	row
	*latest
	describer *naming.Describer
}

func (l *latest) fields(r row) fields { return fields{r, l, &naming.Describer{Names: l.names}} }

func (f fields) value(name string) value {
	if _, known := f.standard[name]; !known {
		f.standard[name] = object(name)
	}
	return f.row.value(f.standard[name])
}

func (f fields) text(name string) string { return f.value(name).text(f.describer) }

// label is an enumeration's, without its number.
func (f fields) label(name string) string {
	label, _, _ := strings.Cut(f.text(name), "(")
	return label
}
