package export

import (
	"cmp"
	"crypto/sha256"
	"math"
	"slices"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/ipfix/content"
)

// recordKind is what decides a record's template, apart from its rows.
type recordKind struct{ notification, ipv6 bool }

func (k recordKind) number() (n int) {
	if k.notification {
		n |= 1
	}
	if k.ipv6 {
		n |= 2
	}
	return n
}

// prefix returns the fields that every record starts with.
func (k recordKind) prefix(withContext bool) []ipfix.Field {
	device := ipfix.OriginalExporterIPv4Address.Sized(4)
	if k.ipv6 {
		device = ipfix.OriginalExporterIPv6Address.Sized(16)
	}
	fields := []ipfix.Field{ipfix.ObservationTimeMilliseconds.Sized(8), ipfix.FlowID.Sized(8), device}
	if withContext {
		fields = append(fields, contextFields()...)
	}
	return fields
}

func contextFields() []ipfix.Field {
	return []ipfix.Field{ipfix.MIBContextEngineID.Sized(ipfix.Variable), ipfix.MIBContextName.Sized(ipfix.Variable)}
}

// plan is how to make one record, and the definition that a collector needs to read it.
type plan struct {
	kind   recordKind
	pieces []piece
	values int // the columns that are no keys

	templates        []ipfix.Template // the record's, and then one for each of its lists
	options          []fieldOption    // by their template
	contextInOptions bool
	digest           [16]byte // of the definition
	size             int      // of the definition's sets, with an empty context
	largest          int      // of the definition's records

	signed    bool // it has a column that is converted as nonNegative
	mustSplit bool // whatever the size of a message
	halves    []*plan
	described bool
	template  *template // the last that it was sent with
}

// fieldOption has a position in plan.templates where the record has a template ID.
type fieldOption struct {
	ipfix.FieldOption
	kind optionKind
}

// indicatorBits is how many fields mibIndexIndicator can point at (RFC 8038 section 11.2.2.3).
const indicatorBits = 64

func (pl *planner) newPlan(kind recordKind, pieces []piece) *plan {
	c := pl.options.Collector
	p := &plan{kind: kind, pieces: pieces}
	// A record without MIB values has no field options to hold its context.
	p.contextInOptions = c.Context == content.ContextOptions && slices.ContainsFunc(pieces, func(p piece) bool {
		return slices.ContainsFunc(p.columns, func(c column) bool { return c.field.IsMIBValue() })
	})
	p.templates = []ipfix.Template{{Fields: kind.prefix(!p.contextInOptions)}}
	for i := range pieces {
		if p.values += len(pieces[i].values()); pieces[i].list != 0 {
			p.addList(&pieces[i])
		} else {
			p.addFlat(&pieces[i])
		}
		p.signed = p.signed || slices.ContainsFunc(pieces[i].columns, func(c column) bool { return c.convert == nonNegative })
		pl.octets += columnOctets * len(pieces[i].columns)
	}
	slices.SortStableFunc(p.options, func(a, b fieldOption) int { return cmp.Compare(a.kind, b.kind) })
	// Collectors that know nothing of RFC 8038 keep only one value of a repeated element.
	p.mustSplit = p.mustSplit || len(p.templates) > deviceShare(c.MaxTemplates) ||
		c.Form == content.FormMapped && (repeats(p.templates[0].Fields) || mixesRows(pieces))
	pl.measure(p)
	return p
}

func (p *plan) addField(template int, field ipfix.Field, option fieldOption) {
	t := &p.templates[template]
	if field.IsMIBValue() {
		option.Template, option.Field = uint16(template), uint16(len(t.Fields))
		p.options = append(p.options, option)
	}
	t.Fields = append(t.Fields, field)
}

// addList follows RFC 8038 sections 5.8.2 to 5.8.4. The list's length is always
// variable, because collectors fail on fixed ones.
func (p *plan) addList(piece *piece) {
	p.addField(0, piece.list.Sized(ipfix.Variable), fieldOption{ipfix.FieldOption{Object: piece.shape.Entry}, byOID})
	p.templates = append(p.templates, ipfix.Template{Scope: piece.keys})
	for i, c := range piece.columns {
		option := fieldOption{ipfix.FieldOption{Object: piece.object(i)}, byOID}
		if parent, last := option.Object.Parent(); parent == piece.shape.Entry && last <= math.MaxUint16 {
			option.kind, option.SubIdentifier = bySubIdentifier, last
		}
		p.addField(len(p.templates)-1, c.field, option)
	}
}

// addFlat adds scalars, a row whose index is not decoded, or a row by RFC 8038 section 5.8.5.
func (p *plan) addFlat(piece *piece) {
	if piece.shape.Layout == batch.Flat {
		p.addField(0, ipfix.MIBObjectIdentifier.Sized(ipfix.Variable), fieldOption{})
	}
	first, index := len(p.templates[0].Fields), piece.shape.Index
	var indicator uint64
	if first+index <= indicatorBits {
		indicator = (1<<index - 1) << first
	}
	kind := byOID
	if indicator > math.MaxUint16 {
		kind = byLongIndicator
	} else if indicator > 0 {
		kind = byIndicator
	}
	for i, c := range piece.columns {
		option := fieldOption{ipfix.FieldOption{Object: piece.object(i)}, kind}
		if i >= index {
			option.IndexIndicator = indicator
			p.mustSplit = p.mustSplit || index > 0 && indicator == 0 && c.field.IsMIBValue() && len(p.pieces) > 1
		}
		p.addField(0, c.field, option)
	}
}

// mixesRows reports whether a row without a decoded index would pass for part of the row before it.
func mixesRows(pieces []piece) bool {
	last := len(pieces) - 1
	return last > 0 && pieces[last].shape.Layout == batch.Flat && pieces[last-1].shape.Layout != batch.Scalars
}

func repeats(fields []ipfix.Field) bool {
	seen := make(map[ipfix.Field]bool, len(fields))
	for _, f := range fields {
		seen[f] = true
	}
	return len(seen) < len(fields)
}

// measure finds the size and the digest of a plan's definition.
func (pl *planner) measure(p *plan) {
	ids := make([]uint16, len(p.templates))
	for i := range ids {
		ids[i] = uint16(i)
	}
	hash := sha256.New()
	var open uint16
	pl.optionSet.render(p, ids, "", "", func(set uint16, record []byte) {
		if set != open {
			open, p.size = set, p.size+ipfix.SetHeader
		}
		p.size, p.largest = p.size+len(record), max(p.largest, len(record))
		hash.Write([]byte{byte(set >> 8), byte(set)})
		hash.Write(record)
	})
	p.digest = [16]byte(hash.Sum(nil))
	pl.octets += 2 * nodeOctets
}
