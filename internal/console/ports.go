package console

import (
	"cmp"
	"encoding/json"
	"math"
	"strconv"
	"time"

	"github.com/mibflow/mibflow/internal/console/recent"
)

// Port is a row of ifTable and ifXTable. What was not polled is empty or null.
type Port struct {
	Index       uint32 `json:"index"`
	Context     string `json:"context"`
	Name        string `json:"name"` // ifName, or else ifDescr
	Description string `json:"description"`
	Alias       string `json:"alias"`
	Admin       string `json:"admin_status"`
	Oper        string `json:"oper_status"`
	// Speed, In and Out are in bits a second. The rates are null once the port has missed its polls.
	Speed float64 `json:"speed,omitempty"`
	In    Rate    `json:"in"`
	Out   Rate    `json:"out"`
	// These are the device's own counters.
	InErrors    *uint64 `json:"in_errors"`
	OutErrors   *uint64 `json:"out_errors"`
	InDiscards  *uint64 `json:"in_discards"`
	OutDiscards *uint64 `json:"out_discards"`
	// Ambiguous says that its 32-bit counters may wrap more than once between polls, so that they give no rate.
	Ambiguous bool  `json:"ambiguous,omitempty"`
	Graph     Graph `json:"graph"`
}

// Graph has a port's rates between each poll and the one before, in bits and errors a second.
type Graph struct {
	Times     []int64 `json:"times"` // in milliseconds since 1970
	In        []Rate  `json:"in"`
	Out       []Rate  `json:"out"`
	InErrors  []Rate  `json:"in_errors"`
	OutErrors []Rate  `json:"out_errors"`
}

// Rate is NaN, and null in JSON, where it is not known.
type Rate float64

// MarshalJSON gives as many digits as a poll's timing can bear.
func (r Rate) MarshalJSON() ([]byte, error) {
	if math.IsNaN(float64(r)) {
		return []byte("null"), nil
	}
	return strconv.AppendFloat(nil, float64(r), 'g', 4, 64), nil
}

// UnmarshalJSON reads null as NaN.
func (r *Rate) UnmarshalJSON(text []byte) error {
	*r = Rate(math.NaN())
	return json.Unmarshal(text, (*float64)(r))
}

var portOrders = map[string]func(a, b *Port) int{
	"index":  func(a, b *Port) int { return cmp.Compare(a.Index, b.Index) },
	"name":   func(a, b *Port) int { return cmp.Compare(natural(a.Name), natural(b.Name)) },
	"state":  func(a, b *Port) int { return cmp.Or(cmp.Compare(b.Admin, a.Admin), cmp.Compare(a.Oper, b.Oper)) },
	"speed":  func(a, b *Port) int { return cmp.Compare(a.Speed, b.Speed) },
	"in":     func(a, b *Port) int { return cmp.Compare(a.In, b.In) },
	"out":    func(a, b *Port) int { return cmp.Compare(a.Out, b.Out) },
	"errors": func(a, b *Port) int { return cmp.Compare(a.errors(), b.errors()) },
}

func (p *Port) errors() uint64 { return orZero(p.InErrors) + orZero(p.OutErrors) }

func orZero(n *uint64) uint64 { return *cmp.Or(n, new(uint64)) }

func (l *latest) ports(q *valuesQuery, store *recent.Store) (page []Port, count int) {
	var all []*Port
	for _, t := range l.all(object("ifEntry")) {
		for _, r := range t.rows {
			index := l.fields(*r).value("ifIndex").number()
			if index == nil || q.Index != "" && (q.Index != strconv.FormatUint(*index, 10) || q.Context != clip(t.context)) {
				continue
			}
			p := l.fields(*r).port()
			p.Index, p.Context = uint32(*index), clip(t.context)
			p.setRates(store.History(q.Device, string(q.EngineID), t.context, p.Index))
			all = append(all, p)
		}
	}
	order, known := portOrders[q.Sort]
	if !known {
		order = portOrders["index"]
	}
	for _, p := range pageOf(q, all, order) {
		page = append(page, *p)
	}
	return fit(page, maxAnswer), len(all)
}

func (f fields) port() *Port {
	number := func(name string) *uint64 { return f.value(name).number() }
	return &Port{
		Name: cmp.Or(f.text("ifName"), f.text("ifDescr")), Description: f.text("ifDescr"), Alias: f.text("ifAlias"),
		Admin: f.label("ifAdminStatus"), Oper: f.label("ifOperStatus"), Speed: recent.Speed(orZero(number("ifSpeed")), orZero(number("ifHighSpeed"))),
		InErrors: number("ifInErrors"), OutErrors: number("ifOutErrors"), InDiscards: number("ifInDiscards"), OutDiscards: number("ifOutDiscards"),
	}
}

func (p *Port) setRates(h recent.History) {
	n := len(h.Points)
	g := Graph{make([]int64, n), make([]Rate, n), make([]Rate, n), make([]Rate, n), make([]Rate, n)}
	for i, point := range h.Points {
		r := point.Rates
		g.Times[i], g.In[i], g.Out[i], g.InErrors[i], g.OutErrors[i] = point.Time, 8*Rate(r[0]), 8*Rate(r[1]), Rate(r[2]), Rate(r[3])
	}
	p.Graph, p.Ambiguous, p.In, p.Out = g, h.Ambiguous, Rate(math.NaN()), Rate(math.NaN())
	if n > 1 && time.Since(instant(g.Times[n-1])) < rateLifetime(g.Times) {
		p.In, p.Out = g.In[n-1], g.Out[n-1]
	}
}

// rateLifetime is how long a port's last rate passes for its present one: until the next poll is a whole interval late.
func rateLifetime(times []int64) time.Duration {
	least := 10 * time.Second
	if len(times) == 2 { // the first poll comes ahead of its turn, so the interval is not known yet
		least = 10 * time.Minute
	}
	return max(2*time.Duration(times[len(times)-1]-times[len(times)-2])*time.Millisecond, least)
}
