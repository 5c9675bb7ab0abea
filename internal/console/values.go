package console

import (
	"cmp"
	"encoding/hex"
	"errors"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// The views of a device's values, which are also their routes.
const (
	viewPorts      = "ports"
	viewNeighbours = "neighbours"
	viewTables     = "tables"
)

// How much history there is of a device.
const (
	historyKept    = "kept"
	historyWaiting = "waiting" // for its first poll since the node started
	historyCrowded = "crowded" // there was no room, and there is from its next poll
	historyOff     = "off"     // no node that answered keeps any
)

// Values is one view of what is kept of a device.
type Values struct {
	Coverage
	History string `json:"history"`
	// Time is that of its latest poll.
	Time time.Time `json:"time,omitzero"`
	// Cut says that it has more rows or ports than there is room for.
	Cut bool `json:"cut"`
	// Count is how many ports, rows or neighbours there are in all.
	Count int `json:"count"`

	Ports    []Port      `json:"ports,omitzero"`
	Contexts []Instance  `json:"contexts,omitzero"`
	Tables   []TableName `json:"tables,omitzero"`
	Table    *TablePage  `json:"table,omitempty"`
}

type valuesQuery struct {
	View     string     `json:"view"`
	Device   netip.Addr `json:"device"`
	EngineID []byte     `json:"engine_id"`
	// Table or Index, with Context, choose a table or a port.
	Table   string `json:"table"`
	Index   string `json:"index"`
	Context string `json:"context"`

	Sort       string `json:"sort"`
	Descending bool   `json:"descending"`
	Offset     int    `json:"offset"`
	Limit      int    `json:"limit"`
}

func parseValuesQuery(view string, query url.Values) (q *valuesQuery, err error) {
	q = &valuesQuery{View: view, Table: query.Get("table"), Index: query.Get("index"), Context: query.Get("context")}
	q.Sort, q.Descending = strings.CutPrefix(query.Get("sort"), "-")
	if q.Device, err = netip.ParseAddr(query.Get("device")); err != nil {
		return nil, errors.New("device is an address, such as 192.0.2.1")
	}
	q.Device = q.Device.Unmap().WithZone("")
	if q.EngineID, err = hex.DecodeString(query.Get("engine_id")); err != nil {
		return nil, errors.New("engine_id is in hexadecimal")
	}
	if q.Offset, err = strconv.Atoi(cmp.Or(query.Get("offset"), "0")); err != nil || q.Offset < 0 {
		return nil, errors.New("offset is a number from 0")
	}
	if view == viewPorts && q.Sort != "" && portOrders[q.Sort] == nil {
		return nil, errors.New("sort is index, name, state, speed, in, out or errors, with a - before it for the reverse")
	}
	q.Limit, err = parseLimit(query)
	return q, err
}

// pageOf sorts items, and returns those that a query asks for.
func pageOf[T any](q *valuesQuery, items []T, compare func(a, b T) int) []T {
	slices.SortStableFunc(items, func(a, b T) int {
		if q.Descending {
			return compare(b, a)
		}
		return compare(a, b)
	})
	items = items[min(max(q.Offset, 0), len(items)):]
	return items[:min(max(q.Limit, 0), maxPage, len(items))]
}

func (c *Console) findValues(q *valuesQuery) *Values {
	kept := c.process.Recent.Open(q.Device, string(q.EngineID))
	v := &Values{History: historyWaiting, Cut: kept.Cut}
	if len(kept.Polls) > 0 {
		v.History, v.Time = historyKept, instant(kept.Polls[len(kept.Polls)-1].Time)
	} else if kept.Crowded {
		v.History = historyCrowded
	}
	latest := readLatest(kept.Polls, c.process.Config().Catalog)
	switch q.View {
	case viewPorts:
		v.Ports, v.Count = latest.ports(q, c.process.Recent)
	case viewNeighbours:
		v.Contexts, v.Count = latest.neighbours()
	default:
		v.Tables = latest.tableNames()
		v.Table, v.Count = latest.tablePage(q)
	}
	return v
}

func instant(milliseconds int64) time.Time { return time.UnixMilli(milliseconds).UTC() }

// serveValues takes the answer with the latest poll, since a node that has lost a partition still has its devices' old ones.
func (c *Console) serveValues(view string) func(http.ResponseWriter, *http.Request, url.Values) {
	return func(w http.ResponseWriter, r *http.Request, query url.Values) {
		q, err := parseValuesQuery(view, query)
		if err != nil {
			fail(w, http.StatusBadRequest, err.Error())
			return
		}
		replies := c.ask(r.Context(), question{Values: q})
		if replies.refuseIfBusy(w) {
			return
		}
		best := &Values{History: historyOff}
		for _, a := range replies.byNode {
			if v := a.Values; v != nil && (best.History == historyOff || v.Time.After(best.Time) || best.Time.IsZero() && v.History == historyCrowded) {
				best = v
			}
		}
		best.Coverage = replies.Coverage
		reply(w, http.StatusOK, best)
	}
}

func (r *replies) refuseIfBusy(w http.ResponseWriter) bool {
	for _, a := range r.byNode {
		if a.Busy {
			w.Header().Set("Retry-After", "1")
			fail(w, http.StatusTooManyRequests, "the history has used up its share of the processor, so try again in a moment")
			return true
		}
	}
	return false
}
