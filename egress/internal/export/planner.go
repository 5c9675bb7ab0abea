package export

import (
	"slices"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/mib"
)

// maxPlanOctets roughly bounds the memory of a domain's plans. Forgetting them
// costs only time: templates are known by their content.
const maxPlanOctets = 1 << 20

// Rough sizes, for maxPlanOctets.
const (
	nodeOctets   = 256
	columnOctets = 160
)

// node stands for a sequence of shapes: the rows of one record.
type node struct {
	// The edge that was taken last, which saves the map in a run of equal rows.
	lastShape *batch.Shape
	last      *node

	planned bool
	plan    *plan // nil where nothing is exported
	lossy   bool
	lost    [Reasons]int // the values that plan leaves out
	meter   *meterColumns
	notes   []piece
}

type edge struct {
	from  *node
	shape *batch.Shape
}

// planner works out once for each sequence of shapes how to export it.
type planner struct {
	options   *Options
	optionSet *optionTemplates
	filter    objectFilter
	headings  headings

	roots  [8]node // by kind of observation and address family
	edges  map[edge]*node
	flows  map[meterKey]*plan
	cells  map[*batch.Shape][]cell
	shapes map[string]*batch.Shape // of the rows that are made of cells
	octets int
}

// follow starts afresh if the catalog is another.
func (pl *planner) follow(catalog *mib.Catalog) {
	if c := pl.options.Collector; catalog != pl.filter.catalog {
		pl.filter = objectFilter{c.Include.Objects, c.Exclude.Objects, catalog}
		pl.forget()
	}
}

func (pl *planner) forget() {
	pl.roots, pl.edges, pl.flows, pl.octets = [8]node{}, map[edge]*node{}, map[meterKey]*plan{}, 0
	pl.cells, pl.shapes = map[*batch.Shape][]cell{}, map[string]*batch.Shape{}
}

func (pl *planner) find(h *batch.Header, rows []batch.Row) *node {
	if pl.octets > maxPlanOctets {
		pl.forget()
	}
	kind := recordKind{notification: h.Kind == batch.Notification, ipv6: !h.Device.Is4(), flow: h.Kind == batch.Flow}
	n := &pl.roots[kind.number()]
	for i := range rows {
		if shape := rows[i].Shape; shape != n.lastShape {
			n.lastShape, n.last = shape, pl.next(n, shape)
		}
		n = n.last
	}
	if !n.planned {
		pl.plan(n, kind, rows)
	}
	return n
}

func (pl *planner) next(from *node, shape *batch.Shape) *node {
	n := pl.edges[edge{from, shape}]
	if n == nil {
		n = &node{}
		pl.edges[edge{from, shape}] = n
		pl.octets += nodeOctets + 3*len(shape.Key())
	}
	return n
}

func (pl *planner) plan(n *node, kind recordKind, rows []batch.Row) {
	var pieces []piece
	for i := range rows {
		if rows[i].Shape.Note != nil {
			n.notes = append(n.notes, piece{row: i, shape: rows[i].Shape})
		} else if p := pl.choose(kind, i, rows[i].Shape, &n.lost); len(p.columns) > 0 {
			pieces = append(pieces, p)
		}
	}
	// Rows that were made of cells follow a flat one, which must be last.
	if at := slices.IndexFunc(pieces, func(p piece) bool { return p.shape.Layout == batch.Flat }); at >= 0 {
		pieces = slices.Concat(pieces[:at], pieces[at+1:], pieces[at:at+1])
	}
	n.planned, n.lossy = true, n.lost != [Reasons]int{}
	if len(pieces) > 0 {
		n.plan = pl.newPlan(kind, pieces, n.notes)
	}
	if pl.options.Collector.MeterFlows && !kind.notification {
		n.meter = findMeterColumns(rows[0].Shape, pl.filter)
	}
}

// halve divides a plan's values between two plans that repeat its keys, or
// returns nil if it has only one. Cutting always at the same places keeps the
// templates few, however the sizes of values vary.
func (pl *planner) halve(p *plan) []*plan {
	if p.halves != nil {
		return p.halves
	}
	var lead []piece // what says which notification this is
	body := p.subjects
	if first := body[0]; first.shape.Layout == batch.Scalars && first.keys > 0 {
		if lead = []piece{first.with(nil)}; len(first.values()) == 0 {
			body = body[1:]
		}
	}
	var a, b []piece
	switch {
	case len(body) > 1:
		a, b = body[:len(body)/2], body[len(body)/2:]
	case len(body) == 1 && !body[0].own && len(body[0].values()) > 1:
		values := body[0].values()
		a, b = []piece{body[0].with(values[:len(values)/2])}, []piece{body[0].with(values[len(values)/2:])}
	default:
		return nil
	}
	for _, half := range [][]piece{a, b} {
		if lead != nil && half[0].row != lead[0].row {
			half = slices.Concat(lead, half)
		}
		p.halves = append(p.halves, pl.newPlan(p.kind, half, p.notes))
	}
	return p.halves
}

// bare returns the plan for p's keys alone, or nil if it has none.
func (pl *planner) bare(p *plan) *plan {
	var pieces []piece
	for _, piece := range p.subjects {
		if piece.keys > 0 {
			pieces = append(pieces, piece.with(nil))
		}
	}
	if pieces == nil {
		return nil
	}
	return pl.newPlan(p.kind, pieces, nil)
}

// plain returns the plan without its notes, or nil if it has none.
func (pl *planner) plain(p *plan) *plan {
	if p.plain == nil && len(p.pieces) > len(p.subjects) {
		p.plain = pl.newPlan(p.kind, p.subjects, nil)
	}
	return p.plain
}
