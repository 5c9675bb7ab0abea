package templateid

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"
)

var noon = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)

// claims returns distinct claims of page 3, from devices in turn.
func claims(from, count, devices int, notification bool) (all []Claim) {
	for n := from; n < from+count; n++ {
		c := Claim{Definition: sha256.Sum256(fmt.Append(nil, n)), Templates: 1, Notification: notification}
		c.Definition[0], c.Device = 3, netip.AddrFrom4([4]byte{192, 0, 2, byte(n % devices)})
		all = append(all, c)
	}
	return all
}

func granted(grants []Grant) (ids []uint16) {
	for _, g := range grants {
		ids = append(ids, g.IDs...)
	}
	return ids
}

func TestEveryIDOfAPageGetsOneMeaning(t *testing.T) {
	all := claims(0, pageIDs+10, 100, false)
	stored, grants := Assign(nil, all, noon, 0)
	ids := granted(grants)
	for i, id := range ids {
		if id < First || id%Pages != 3 || i < slots-firstPreferredSlot && id < First+16384 {
			t.Fatalf("claim %d got the ID %d", i, id)
		}
	}
	if distinct := slices.Compact(slices.Sorted(slices.Values(ids))); len(ids) != pageIDs || len(distinct) != pageIDs || len(stored) > 64<<10 {
		t.Fatalf("%d IDs, %d of them distinct, in %d octets", len(ids), len(distinct), len(stored))
	}
	slices.Reverse(all)
	slices.Reverse(ids)
	again, grants := Assign(stored, all, noon.Add(time.Hour), 0)
	if !slices.Equal(granted(grants), ids) || !bytes.Equal(again, stored) {
		t.Error("claims in another order got other IDs, or changed the page")
	}
}

func TestAnIDRestsBeforeItGetsAnotherMeaning(t *testing.T) {
	for _, rest := range []time.Duration{time.Minute, 100 * time.Hour} {
		stored, grants := Assign(nil, claims(0, pageIDs, 100, false), noon, rest)
		if !grants[0].Until.After(noon) {
			t.Fatalf("a grant ends at %v", grants[0].Until)
		}
		free, others := grants[0].Until.Add(max(rest, minRest)), claims(pageIDs, 100, 100, false)
		if _, early := Assign(stored, others, free.Add(-time.Second), rest); granted(early) != nil {
			t.Errorf("%v: an ID was reused before its time", rest)
		}
		stored, kept := Assign(stored, claims(0, pageIDs-100, 100, false), grants[0].Until.Add(time.Second), rest)
		_, late := Assign(stored, others, free, rest)
		if ids := granted(late); len(ids) != 100 || slices.ContainsFunc(granted(kept), func(id uint16) bool { return slices.Contains(ids, id) }) {
			t.Errorf("%v: after the rest, the new IDs are %v", rest, ids)
		}
	}
}

func TestWithRoomToSpareNoIDIsEverReused(t *testing.T) {
	stored, old := Assign(nil, claims(0, 1000, 100, false), noon, 0)
	_, later := Assign(stored, claims(1000, 1000, 100, false), noon.AddDate(1, 0, 0), 0)
	if ids := slices.Sorted(slices.Values(granted(append(old, later...)))); len(slices.Compact(ids)) != 2000 {
		t.Error("an ID got a second meaning")
	}
}

func TestEndlessShapesLeaveIDsForOthers(t *testing.T) {
	stored, one := Assign(nil, claims(0, 5000, 1, true), noon, 0)
	stored, again := Assign(stored, claims(5000, 10, 1, true), noon, 0)
	stored, many := Assign(stored, claims(6000, 5000, 200, true), noon, 0)
	_, polls := Assign(stored, claims(20000, 100, 1, false), noon, 0)
	got := []int{len(granted(one)), len(granted(again)), len(granted(many)), len(granted(polls))}
	if want := []int{pageIDs / 8, 0, pageIDs*3/4 - pageIDs/8, 100}; !slices.Equal(got, want) {
		t.Errorf("granted %v, want %v", got, want)
	}
}

func TestALostOrDamagedPageIsMadeAgainAlike(t *testing.T) {
	some := claims(0, 5, 1, false)
	some[0].Templates = 3
	stored, grants := Assign(nil, some, noon, 0)
	slices.Reverse(some)
	slices.Reverse(grants)
	for _, damaged := range [][]byte{nil, stored[:40], make([]byte, 99), slices.Concat(stored, stored)} {
		if again, regranted := Assign(damaged, some, noon, 0); !bytes.Equal(again, stored) || !slices.Equal(granted(regranted), granted(grants)) {
			t.Errorf("from %x came the IDs %v, want %v", damaged, granted(regranted), granted(grants))
		}
	}
}
