package console

import (
	"cmp"
	"context"
	"encoding/base64"
	"slices"
	"strings"
	"time"

	"github.com/mibflow/mibflow/internal/status"
)

// These bounds keep a node's answer within one bus message, whatever its devices say.
const (
	maxPage         = 100
	maxListContexts = 8
	maxPolls        = 250
	maxText         = 400
)

// Device is a target, and the node that polls it.
type Device struct {
	status.Device
	Node string `json:"node"`
	// These are the lengths of Contexts, Polls and Unpolled before they were cut short.
	ContextCount  int `json:"context_count"`
	PollCount     int `json:"poll_count,omitempty"`
	UnpolledCount int `json:"unpolled_context_count,omitempty"`
}

// States counts devices.
type States struct {
	Failing int `json:"failing"`
	Partial int `json:"partial"`
	Waiting int `json:"waiting"`
	OK      int `json:"ok"`
}

// DevicePage is some devices, worst first.
type DevicePage struct {
	Coverage
	// States counts all that match the search, whichever state was asked for.
	States  States   `json:"states"`
	Devices []Device `json:"devices"`
	// Next is the value of "after" that gives the next page.
	Next string `json:"next,omitempty"`
}

// census is one node's count. Every ingest node lists the targets whose names
// do not resolve, so those are kept apart, to be counted once.
type census struct {
	Polled     States `json:"polled"`
	Unresolved States `json:"unresolved"`
}

func (c *census) count(d *Device) {
	s := &c.Polled
	if d.Partition < 0 {
		s = &c.Unresolved
	}
	*[]*int{&s.Failing, &s.Partial, &s.Waiting, &s.OK}[rank(d.State)]++
}

func (c *census) merge(other census) {
	if c.Polled = c.Polled.plus(other.Polled); other.Unresolved.all() > c.Unresolved.all() {
		c.Unresolved = other.Unresolved
	}
}

func (c *census) total() States { return c.Polled.plus(c.Unresolved) }

func (s States) plus(t States) States {
	return States{s.Failing + t.Failing, s.Partial + t.Partial, s.Waiting + t.Waiting, s.OK + t.OK}
}

func (s States) all() int { return s.Failing + s.Partial + s.Waiting + s.OK }

func stateOrder() []string {
	return []string{status.Failing, status.Partial, status.Waiting, status.OK}
}

func rank(state string) int { return max(slices.Index(stateOrder(), state), 0) }

// listed is a device, ready to be searched.
type listed struct {
	*Device
	key, text string
}

// listLifetime grows with the list, so that listing takes about the same share of a core for any fleet.
func listLifetime(all []listed) time.Duration { return time.Duration(len(all)) * time.Second / 2500 }

func (c *Console) listDevices() []listed {
	if c.process.Ingest == nil {
		return nil
	}
	devices := c.process.Ingest.Devices(func(string) bool { return false })
	all := make([]listed, len(devices))
	for i, s := range devices {
		d := c.bound(s, maxListContexts)
		text := strings.Join(append([]string{d.Name, d.SysName, d.Target, d.Address, d.Reason}, s.Contexts...), "\n")
		all[i] = listed{Device: d, key: d.sortKey(), text: strings.ToLower(text)}
	}
	slices.SortFunc(all, func(a, b listed) int { return cmp.Compare(a.key, b.key) })
	return all
}

func (c *Console) bound(s status.Device, contexts int) *Device {
	d := &Device{Device: s, Node: c.process.Config().Node, ContextCount: len(s.Contexts), PollCount: len(s.Polls)}
	d.Name, d.SysName, d.Error = clip(s.Name), clip(s.SysName), clip(s.Error)
	d.Contexts, d.Polls = s.Contexts[:min(len(s.Contexts), contexts)], s.Polls[:min(len(s.Polls), maxPolls)]
	d.Unpolled, d.UnpolledCount = s.Unpolled[:min(len(s.Unpolled), contexts)], len(s.Unpolled)
	for i := range d.Polls {
		d.Polls[i].Error, d.Polls[i].Note = clip(d.Polls[i].Error), clip(d.Polls[i].Note)
	}
	return d
}

