package console

import (
	"encoding/hex"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
	bt "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/oid"
)

const core1 = "device=192.0.2.1"

// keep gives a node an observation that was made some seconds ago.
func (n *fakeNode) keep(o *batch.Shaped, age int64, changes ...func(*batch.Shaped)) {
	o.Time = (n.started.Unix() - age) * 1000
	for _, change := range changes {
		change(o)
	}
	n.process.Recent.Keep(o)
}

func inContext(name string) func(*batch.Shaped) { return func(o *batch.Shaped) { o.Context = name } }

func port(index uint64, name string, octets uint64) batch.Row {
	return bt.Interface(index, bt.Octets("ifName", name), bt.Number("ifOperStatus", batch.Integer, 1+index%2), bt.Number("ifHighSpeed", batch.Gauge, 10_000),
		bt.Number("ifSpeed", batch.Gauge, math.MaxUint32), bt.Number("ifHCInOctets", batch.Counter64, octets), bt.Number("ifInErrors", batch.Counter32, index))
}

func TestPortsComeFromTheNodeWithTheLatestPoll(t *testing.T) {
	nodes := newCluster("a", "b", "c")
	nodes[0].keep(bt.Poll(1, port(1, "before the takeover", 0)), 600)
	for i := range uint64(3) {
		nodes[1].keep(bt.Poll(2+i, port(2, "Gi0/10", 1000*i), port(3, "Gi0/9", 1_250_000*i), port(4, "Gi0/1", 0)), int64(200-100*i))
	}
	nodes[2].process.Recent = nil
	for query, want := range map[string]string{
		"": "Gi0/10 Gi0/9 Gi0/1", "sort=name": "Gi0/1 Gi0/9 Gi0/10", "sort=-in": "Gi0/9 Gi0/10 Gi0/1", "sort=-errors&offset=1&limit=1": "Gi0/9",
		"sort=state": "Gi0/9 Gi0/10 Gi0/1", "index=4": "Gi0/1", "index=4&context=other": "", "offset=9": "",
		"engine_id=" + hex.EncodeToString([]byte(bt.EngineID)): "Gi0/10 Gi0/9 Gi0/1", "engine_id=00": "",
	} {
		var names []string
		for _, p := range fetch[Values](t, nodes[2], "ports?"+core1+"&"+query).Ports {
			names = append(names, p.Name)
		}
		if got := strings.Join(names, " "); got != want {
			t.Errorf("%s: got %q, want %q", query, got, want)
		}
	}
	p := fetch[Values](t, nodes[0], "ports?index=3&"+core1).Ports[0]
	if got, want := fmt.Sprint(p.Oper, p.Speed, p.In, p.Out, *p.InErrors, p.OutErrors, p.Graph.In), "down1e+10 100000 NaN 3 <nil> [NaN 100000 100000]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestASilentDeviceKeepsItsGraphAndHasNoPresentRate(t *testing.T) {
	n := newCluster("a")[0]
	for i := range uint64(3) {
		n.keep(bt.Poll(1+i, port(1, "up", 600*i)), int64(250-60*i))
	}
	if p := fetch[Values](t, n, "ports?"+core1).Ports[0]; !math.IsNaN(float64(p.In)) || p.Graph.In[1] != 80 {
		t.Errorf("got %+v", p)
	}
}

func TestTablesSortByValueAndOutliveAPartialPoll(t *testing.T) {
	n := newCluster("a")[0]
	row := func(index uint64, name string, mtu int64) batch.Row {
		return bt.Interface(index, bt.Octets("ifDescr", name), bt.Number("ifMtu", batch.Integer, uint64(mtu)))
	}
	flat := bt.Row(batch.Flat, oid.MustParse("1.3.6.1.4.1.32473.1.1"), 0, bt.Octets("1.3.6.1.4.1.32473.1.1.2", "x"))
	flat.Suffix = "\x07\x01"
	n.keep(bt.Poll(1, bt.Scalars(bt.Octets("sysName", "core1"), bt.Octets("sysContact", "noc")), row(1, "e10", 1500), row(2, "e9", -1), row(10, "e1", 900),
		flat, bt.Row(batch.Empty, bt.OID("ipAddrEntry"), 1, bt.Number("ipAdEntAddr", batch.IPAddress, 0))), 60)
	n.keep(bt.Poll(2, bt.Interface(1, bt.Number("ifMtu", batch.Integer, 9000))), 0, func(o *batch.Shaped) { o.Partial = true })
	for query, want := range map[string]string{
		"table=ifTable":                       "[[1 e10 9000] [2 e9 -1] [10 e1 900]]",
		"table=ifTable&sort=-ifIndex&limit=1": "[[10 e1 900]]",
		"table=ifTable&sort=ifDescr":          "[[10 e1 900] [2 e9 -1] [1 e10 9000]]",
		"table=ifTable&sort=ifMtu&offset=1":   "[[10 e1 900] [1 e10 9000]]",
		"table=scalars&sort=-object":          "[[sysName core1] [sysContact noc]]",
		"table=ipAddrTable":                   "[]",
		"table=1.3.6.1.4.1.32473.1.1":         "[[7.1 x]]",
	} {
		if v := fetch[Values](t, n, "tables?"+core1+"&"+query); v.Table == nil || fmt.Sprint(v.Table.Cells) != want {
			t.Errorf("%s: got %+v of %v, want %s", query, v.Table, v.Tables, want)
		}
	}
	if page := fetch[Values](t, n, "tables?table=ifTable&"+core1).Table; !page.Partial || page.Newest.Sub(page.Oldest) != time.Minute {
		t.Errorf("the table does not tell of its old rows: %+v", page)
	}
	n.keep(bt.Poll(3, row(2, "e9", 1)), -1)
	if v := fetch[Values](t, n, "tables?table=scalars&"+core1); fmt.Sprint(v.Tables) != "[{ifTable  1}]" || v.Table != nil {
		t.Errorf("after a complete poll, there are %+v", v)
	}
}

