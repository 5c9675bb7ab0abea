package names

import (
	"testing"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/oid"
)

func TestAColumnFindsItsOwnInstancesHoweverTheyAreNumbered(t *testing.T) {
	suffix := func(n int) oid.Suffix { return oid.Suffix(oid.AppendArc(nil, uint32(n))) }
	for name, has := range map[string]func(n int) bool{
		"from 1":      func(n int) bool { return n >= 1 && n <= 300 },
		"from 0":      func(n int) bool { return n <= 48 },
		"with gaps":   func(n int) bool { return n%3 == 1 },
		"from 10,101": func(n int) bool { return n == 1 || n > 10_100 && n <= 10_148 },
	} {
		var c column
		for n := range 20_000 {
			if has(n) {
				c.set(suffix(n), Value{batch.OctetString, string(suffix(n))}, 1)
			}
		}
		c.commit(deviceOctets, func(instance) bool { return false })
		for n := range 20_000 {
			if i, found := c.find(suffix(n)); found != has(n) || found && c.value(i).Data != string(suffix(n)) {
				t.Fatalf("%s: %d is at %d, found %t", name, n, i, found)
			}
		}
	}
}
