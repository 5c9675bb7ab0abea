package console

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
	bt "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/status"
	"github.com/mibflow/mibflow/internal/telemetry"
)

func from(address string) func(*batch.Shaped) {
	return func(o *batch.Shaped) { o.Device = netip.MustParseAddr(address) }
}

func TestTrapsAreFoundByDeviceNameAndText(t *testing.T) {
	nodes := newCluster("a", "b", "c")
	nodes[1].started = nodes[0].started
	nodes[2].devices = []status.Device{{Name: "Core1", SysName: "rtr.example.net", Target: "t", Address: "192.0.2.1"}}
	nodes[0].keep(bt.LinkDown(1), 40)
	nodes[1].keep(bt.Trap(2, "coldStart", []bt.Cell{bt.Octets("sysLocation", "Rack 12")}), 30, from("198.51.100.7"))
	nodes[0].keep(bt.Trap(3, "ospfNbrStateChange", nil), 20, inContext("Blue"))
	nodes[1].keep(bt.Trap(4, "linkUp", nil), 10, from("2001:db8::1"))
	nodes[1].keep(bt.LinkDown(1), 40) // again, after a takeover
	nodes[0].keep(bt.Ports(5, 1), 0)
	for query, want := range map[string]string{
		"": "4 3 2 1", "limit=2": "4 3 more", "q=core": "3 1", "q=rtr.example": "3 1", "q=100.7": "2", "q=db8": "4", "q=LINK": "4 1", "q=1.3.6.1.6.3.1.1.5.1": "2",
		"q=rack+12": "2", "q=ifOperStatus%3Ddown": "1", "q=blue": "3", "q=core1+link": "1", "q=sysuptime": "", "device=198.51.100.0/24": "2",
	} {
		found := fetch[Records](t, nodes[2], "traps?"+query)
		var got []string
		for _, r := range found.Records {
			got = append(got, fmt.Sprint(r.FlowID))
		}
		if found.More {
			got = append(got, "more")
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: got %v, want %s", query, got, want)
		}
	}
	nodes[0].keep(bt.LinkDown(6), 0, from("2001:db8::1"))
	found := fetch[Records](t, nodes[0], "traps?q=nothing")
	if got := fmt.Sprint(found.Senders, found.Names); got != "[{192.0.2.1 3} {2001:db8::1 2} {198.51.100.7 1}] map[192.0.2.1:Core1]" {
		t.Errorf("the senders and names are %s", got)
	}
}

func TestASearchThatNamesTooManyDevicesSaysSo(t *testing.T) {
	n, address := newCluster("a")[0], netip.MustParseAddr("2001:db8::")
	for i := range maxFound + 1 {
		address = address.Next()
		n.devices = append(n.devices, status.Device{Name: fmt.Sprint("switch", i), Target: address.String(), Address: address.String()})
	}
	n.keep(bt.LinkDown(1), 0, from(address.String()))
	if all, one := fetch[Records](t, n, "traps?q=switch"), fetch[Records](t, n, fmt.Sprint("traps?q=switch", maxFound)); !all.ManyNames || one.ManyNames || len(one.Records) != 1 {
		t.Errorf("got %+v and %+v", all, one)
	}
}

func TestRecentHasWhatLiveWouldHaveShown(t *testing.T) {
	n := newCluster("a")[0]
	n.keep(bt.LinkDown(1), 20)
	n.keep(bt.Ports(2, 2), 10, inContext("blue"))
	n.process.Recent.KeepFlows(bt.Batch(bt.Flow(3, []ipfix.Field{{Element: 1, Length: 1}}, "\x07")))
	for query, want := range map[string]string{
		"": "ifTable ifTable sysUpTime linkDown octetDeltaCount", "kind=flow": "octetDeltaCount", "kind=notification": "linkDown",
		"q=blue+iftable": "ifTable ifTable", "device=192.0.2.2": "", "kind=data&limit=1": "ifTable",
	} {
		var got []string
		for _, r := range fetch[Records](t, n, "recent?"+query).Records {
			if len(r.Rows) > 0 {
				got = append(got, cmp.Or(r.Notification, r.Rows[0].Table))
			} else {
				got = append(got, append(r.Scalars, r.Elements...)[0].Name)
			}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: got %v, want %s", query, got, want)
		}
	}
}

func TestTheLastMinutesRatesAreThereForTheFirstLook(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		nodes, start := newCluster("a", "b"), time.Now()
		for _, n := range nodes {
			go n.Watch(t.Context(), func() telemetry.Samples {
				steps := float64(time.Since(start) / notePeriod)
				return telemetry.Samples{{Name: "polls_total", Value: 5 * steps * (steps + 1)}} // one a second more in each step
			})
		}
		time.Sleep(8*notePeriod + time.Second)
		var got []float64
		for _, step := range fetch[Rates](t, nodes[0], "rates").Steps {
			got = append(got, *step.Polls.PerSecond)
		}
		if fmt.Sprint(got) != "[6 8 10 12 14 16]" {
			t.Errorf("got %v", got)
		}
	})
}
