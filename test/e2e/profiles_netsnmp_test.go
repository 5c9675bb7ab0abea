//go:build integration

package e2e

import (
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
)

func TestAutoGivesARealSnmpdsLoadAndMemoryByName(t *testing.T) {
	t.Parallel()
	p := startPolling(t, patientPolling+pollCredentials+"targets: [{address: '127.0.0.1:%d', interval: 2s}]", startPolledSnmpd(t))
	for _, name := range []string{"memTotalReal", "laLoadInt", "ssCpuRawIdle", "tcpActiveOpens"} {
		p.Await(1, func(r *collect.Record) bool { return r.Find(name) != nil })
	}
}
