package discovery

import (
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/mibflow/mibflow/internal/snmp"
)

// answer is what the agent at one address says of its device.
type answer struct {
	address    netip.AddrPort
	credential string
	label      string // its name, fit to be stored

	name     string
	model    uint64 // a hash of sysDescr and sysObjectID
	engineID string
	mac      string       // its first
	holds    []netip.Addr // in order
	uptime   time.Duration
	read     time.Time // the uptime; zero without one
}

func (a *answer) takeScalars(values []snmp.Varbind, now time.Time) {
	for _, v := range values {
		switch text := strings.Clone(v.Octets[:min(len(v.Octets), 255)]); v.Name {
		case snmp.SysUpTime:
			a.uptime, a.read = time.Duration(v.Number)*10*time.Millisecond, now
		case snmp.SysName:
			a.name = text
		case snmp.EngineID:
			a.engineID = text
		default:
			a.model += xxhash.Sum64String(text)
		}
	}
}

// sameDevice compares two answers of one name and model. No one fact will do: clones
// share an engine ID, hosts a private address, and a site's devices the moment that its power came back.
// In doubt they are two, since polling a device twice is better than never.
func sameDevice(a, b *answer) bool {
	switch {
	case slices.Contains(a.holds, b.address.Addr()) && slices.Contains(b.holds, a.address.Addr()) && agree(a.engineID, b.engineID):
		return true
	case !agree(a.engineID, b.engineID), !agree(a.mac, b.mac), a.holds != nil && b.holds != nil && !slices.Equal(a.holds, b.holds):
		return false
	case a.uptime != b.uptime && !a.read.IsZero() && !b.read.IsZero():
		// Answers take time, and a device's clock drifts.
		if apart := b.read.Sub(a.read); (b.uptime - a.uptime - apart).Abs() > 5*time.Second+apart.Abs()/100 {
			return false
		}
	}
	return a.engineID != "" && b.engineID != "" || a.mac != "" && b.mac != ""
}

// agree is true where either is unknown.
func agree(a, b string) bool { return a == b || a == "" || b == "" }

func sorted[V any](byAddress map[netip.AddrPort]V) []netip.AddrPort {
	return slices.SortedFunc(maps.Keys(byAddress), netip.AddrPort.Compare)
}

// group returns each device's answers, in the order of their addresses.
func group(answers map[netip.AddrPort]*answer) (devices [][]*answer) {
	type kind struct {
		name  string
		model uint64
		port  uint16
	}
	alike := map[kind][]int{}
	for _, address := range sorted(answers) {
		a := answers[address]
		k := kind{a.name, a.model, address.Port()}
		if i := slices.IndexFunc(alike[k], func(device int) bool { return sameDevice(devices[device][0], a) }); i >= 0 {
			devices[alike[k][i]] = append(devices[alike[k][i]], a)
		} else {
			alike[k], devices = append(alike[k], len(devices)), append(devices, []*answer{a})
		}
	}
	return devices
}
