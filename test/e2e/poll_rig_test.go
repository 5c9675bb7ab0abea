package e2e

import (
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/test/harness"
)

const (
	pollCommunity = "r3ad-0nly"
	// pollCredentials has the credential v2c, and leaves the map open for more.
	pollCredentials = "credentials:\n  v2c: {community: " + pollCommunity + "}\n"
	// patientPolling keeps a busy machine from looking like a silent device.
	patientPolling = "polling: {timeout: 20s}\n"

	ifEntryOID = "1.3.6.1.2.1.2.2.1"
	vendorOID  = "1.3.6.1.4.1.32473.9.1" // which no MIB defines
)

// pollRun is a mediator that polls, and the collector that it exports to.
type pollRun struct {
	*harness.Mediator
	*harness.Collector
}

func exportTo(url string) string {
	return "bus: {partitions: 2}\ncollectors:\n  - {name: main, url: '" + url + "'}\n"
}

// startPolling takes a configuration that has no collector, as a format.
func startPolling(t *testing.T, format string, args ...any) pollRun {
	t.Helper()
	c := harness.Collect(t, "tcp://127.0.0.1:0")
	return pollRun{harness.Start(t, exportTo(c.URL)+fmt.Sprintf(format, args...)), c}
}

func serveDevice(t *testing.T, address string, d *simulate.Device) *simulate.Agent {
	t.Helper()
	agent, err := simulate.Listen(address, d)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { agent.Close() })
	return agent
}

func deviceOf(view simulate.View) *simulate.Device {
	return &simulate.Device{Community: pollCommunity, Contexts: map[string]simulate.View{"": view}}
}

func needManyLoopbacks(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux has more than one loopback address without being set up")
	}
}

func instance(text string) oid.OID { return oid.MustParse(text) }

// exportedValues returns the scalars and the columns of records, by instance OID.
func exportedValues(records []collect.Record) map[string]collect.Value {
	values := map[string]collect.Value{}
	for _, r := range records {
		all := slices.Clone(r.Scalars)
		for _, row := range r.Rows {
			all = slices.Concat(all, row.Index, row.Columns)
		}
		for _, v := range all {
			values[v.Instance] = v
		}
	}
	return values
}

// asExported returns a varbind's value as the collector writes it.
func asExported(v snmp.Varbind) string {
	switch v.Type {
	case snmp.Integer:
		return fmt.Sprint(v.Int())
	case snmp.ObjectIdentifier:
		return oid.OID(v.Octets).String()
	case snmp.IPAddress:
		return fmt.Sprintf("%d.%d.%d.%d", v.Octets[0], v.Octets[1], v.Octets[2], v.Octets[3])
	case snmp.OctetString, snmp.Opaque:
		return fmt.Sprintf("%x", v.Octets)
	default:
		return fmt.Sprint(v.Number)
	}
}

// expectExported checks that each varbind is among the values, under its instance OID.
func expectExported(t *testing.T, values map[string]collect.Value, want []snmp.Varbind) {
	t.Helper()
	wrong := 0
	for _, v := range want {
		if got, found := values[v.Name.String()]; !found || got.Value != asExported(v) {
			if wrong++; wrong <= 10 {
				t.Errorf("%s is %q (exported: %v), want %q", v.Name, got.Value, found, asExported(v))
			}
		}
	}
	if wrong > 10 || len(want) == 0 {
		t.Errorf("%d of %d values are wrong", wrong, len(want))
	}
}

// wholePoll waits until a second poll has begun to arrive, and returns the records of the first.
func (p pollRun) wholePoll(match func(*collect.Record) bool) []collect.Record {
	first := p.Await(1, match)[0].FlowID
	p.Await(1, func(r *collect.Record) bool { return match(r) && r.FlowID != first })
	return p.Records(func(r *collect.Record) bool { return r.FlowID == first })
}

func inContext(name string) func(*collect.Record) bool {
	return func(r *collect.Record) bool { return r.Kind == collect.Data && r.Context == name }
}

// exportedContexts lists the contexts of all records so far.
func (p pollRun) exportedContexts() string {
	names := map[string]bool{}
	for _, r := range p.Records(nil) {
		names[r.Context] = true
	}
	return strings.Join(slices.Sorted(maps.Keys(names)), ",")
}
