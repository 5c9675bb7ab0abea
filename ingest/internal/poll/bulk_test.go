package poll

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/simulate/meter"
	"github.com/mibflow/mibflow/internal/snmp"
)

// busyMeter has flows of several kinds, whose addresses and masks end in zeros.
func busyMeter(c meter.Config, flows uint32) *meter.Meter {
	m := meter.New(c)
	m.Advance(hour)
	for i := range flows {
		f := flow(2 + 5*(i%2))
		f.Source.Port, f.Counts = uint16(i<<7), meter.Counts{ToOctets: uint64(i) << 20, ToPDUs: uint64(i)}
		switch i % 50 {
		case 7:
			f.Dest = meter.IP(netip.MustParsePrefix("2001:db8::/32"), 0)
		case 8:
			f.Source, f.Protocol, f.PDUScale = meter.Novell([4]byte{1}, [6]byte{}, 0), 0, 3
		case 9:
			f.Source.MAC = net.HardwareAddr{2, 0, 0, 0, 0, 0}
		}
		m.Put(1+3*i, f)
	}
	m.Advance(100)
	return m
}

func TestBulkTablesGiveTheSameRowsInFewerRequests(t *testing.T) {
	t.Parallel()
	eachMeter(t, func(t *testing.T, c meter.Config, _ *meter.Meter) {
		var results [2][2]*Result
		var requests [2][2]int
		for i, bulk := range []bool{false, true} {
			c.Bulk = bulk
			m := busyMeter(c, 1000)
			r, options := newRig(t, m, nil), Options{}
			for pass := range 2 {
				requests[i][pass] = r.requests(func() { results[i][pass] = r.open().Poll(planOf(FlowDataEntry), options) })
				options.Since = Uptime{m.Uptime(), time.Now()}
				for flow := uint32(1); flow < 3000; flow += 9 {
					m.Count(flow, meter.Counts{FromPDUs: 1})
				}
			}
		}
		for pass, flows := range []int{1000, 334} {
			plain, bulk := results[0][pass], results[1][pass]
			expect(t, bulk, append(plain.Under(""), plain.Scalars...))
			t.Logf("%d flows: %d requests, and %d with the bulk table", flows, requests[0][pass], requests[1][pass])
			if len(cellsByFlow(t, bulk)) != flows || requests[1][pass] >= requests[0][pass] {
				t.Errorf("%d flows came, or no request was saved", len(cellsByFlow(t, bulk)))
			}
		}
	})
}

func TestABulkTableThatIsWrongIsNotBelieved(t *testing.T) {
	t.Parallel()
	for name, spoil := range map[string]func(data string) string{
		"cut short":     func(data string) string { return data[:len(data)/2-1] + "\x01" },
		"other address": func(data string) string { return strings.ReplaceAll(data, "\xc0\x00\x02\x01", "\x01\x02\x00\xc0") },
		"empty":         func(string) string { return "" },
	} {
		for _, edition := range []meter.Edition{meter.RFC2720, meter.RFC2064} {
			t.Run(fmt.Sprint(name, " ", edition), func(t *testing.T) {
				c := meter.Config{Edition: edition, RuleSets: []uint32{2, 7}}
				want := newRig(t, busyMeter(c, 150), nil).poll(FlowDataEntry)
				c.Bulk = true
				r := newRig(t, busyMeter(c, 150), func(_ *snmp.Message, response *snmp.PDU) bool {
					all := decode(response.Varbinds)
					for i, v := range all {
						if v.Type == snmp.OctetString && (v.Name.Under(flowPackageData) || v.Name.Under(flowColumnActivityData)) {
							all[i].Octets = spoil(v.Octets)
						}
					}
					response.Varbinds = snmp.EncodeVarbinds(all...)
					return true
				})
				expect(t, r.poll(FlowDataEntry), append(want.Under(""), want.Scalars...))
			})
		}
	}
}

func TestAFlowWhoseNumberDoesNotFitTheActivityTableIsRead(t *testing.T) {
	m := busyMeter(meter.Config{Edition: meter.RFC2064, Bulk: true}, 150)
	m.Put(70_000, flow(2))
	if flows := cellsByFlow(t, newRig(t, m, nil).poll(FlowDataEntry)); len(flows) != 151 {
		t.Errorf("%d flows came", len(flows))
	}
}

func FuzzBulkData(f *testing.F) {
	f.Add("\x30\x03\x02\x01\x02")
	f.Add("\x00\x01\x02\xc0\x00\x00\x00")
	f.Fuzz(func(t *testing.T, data string) {
		root := FlowDataEntry.Child(12, 0)
		if cells, ok := unpack(snmp.Varbind{Type: snmp.OctetString, Octets: data}, []*lane{{span: newSpan(root, false)}}, "\x01"); ok && len(cells) != 1 {
			t.Errorf("one attribute gave %d cells", len(cells))
		}
		cells, _ := (&activityReader{}).decode(data, root, snmp.OctetString, 0, 0)
		for _, port := range cells {
			if len(port.Octets) != 2 {
				t.Errorf("a port is %x", port.Octets)
			}
		}
	})
}
