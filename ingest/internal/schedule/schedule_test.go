package schedule

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"
	"pgregory.net/rapid"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/contexts"
	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/ingest/internal/outbox"
	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/config/configtest"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/status"
	"github.com/mibflow/mibflow/internal/telemetry"
	"github.com/mibflow/mibflow/internal/testenv"
)

// unstarted returns a scheduler that has no bus, and so can plan polls but not make them.
func unstarted(c *config.Config) (*Scheduler, *inventory.Inventory) {
	tel := telemetry.New(zap.NewNop())
	b, inv := bus.New(c, tel), inventory.New(c, tel)
	return New(Dependencies{Fleet: inv.Current, Outbox: outbox.New(b, tel), Bus: b}, tel), inv
}

// endedLease lets timers fire, but gives no poll a permit.
func endedLease(s *Scheduler) *lease {
	for s.permits.tryAcquire() {
	}
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return &lease{ctx: ctx}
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
	s, _ := unstarted(configtest.Parse(t, "credentials: {c: {community: x}}\ntargets: [{address: 127.0.0.1:1, interval: 20s}]"))
	f, devices := s.current()
	d := devices[0]
	d.schedule(endedLease(s), f.Settings, time.Time{})
	d.unschedule()
	d.mu.Lock()
	defer d.mu.Unlock()
	d.since = d.since.Add(-20 * time.Second)
	j := d.startJob("system", config.Context{})
	if j.timer.Stop(); j.next.Sub(d.since) > 20*time.Second {
		t.Errorf("the first poll is %s after the start", j.next.Sub(d.since))
	}
}

func TestTheFirstPollsOfManyContextsAreSpreadOverTheInterval(t *testing.T) {
	var names []string
	for vlan := range 1000 {
		names = append(names, fmt.Sprint("vlan-", vlan))
	}
	s, _ := unstarted(configtest.Parse(t, "credentials: {c: {community: x}}\ntargets: [{address: 127.0.0.1:1, profiles: [bridge], interval: 100s, contexts: ["+strings.Join(names, ",")+"]}]"))
	f, devices := s.current()
	d := devices[0]
	d.schedule(endedLease(s), f.Settings, time.Time{})
	defer d.unschedule()
	d.mu.Lock()
	defer d.mu.Unlock()
	var perTenth [10]int
	for _, j := range d.jobs {
		perTenth[j.next.Unix()/10%10]++
	}
	if slices.Max(perTenth[:]) > 150 {
		t.Errorf("the tenths of the interval have %v polls", perTenth)
	}
}

func TestAReloadNeverPutsOffASurvey(t *testing.T) {
	const text = "credentials: {c: {community: x}}\ntargets: [127.0.0.1:1]\nprofiles: {own: {objects: [sysName], sys_object_ids: [1.3.%d]}}"
	s, inv := unstarted(configtest.Parse(t, fmt.Sprintf(text, 1)))
	l := endedLease(s)
	f, devices := s.current()
	d := devices[0]
	d.schedule(l, f.Settings, time.Time{})
	defer d.unschedule()
	// reload returns whether the survey that was due at a time, or running at zero, has been moved or is to be repeated.
	reload := func(vendor int, due time.Time) (moved time.Duration, again bool) {
		inv.Reload(configtest.Parse(t, fmt.Sprintf(text, vendor)))
		f, _ := s.current()
		d.mu.Lock()
		d.planSurvey(time.Hour)
		d.surveyDue = due
		d.mu.Unlock()
		d.schedule(l, f.Settings, time.Time{})
		d.mu.Lock()
		defer d.mu.Unlock()
		return d.surveyDue.Sub(due), d.surveyAgain
	}
	later := time.Now().Add(time.Hour)
	if moved, _ := reload(1, later); moved != 0 {
		t.Error("a reload that gives auto no new choice has moved the survey")
	}
	if moved, _ := reload(2, time.Now()); moved != 0 {
		t.Error("a survey that was due has been put off")
	}
	if moved, again := reload(3, time.Time{}); moved != 0 || !again {
		t.Error("a running survey was cut short, or will not be repeated")
	}
	if moved, _ := reload(4, later); moved >= 0 {
		t.Error("a new profile must wait for the next survey")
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
	s, inv := unstarted(configtest.Parse(t, fmt.Sprintf(text, "password1", "1h", "system")))
	old, before := s.current()
	l := endedLease(s)
	d := before[0]
	jobs := func(f *inventory.Fleet) (system, bgp *job) {
		d.schedule(l, f.Settings, time.Time{})
		d.mu.Lock()
		defer d.mu.Unlock()
		return d.jobs[jobKey{"system", "red"}], d.jobs[jobKey{"bgp", "red"}]
	}
	system, bgp := jobs(old)
	defer d.unschedule()
	inv.Reload(configtest.Parse(t, fmt.Sprintf(text, "password2", "2h", "ospf")))
	f, devices := s.current()
	if devices[0] != d || devices[1] == before[1] || devices[2] == before[2] {
		t.Fatal("not just the unchanged device was kept")
	}
	if sameSystem, newBGP := jobs(f); system == nil || sameSystem != system || newBGP == bgp || newBGP.slots.interval != 2*time.Hour {
		t.Error("not just the unchanged schedule was kept")
	}
}

func TestANameWithoutAnAddressShowsAsUnresolved(t *testing.T) {
	s, inv := unstarted(configtest.Parse(t, "credentials: {c: {community: x}}\ntargets: [{address: core.example.net}]"))
	inv.Current().Unresolved[0].Err = errors.New("no such host")
	if d := s.Devices(nil)[0]; d.Reason != "unresolved" || d.State != status.Failing {
		t.Errorf("it shows as %+v", d)
	}
}

func TestTooManyContextsAreAFaultOfTheirOwn(t *testing.T) {
	var rows []snmp.Varbind
	for i := range uint32(contexts.Max) {
		rows = append(rows, simulate.Text(oid.MustParse("1.3.6.1.6.3.16.1.1.1.1").Child(i), fmt.Sprint(i)))
	}
	agent, err := simulate.Listen("127.0.0.1:0", &simulate.Device{Community: "x", Contexts: map[string]simulate.View{"": simulate.NewStatic(rows...)}})
	if err != nil {
		t.Fatal(err)
	}
	defer agent.Close()
	s, _ := unstarted(configtest.Parse(t, fmt.Sprintf("credentials: {c: {community: x}}\ntargets: [{address: '%s', timeout: 1m}]", agent.Addr())))
	f, devices := s.current()
	if err := devices[0].discover(t.Context(), f.Settings); err == nil || poll.AsFault(err).Reason != poll.MaxContexts || len(devices[0].found.contexts) != contexts.Max {
		t.Errorf("found %d contexts: %v", len(devices[0].found.contexts), err)
	}
}