func TestNeighboursAreByContext(t *testing.T) {
	n := newCluster("a")[0]
	v2 := func(id, state uint64) batch.Row {
		return bt.Row(batch.Indexed, bt.OID("ospfNbrEntry"), 2, bt.Number("ospfNbrIpAddr", batch.IPAddress, 0xc0000202), bt.Number("ospfNbrAddressLessIndex", batch.Integer, 0),
			bt.Number("ospfNbrRtrId", batch.IPAddress, id), bt.Number("ospfNbrState", batch.Integer, state))
	}
	v3 := bt.Row(batch.Indexed, bt.OID("ospfv3NbrEntry"), 3, bt.Number("ospfv3NbrIfIndex", batch.Integer, 1), bt.Number("ospfv3NbrIfInstId", batch.Unsigned, 0),
		bt.Number("ospfv3NbrRtrId", batch.Unsigned, 0xc633640c), bt.Octets("ospfv3NbrAddress", "\xfe\x80"+strings.Repeat("\x00", 13)+"\x01"), bt.Number("ospfv3NbrState", batch.Integer, 4))
	none := bt.Row(batch.Empty, bt.OID("ospfNbrEntry"), 1, bt.Number("ospfNbrIpAddr", batch.IPAddress, 0))
	self := bt.Scalars(bt.Number("ospfRouterId", batch.IPAddress, 0xc6336401))
	n.keep(bt.Poll(1, v2(0xc6336415, 1)), 0, inContext("ospf10"))
	n.keep(bt.Poll(2, self, v2(0xc633640b, 8), v3), 0, inContext("ospf2"))
	n.keep(bt.Poll(3, self, none), 0, inContext("alone"))
	n.keep(bt.Poll(4, none), 0)
	v := fetch[Values](t, n, "neighbours?"+core1)
	const want = "[{alone 198.51.100.1 []} {ospf2 198.51.100.1 [{2 198.51.100.11 192.0.2.2 full <nil>} {3 198.51.100.12 fe80::1 twoWay <nil>}]} " +
		"{ospf10  [{2 198.51.100.21 192.0.2.2 down <nil>}]}]"
	if got := fmt.Sprint(v.Contexts); got != want || v.Count != 3 {
		t.Errorf("got %d: %s", v.Count, got)
	}
}

func TestWhatIsNotKeptIsSaid(t *testing.T) {
	n := newCluster("a")[0]
	history := func() string { return fetch[Values](t, n, "ports?"+core1).History }
	got := []string{history()}
	poll := bt.Ports(1, 500)
	for range 30 {
		poll.Device = poll.Device.Next()
		n.keep(poll, 0)
	}
	got = append(got, history())
	n.keep(bt.Ports(2, 1), 0)
	got = append(got, history())
	n.process.Recent = nil
	if got = append(got, history()); !slices.Equal(got, []string{historyWaiting, historyCrowded, historyKept, historyOff}) {
		t.Errorf("got %v", got)
	}
}

func TestAnyDevicesAnswersFitABusMessageAndATerminal(t *testing.T) {
	nodes := newCluster("a", "b")
	hostile := strings.Repeat("<\u202e\x1b", 120)
	var rows []batch.Row
	for i := range uint64(300) {
		rows = append(rows, bt.Interface(i, bt.Octets("ifName", hostile), bt.Octets("ifDescr", hostile), bt.Octets("ifAlias", hostile), bt.Number("ifInOctets", batch.Counter32, 0)))
		nodes[0].keep(bt.Trap(i, "coldStart", slices.Repeat([]bt.Cell{bt.Octets("sysDescr", hostile)}, 10)), 0)
	}
	nodes[0].keep(bt.Poll(1, rows...), 0)
	nodes[0].keep(bt.Trap(999, "coldStart", slices.Repeat([]bt.Cell{bt.Octets("sysDescr", "")}, 4000)), 0)
	for path, want := range map[string]string{"ports?": `"count":300`, "tables?table=ifTable&": `"count":300`, "traps?": `"oversize":1`, "recent?": `"more":true`} {
		body := nodes[1].get(path + "limit=100&" + core1).Body.String()
		if !strings.Contains(body, want) || !strings.Contains(body, `"unanswered":[]`) || strings.ContainsAny(body, "<\u202e\x1b") {
			t.Errorf("%s: %.300s", path, body)
		}
	}
}

func TestLookingStopsWhenItsTimeIsUsedUp(t *testing.T) {
	nodes := newCluster("a", "b")
	for range 100 {
		nodes[0].lookups.microseconds.ReserveN(time.Now(), int(lookupBurst.Microseconds()))
	}
	for _, path := range []string{"traps", "ports?" + core1} {
		if w := nodes[1].get(path); w.Code != http.StatusTooManyRequests {
			t.Errorf("%s: %d", path, w.Code)
		}
	}
}
