//go:build integration

package e2e

import (
	"math"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

func TestRatesAreTrueOnADeviceThatIsSlowInEveryOtherPoll(t *testing.T) {
	t.Parallel()
	const ports = 48
	var polls atomic.Int64
	d := clockedSwitch(ports)
	d.Contexts[""] = onUptime{d.Contexts[""], func() { polls.Add(1) }}
	link := newSlowLink(t, d, func() time.Duration { return time.Duration(polls.Load()%2) * 150 * time.Millisecond })
	p := startPolling(t, patientPolling+pollCredentials+"targets: [{address: '%s', profiles: [interfaces], interval: 8s}]", link.address)
	p.Await(3*ports, harness.RowsOf("ifTable"))
	least, most := math.Inf(1), 0.0
	rows := p.Records(harness.RowsOf("ifTable"))
	for i := ports; i < len(rows); i++ {
		before, now := &rows[i-ports], &rows[i]
		a, b := clockedValues(before)
		c, d := clockedValues(now)
		for _, counted := range []int64{c - a, d - b} {
			rate := float64(counted) / float64(now.Time.Sub(before.Time).Milliseconds())
			least, most = min(least, rate), max(most, rate)
		}
	}
	if t.Logf("rates are from %.3f to %.3f of the truth", least, most); !(least >= 0.95 && most <= 1.05) {
		t.Error("that is more than 5% off")
	}
}

func TestEveryRecordedLLDPNeighbourComesInEveryPoll(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"routeros_crs317", "arista_eos_vrf", "junos_qfx5100"} { //nolint:misspell // MikroTik's system
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			recorded, err := simulate.ReadWalk(testenv.Corpus(t, "data", "walks-vendor", name+".snmprec"))
			if err != nil {
				t.Fatal(err)
			}
			view := simulate.NewStatic(recorded...)
			want := simulate.Walk(view, instance("1.0.8802.1.1.2.1.4.1.1"))
			p := startPolling(t, patientPolling+pollCredentials+"mibs: [%q]\nprofiles: {lldp: {objects: [lldpRemTable], interval: 200ms}}\ntargets: [{address: '%s', profiles: [lldp]}]",
				testenv.Corpus(t, "data", "mibs-profiles"), serveDevice(t, "127.0.0.1:0", deviceOf(view)).Addr())
			first := p.wholePoll(inContext(""))
			expectExported(t, exportedValues(first), want)
			expectExported(t, exportedValues(p.wholePoll(func(r *collect.Record) bool { return r.Kind == collect.Data && r.FlowID != first[0].FlowID })), want)
		})
	}
}
