//go:build integration

package e2e

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// processCost returns a process's peak resident memory, and the CPU time it has used.
func processCost(t *testing.T, pid int) (megabytes int, cpu time.Duration) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	peak, ticks := regexp.MustCompile(`VmHWM:\s+(\d+)`).FindSubmatch(status), regexp.MustCompile(`\) (?:\S+ ){11}(\d+) (\d+)`).FindSubmatch(stat)
	if peak == nil || ticks == nil {
		t.Fatal("/proc does not tell what the process costs")
	}
	number := func(digits []byte) int {
		n, _ := strconv.Atoi(string(digits))
		return n
	}
	return number(peak[1]) >> 10, time.Duration(number(ticks[1])+number(ticks[2])) * 10 * time.Millisecond
}

func TestAHugePollArrivesWhole(t *testing.T) {
	for _, varbinds := range []uint32{50_000, 500_000} {
		t.Run(fmt.Sprint(varbinds), func(t *testing.T) {
			const columns = 10
			var cells []snmp.Varbind
			for row := uint32(1); row <= varbinds/columns; row++ {
				for i := range uint32(columns / 2) {
					cells = append(cells,
						simulate.Number(instance(ifEntryOID).Child(10+2*i, row), snmp.Counter32, uint64(row*i)),
						simulate.Number(instance("1.3.6.1.2.1.31.1.1.1").Child(6+i, row), snmp.Counter64, uint64(row)<<32+uint64(i)))
				}
			}
			p := startPolling(t, patientPolling+pollCredentials+"targets: [{address: '%s', profiles: [interfaces], interval: 24h}]",
				serveDevice(t, "127.0.0.1:0", deviceOf(simulate.NewStatic(cells...))).Addr())
			start := time.Now()
			_, idle := processCost(t, p.PID())
			testenv.Eventually(t, "every row", func() bool {
				rows := 0
				p.Records(func(r *collect.Record) bool { rows += len(r.Rows); return false })
				time.Sleep(100 * time.Millisecond) // counting is costly
				return rows >= len(cells)/columns
			})
			megabytes, cpu := processCost(t, p.PID())
			t.Logf("%s until the collector had it, %s of CPU, at most %d MB resident", time.Since(start).Round(time.Millisecond), cpu-idle, megabytes)
			records := p.Records(harness.RowsOf("ifTable"))
			if expectExported(t, exportedValues(records), cells); len(records) != len(cells)/columns || records[0].FlowID != records[len(records)-1].FlowID {
				t.Errorf("%d records, or more than one observation", len(records))
			}
		})
	}
}
