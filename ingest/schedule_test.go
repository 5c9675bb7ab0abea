package ingest

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"go.uber.org/zap"
	"pgregory.net/rapid"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/telemetry"
	"github.com/mibflow/mibflow/internal/testenv"
)

func pollingConfig(t *testing.T, text string) *config.Config {
	t.Helper()
	c, err := config.Parse("test.yaml", []byte(text), config.AllRoles())
	if err == nil {
		err = c.Validate(config.AllRoles(), nil)
	}
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// unstarted returns an Ingest that has no bus, and so can plan polls but not make them.
func unstarted(c *config.Config) *Ingest {
	tel := telemetry.New(zap.NewNop())
	return New(c, bus.New(c, tel), tel)
}

// endedShift lets timers fire, but gives no poll a turn.
func endedShift(in *Ingest) *shift {
	for in.poller.spareTurn() {
	}
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return &shift{ctx: ctx}
}

func TestSlotsAreStableAndTheFirstIsWithinAnInterval(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		interval := time.Duration(rapid.Int64Range(int64(100*time.Millisecond), int64(24*time.Hour)).Draw(t, "interval"))
		s, now := newSlots(rapid.String().Draw(t, "name"), interval), time.Unix(rapid.Int64Range(1e9, 4e9).Draw(t, "now"), 0)
		slot, first := s.after(now), s.first(now, rapid.IntRange(1, 100_000).Draw(t, "targets"))
		if first.Before(now) || first.After(slot) || slot.Sub(now) > interval || s.after(slot).Sub(slot) != interval || !s.after(slot.Add(-1)).Equal(slot) {
			t.Fatalf("from %v the first poll is at %v, and the slot at %v", now, first, slot)
		}
	})
}

func TestSlotsSpreadAFleet(t *testing.T) {
	var perTenth [10]int
	for i := range 2000 {
		perTenth[newSlots(fmt.Sprintf("192.0.2.1:%d/system/", i), 10*time.Second).after(time.Unix(1e9, 0)).Unix()%10]++
	}
	if slices.Min(perTenth[:]) < 150 || slices.Max(perTenth[:]) > 250 {
		t.Errorf("the tenths of an interval have %v polls", perTenth)
	}
}

func TestBackoffGrowsUpToFiveMinutes(t *testing.T) {
	for interval, want := range map[time.Duration][]int{time.Second: {0, 0, 1, 3, 7, 7}, time.Minute: {0, 0, 1, 3, 4, 4}, time.Hour: {0, 0, 0, 0, 0, 0}} {
		for silences, skip := range want {
			if got := newSlots("", interval).backoff(silences); got != skip {
				t.Errorf("every %s, %d silences skip %d polls, want %d", interval, silences, got, skip)
			}
		}
	}
}

func TestAutoPollsWithinTheFirstIntervalHoweverLongTheSurvey(t *testing.T) {
	in := unstarted(pollingConfig(t, "credentials: {c: {community: x}}\ntargets: [{address: 127.0.0.1:1, interval: 20s}]"))
	f := in.inventory.current()
	d := f.devices[0]
	d.schedule(endedShift(in), f.settings, time.Time{})
	d.unschedule()
	d.mu.Lock()
	defer d.mu.Unlock()
	d.since = d.since.Add(-20 * time.Second)
	j := d.startJob("system", config.Context{})
	if j.timer.Stop(); j.next.Sub(d.since) > 20*time.Second {
		t.Errorf("the first poll is %s after the start", j.next.Sub(d.since))
	}
}

func TestReloadKeepsWhatHasNotChanged(t *testing.T) {
	const text = `
credentials: {a: {community: one}, b: {user: ops, auth: MD5, auth_password: %s}}
profiles: {system: {interval: 1h}, bgp: {interval: %s}}
targets:
  - {address: "127.0.0.1:1", credential: a, profiles: [system, bgp], contexts: [{name: red, community: two}]}
  - {address: "127.0.0.1:2", credential: b, profiles: [system]}
  - {address: "127.0.0.1:3", credential: a, profiles: [%s]}
`
	in := unstarted(pollingConfig(t, fmt.Sprintf(text, "password1", "1h", "system")))
	old, s := in.inventory.current(), endedShift(in)
	d := old.devices[0]
	jobs := func(f *fleet) (system, bgp *job) {
		d.schedule(s, f.settings, time.Time{})
		d.mu.Lock()
		defer d.mu.Unlock()
		return d.jobs[jobKey{"system", "red"}], d.jobs[jobKey{"bgp", "red"}]
	}
	system, bgp := jobs(old)
	defer d.unschedule()
	in.Reload(pollingConfig(t, fmt.Sprintf(text, "password2", "2h", "ospf")))
	f := in.inventory.current()
	if f.devices[0] != d || f.devices[1] == old.devices[1] || f.devices[2] == old.devices[2] {
		t.Fatal("not just the unchanged device was kept")
	}
	if sameSystem, newBGP := jobs(f); system == nil || sameSystem != system || newBGP == bgp || newBGP.slots.interval != 2*time.Hour {
		t.Error("not just the unchanged schedule was kept")
	}
}

func TestHostNamesAreResolvedAgain(t *testing.T) {
	in := unstarted(pollingConfig(t, "credentials: {c: {community: x}}\ntargets: [{address: core.example.net}]"))
	resolve := func(err error, addresses ...string) *fleet {
		in.inventory.lookup = func(_ context.Context, _, name string) (found []netip.Addr, _ error) {
			for _, address := range addresses {
				found = append(found, netip.MustParseAddr(address))
			}
			return found, err
		}
		h := in.inventory.hosts["core.example.net"]
		h.due = h.due.Add(-5 * time.Minute)
		in.inventory.hosts["core.example.net"] = h
		in.inventory.resolve(t.Context())
		return in.inventory.current()
	}
	for _, err := range []error{errors.New("no such host"), nil} {
		if resolve(err); in.Devices(nil)[0].Reason != "unresolved" {
			t.Errorf("a name without an address shows as %+v", in.Devices(nil))
		}
	}
	d := resolve(nil, "2001:db8::1", "::ffff:192.0.2.7").devices[0]
	if d.address.String() != "192.0.2.7:161" {
		t.Fatalf("the address is %s", d.address)
	}
	if resolve(nil, "192.0.2.1", "192.0.2.7").devices[0] != d || resolve(errors.New("the DNS is down")).devices[0] != d {
		t.Error("the device was replaced, though its address was not withdrawn")
	}
	f := resolve(nil, "192.0.2.8")
	if len(f.devices) != 1 || f.devices[0].address.String() != "192.0.2.8:161" || f.senders[d.identity()] != nil {
		t.Errorf("after a move the address is %s", f.devices[0].address)
	}
	in.inventory.lookup = nil // and so must not be called
	if wait := in.inventory.resolve(t.Context()); wait > 5*time.Minute {
		t.Errorf("the next look-up is in %s", wait)
	}
}
