package console

import (
	"cmp"
	"context"
	"net/http"
	"net/netip"
	"net/url"
	"slices"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/console/recent"
)

const maxSenders = 10

// Records is the latest that match, the newest first.
type Records struct {
	Coverage
	History string           `json:"history"` // kept or off
	Records []collect.Record `json:"records"`
	// Names has those of the devices that are polled.
	Names map[netip.Addr]string `json:"names"`
	// More says that older records match too, and Forgot that older traps have had to make room.
	More   bool `json:"more"`
	Forgot bool `json:"forgot"`
	// Oversize counts records that match, and are too large for an answer.
	Oversize int `json:"oversize,omitempty"`
	// ManyNames says that a word is in the names of more devices than were searched.
	ManyNames bool            `json:"many_names,omitempty"`
	Senders   []recent.Sender `json:"senders,omitzero"`
}

type recordQuery struct {
	filter
	Limit int `json:"limit"`
	// Traps asks for the search that also looks at devices and values, and for the busiest senders.
	Traps bool                    `json:"traps"`
	Named map[string][]netip.Addr `json:"named"`
}

func (c *Console) serveRecords(traps bool) func(http.ResponseWriter, *http.Request, url.Values) {
	return func(w http.ResponseWriter, r *http.Request, query url.Values) {
		f, err := parseFilter(query)
		limit, limitErr := parseLimit(query)
		if err = cmp.Or(err, limitErr); err != nil {
			fail(w, http.StatusBadRequest, err.Error())
			return
		}
		q, named := &recordQuery{filter: f, Limit: limit, Traps: traps}, &nameShare{}
		if traps {
			named = c.askNames(r.Context(), &nameQuery{Words: f.Words})
			q.Kind, q.Named = collect.Notification, named.Named
		}
		if replies := c.ask(r.Context(), question{Records: q}); !replies.refuseIfBusy(w) {
			all := mergeRecords(replies, q)
			all.ManyNames, all.Names = named.Many, c.namesIn(r.Context(), all)
			reply(w, http.StatusOK, all)
		}
	}
}

func mergeRecords(r replies, q *recordQuery) *Records {
	all := &Records{Coverage: r.Coverage, History: historyOff, Records: []collect.Record{}}
	counts, seen := map[netip.Addr]int{}, map[string]bool{}
	for _, a := range r.byNode {
		share := a.Records
		if share == nil {
			continue
		}
		all.History, all.More, all.Forgot = historyKept, all.More || share.More, all.Forgot || share.Forgot
		all.Oversize += share.Oversize
		for _, record := range share.Records {
			// After a takeover, two nodes may have shaped one trap.
			if key := string(record.AppendJSON(nil)); !seen[key] {
				seen[key], all.Records = true, append(all.Records, record)
			}
		}
		for _, s := range share.Senders {
			counts[s.Device] += s.Traps
		}
	}
	slices.SortStableFunc(all.Records, func(a, b collect.Record) int {
		return cmp.Or(b.Time.Compare(a.Time), cmp.Compare(b.FlowID, a.FlowID))
	})
	if len(all.Records) > q.Limit {
		all.Records, all.More = all.Records[:q.Limit], true
	}
	if q.Traps {
		all.Senders = []recent.Sender{}
		for device, traps := range counts {
			all.Senders = append(all.Senders, recent.Sender{Device: device, Traps: traps})
		}
		all.Senders = recent.Top(all.Senders, maxSenders)
	}
	return all
}

func (c *Console) namesIn(ctx context.Context, r *Records) map[netip.Addr]string {
	var addresses []netip.Addr
	for i := range r.Records {
		addresses = append(addresses, r.Records[i].Device)
	}
	for _, s := range r.Senders {
		addresses = append(addresses, s.Device)
	}
	slices.SortFunc(addresses, netip.Addr.Compare)
	return c.askNames(ctx, &nameQuery{Addresses: slices.Compact(addresses)}).Names
}
