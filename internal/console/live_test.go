package console

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/shaper"
)

// rowBatch has linkDown traps from one device, and then another's poll of sysName and two interfaces.
func rowBatch(traps int) []byte {
	trap, text := notify.LinkDown(1), func(name string) snmp.Varbind {
		return snmp.Varbind{Name: oid.MustParse(name), Type: snmp.OctetString, Octets: "text"}
	}
	shaped := shaper.Shape(mib.Builtin(), &batch.Observation{
		Header:   batch.Header{Kind: batch.Notification, Device: netip.MustParseAddr("192.0.2.1")},
		Varbinds: append([]snmp.Varbind{{Name: snmp.TrapOID, Type: snmp.ObjectIdentifier, Octets: string(trap.OID)}}, trap.Varbinds...),
	})
	var w batch.RowWriter
	for range traps {
		w.Append(&shaped)
	}
	w.Append(new(shaper.Shape(mib.Builtin(), &batch.Observation{
		Header:   batch.Header{Kind: batch.Poll, Device: netip.MustParseAddr("192.0.2.200"), Context: "Blue"},
		Varbinds: []snmp.Varbind{text("1.3.6.1.2.1.1.5.0"), text("1.3.6.1.2.1.2.2.1.2.1"), text("1.3.6.1.2.1.2.2.1.2.2")},
	})))
	return w.Bytes()
}

func watch(t *testing.T, n *fakeNode, query string) *viewer {
	t.Helper()
	values, _ := url.ParseQuery(query)
	f, err := parseFilter(values)
	if err != nil {
		t.Fatal(err)
	}
	v, err := n.live.join(f)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func TestLiveFilters(t *testing.T) {
	for query, want := range map[string]string{
		"": "linkDown sysName ifTable ifTable", "kind=notification": "linkDown", "kind=data": "sysName ifTable ifTable",
		"q=LINK": "linkDown", "q=1.3.6.1.6.3.1.1.5.3": "linkDown", "q=ifOperStatus": "linkDown", "q=sysname": "sysName",
		"q=blue+iftable": "ifTable ifTable", "q=blue+linkdown": "", "device=192.0.2.1": "linkDown", "device=192.0.2.128/25&q=sys": "sysName",
	} {
		n := newCluster("a")[0]
		v := watch(t, n, query)
		n.tapped()(rowBatch(1), 0)
		var got []string
		for len(v.lines) > 0 {
			var r collect.Record
			if err := json.Unmarshal(<-v.lines, &r); err != nil {
				t.Fatal(err)
			}
			if len(r.Rows) == 0 {
				got = append(got, r.Scalars[0].Name)
			} else {
				got = append(got, cmp.Or(r.Notification, r.Rows[0].Table))
			}
		}
		if strings.Join(got, " ") != want || v.skipped.Load()+v.unread.Load() != 0 {
			t.Errorf("%s: got %v, want %s", query, got, want)
		}
	}
}

func TestLiveCountsAllThatItSkips(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newCluster("a")[0]
		stalled, reading, picky := watch(t, n, ""), watch(t, n, ""), watch(t, n, "q=sysName")
		const seconds, records = 10, 1003
		read := 0
		for range seconds {
			n.tapped()(rowBatch(1000), 2)
			for ; len(reading.lines) > 0; read++ {
				<-reading.lines
			}
			time.Sleep(time.Second)
		}
		n.tapped()([]byte("junk"), 0)
		got := []int{len(stalled.lines), int(stalled.skipped.Load()), read, int(reading.skipped.Load()), len(picky.lines), int(picky.skipped.Load()), int(picky.unread.Load())}
		allowed := recordBurst + (seconds-1)*recordsPerSecond
		if want := []int{recordBurst, seconds*records - recordBurst, allowed, seconds*records - allowed, seconds, 0, 2*seconds + 1}; !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}

func TestLiveStopsSearchingWhenItsTimeIsUsedUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newCluster("a")[0]
		v, s := watch(t, n, "kind=notification"), newSampler(n.live)
		s.work.microseconds.ReserveN(time.Now(), int(workBurst.Microseconds()))
		s.see(rowBatch(1), 0)
		time.Sleep(time.Second)
		if s.see(rowBatch(1), 0); len(v.lines) != 1 || v.unread.Load() != 1 {
			t.Errorf("%d records came, and %d batches were not read", len(v.lines), v.unread.Load())
		}
	})
}

func TestLiveTapsOnlyWhileWatchedAndBoundsItsViewers(t *testing.T) {
	n := newCluster("a")[0]
	server := httptest.NewServer(n.Handler(netip.MustParseAddr("127.0.0.1")))
	defer server.Close()
	var closers []func() error
	for i := range maxViewers + 1 {
		if tapped := n.tapped() != nil; tapped != (i > 0) {
			t.Errorf("with %d viewers, tapped is %v", i, tapped)
		}
		response, err := http.Get(server.URL + "/api/v1/live") //nolint:bodyclose // closed below
		if err != nil {
			t.Fatal(err)
		}
		if closers = append(closers, response.Body.Close); (response.StatusCode == http.StatusTooManyRequests) != (i == maxViewers) {
			t.Errorf("viewer %d got %s", i+1, response.Status)
		}
	}
	for _, leave := range closers {
		_ = leave()
	}
	testenv.Eventually(t, "the tap to end", func() bool { return n.tapped() == nil })
	n.cutOff = true
	if _, err := n.live.join(filter{}); !errors.Is(err, errNoBus) {
		t.Errorf("without a bus: %v", err)
	}
}
