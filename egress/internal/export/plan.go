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
type recordKind struct{ notification, ipv6, flow bool }

func (k recordKind) number() (n int) {
	if k.notification {
		n |= 1
	}
	if k.ipv6 {
		n |= 2
	}
	if k.flow {
		n |= 4
	}
	return n
}

// prefix returns the fields that every record starts with. An exporter's flow has its own.
func (k recordKind) prefix(h *headings, withContext bool) []ipfix.Field {
	if k.flow {
		return nil
	}
	device := h.ipv4
	if k.ipv6 {
		device = h.ipv6
	}
	fields := []ipfix.Field{ipfix.ObservationTimeMilliseconds.Sized(8), ipfix.FlowID.Sized(8), device}
	if withContext {
		fields = append(fields, h.context...)
	}
	return fields
}

func contextFields() []ipfix.Field {
	return []ipfix.Field{ipfix.MIBContextEngineID.Sized(ipfix.Variable), ipfix.MIBContextName.Sized(ipfix.Variable)}
}

// plan is how to make one record, and the definition that a collector needs to read it.
type plan struct {
	kind recordKind
	// pieces is the subjects, and what the notes give for them, in the record's order.
	pieces, subjects []piece
	notes            []piece // without columns
	values           int     // the subjects' columns that are no keys
	lossy            bool
	lost             [Reasons]int // the notes' values that are left out
	plain            *plan        // the same without notes, once that was needed

	templates        []ipfix.Template // the record's, and then one for each of its lists
	options          []fieldOption    // by their template
	about            []batch.About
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
	// noted says that the value was read at some earlier time.
	noted bool
}

// indicatorBits is how many fields mibIndexIndicator can point at (RFC 8038 section 11.2.2.3).
const indicatorBits = 64

func (pl *planner) newPlan(kind recordKind, subjects, notes []piece) *plan {
	c := pl.options.Collector
	p := &plan{kind: kind, subjects: subjects, notes: notes}
	// The fields of the prefix depend on those that follow, so the record is laid out twice where they change.
	if pl.layOut(p); c.Context == content.ContextOptions && len(p.options) > 0 {
		p = &plan{kind: kind, subjects: subjects, notes: notes, contextInOptions: true}
		pl.layOut(p)
	}
	for i := range p.pieces {
		p.signed = p.signed || slices.ContainsFunc(p.pieces[i].columns, func(c column) bool { return c.convert == nonNegative })
		pl.octets += columnOctets * len(p.pieces[i].columns)
	}
	slices.SortStableFunc(p.options, func(a, b fieldOption) int { return cmp.Compare(a.kind, b.kind) })
	// Collectors that know nothing of RFC 8038 keep only one value of a repeated element.
	p.mustSplit = p.mustSplit || len(p.templates) > deviceShare(c.MaxTemplates) ||
		c.Form == content.FormMapped && !kind.flow && (repeats(p.templates[0].Fields) || mixesRows(subjects))
	p.lossy = p.lost != [Reasons]int{}
	pl.measure(p)
	return p
}

// layOut puts a row without a decoded index last, since all that follows it would pass for its columns.
func (pl *planner) layOut(p *plan) {
	p.templates = []ipfix.Template{{Fields: p.kind.prefix(&pl.headings, !p.contextInOptions)}}
	last := len(p.subjects)
	if flat := &p.subjects[last-1]; flat.shape.Layout == batch.Flat && !flat.own {
		last--
	}
	for _, s := range p.subjects[:last] {
		p.add(s, nil)
	}
	for _, n := range p.notes {
		pl.addNote(p, n)
	}
	for _, s := range p.subjects[last:] {
		p.addField(0, pl.headings.instance, fieldOption{})
		p.add(s, nil)
	}
	for i := range p.subjects {
		p.values += len(p.subjects[i].values())
	}
}

// add puts a piece in the record. index has the fields that are its index, if those are not its own.
func (p *plan) add(piece piece, index []int) {
	piece.first = len(p.templates[0].Fields)
	switch {
	case piece.own:
		p.addOwn(&piece)
	case piece.list != 0:
		p.addList(&piece)
	default:
		p.addFlat(&piece, index)
	}
	p.pieces = append(p.pieces, piece)
}

// addOwn adds a flow's fields. If any is a MIB value, the exporter's options say which.
func (p *plan) addOwn(piece *piece) {
	for _, c := range piece.columns {
		p.templates[0].Fields = append(p.templates[0].Fields, c.field)
	}
	f := piece.shape.Flow
	if f == nil {
		return
	}
	p.templates[0].Scope = f.Templates[0].Scope
	if !piece.alone {
		p.templates, p.about = append(p.templates, f.Templates[1:]...), f.About
	}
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
	noted := piece.shape.Note != nil
	p.addField(0, piece.list.Sized(ipfix.Variable), fieldOption{ipfix.FieldOption{Object: piece.shape.Entry}, byOID, noted})
	piece.template = len(p.templates)
	p.templates = append(p.templates, ipfix.Template{Scope: piece.keys})
	for i, c := range piece.columns {
		option := fieldOption{ipfix.FieldOption{Object: piece.object(i)}, byOID, noted}
		if parent, last := option.Object.Parent(); parent == piece.shape.Entry && last <= math.MaxUint16 {
			option.kind, option.SubIdentifier = bySubIdentifier, last
		}
		p.addField(len(p.templates)-1, c.field, option)
	}
}

// addFlat adds scalars, a row whose index is not decoded, or a row by RFC 8038 section 5.8.5.
func (p *plan) addFlat(piece *piece, elsewhere []int) {
	first, index := len(p.templates[0].Fields), piece.shape.Index
	var indicator uint64
	if piece.shape.Note != nil {
		index = 0
	}
	for _, at := range elsewhere {
		indicator |= 1 << at
	}
	if first+index <= indicatorBits {
		indicator |= (1<<index - 1) << first
	}
	kind := byOID
	if indicator > math.MaxUint16 {
		kind = byLongIndicator
	} else if indicator > 0 {
		kind = byIndicator
	}
	for i, c := range piece.columns {
		option := fieldOption{ipfix.FieldOption{Object: piece.object(i)}, kind, piece.shape.Note != nil}
		if i >= index {
			option.IndexIndicator = indicator
			p.mustSplit = p.mustSplit || index > 0 && indicator == 0 && c.field.IsMIBValue() && len(p.subjects) > 1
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
	p.size += len(p.about) * ipfix.SetHeader // here their sets may have passed for others
	p.digest = [16]byte(hash.Sum(nil))
	pl.octets += 2*nodeOctets + p.size
}