// sortKey orders by state and then by name.
func (d *Device) sortKey() string {
	return string(rune('0'+rank(d.State))) + natural(d.Name) + "\x00" + d.Target
}

// deviceQuery names its place by the last device seen. An offset would make each
// node send all the pages before it.
type deviceQuery struct {
	Words     []string `json:"words"`
	Addresses []string `json:"addresses"`
	State     string   `json:"state"`
	After     []byte   `json:"after"`
	Limit     int      `json:"limit"`
}

// deviceShare is one node's candidates for a page, and one more if it has more.
type deviceShare struct {
	Census  census   `json:"census"`
	Devices []Device `json:"devices"`
}

func (q *deviceQuery) pick(all []listed) *deviceShare {
	share, after := &deviceShare{}, string(q.After)
	for _, d := range all {
		if !hasAll(d.text, q.Words) || len(q.Addresses) > 0 && !slices.Contains(q.Addresses, d.Address) {
			continue
		}
		share.Census.count(d.Device)
		if len(share.Devices) <= min(q.Limit, maxPage) && d.key > after && (q.State == "" || q.State == d.State) {
			share.Devices = append(share.Devices, *d.Device)
		}
	}
	return share
}

func (c *Console) devicePage(ctx context.Context, q *deviceQuery) DevicePage {
	r := c.ask(ctx, question{Devices: q})
	page := DevicePage{Coverage: r.Coverage, Devices: []Device{}}
	var counted census
	var candidates []listed
	for _, a := range r.byNode {
		counted.merge(a.Devices.Census)
		for i := range a.Devices.Devices {
			d := &a.Devices.Devices[i]
			candidates = append(candidates, listed{Device: d, key: d.sortKey()})
		}
	}
	slices.SortFunc(candidates, func(a, b listed) int { return cmp.Or(cmp.Compare(a.key, b.key), cmp.Compare(a.Node, b.Node)) })
	candidates = slices.CompactFunc(candidates, func(a, b listed) bool { return a.key == b.key })
	if page.States = counted.total(); len(candidates) > q.Limit {
		candidates = candidates[:q.Limit]
		page.Next = base64.RawURLEncoding.EncodeToString([]byte(candidates[q.Limit-1].key))
	}
	for _, d := range candidates {
		page.Devices = append(page.Devices, *d.Device)
	}
	return page
}

// findDevice returns a device that this node knows, with its faulty polls first.
func (c *Console) findDevice(target string) *Device {
	if c.process.Ingest == nil {
		return nil
	}
	for _, s := range c.process.Ingest.Devices(func(t string) bool { return t == target }) {
		if s.Target == target {
			slices.SortStableFunc(s.Polls, func(a, b status.Poll) int { return min(len(b.Error), 1) - min(len(a.Error), 1) })
			return c.bound(s, maxPolls)
		}
	}
	return nil
}

// DeviceDetail is one device, with its polls and its refused notifications.
type DeviceDetail struct {
	Coverage
	Device   *Device          `json:"device"`
	Refusals []status.Refusal `json:"refusals"`
}

func (c *Console) deviceDetail(ctx context.Context, target string) DeviceDetail {
	r := c.ask(ctx, question{Device: target})
	detail := DeviceDetail{Coverage: r.Coverage, Refusals: []status.Refusal{}}
	for _, a := range r.byNode {
		if a.Device != nil && (detail.Device == nil || a.Device.LastPoll.After(detail.Device.LastPoll)) {
			detail.Device = a.Device
		}
	}
	if detail.Device == nil {
		return detail
	}
	for _, refusal := range c.cluster.get(c.survey).refusals {
		if refusal.Source.String() == detail.Device.Address {
			detail.Refusals = append(detail.Refusals, refusal)
		}
	}
	return detail
}
