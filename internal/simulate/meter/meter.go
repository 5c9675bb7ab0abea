// Package meter simulates an RTFM traffic flow meter, in either edition of the
// Meter MIB. Its clock moves only when it is told to.
package meter

import (
	"maps"
	"math"
	"sync"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
)

// The subtrees of FLOW-METER-MIB.
const (
	Control     oid.OID = "\x2b\x06\x01\x02\x01\x28\x01"         // 1.3.6.1.2.1.40.1
	DataEntry   oid.OID = "\x2b\x06\x01\x02\x01\x28\x02\x01\x01" // 1.3.6.1.2.1.40.2.1.1
	ReaderEntry         = Control + "\x03\x01"
)

const maxFlows = 1 << 20

// Edition is a version of the Meter MIB.
type Edition int

// RFC2720 indexes flows by rule set, time mark and flow index, and counts in 64
// bits. RFC2064 has no rule set in the index, and counts in 32.
const (
	RFC2720 Edition = iota
	RFC2064
)

// Config describes a meter.
type Config struct {
	Edition Edition
	// OnePass is as in simulate.TimeFilter.
	OnePass bool
	// RuleSets are the rule sets that run. The default is rule set 1 alone.
	RuleSets []uint32
	// Bulk adds the edition's bulk table: flowDataPackageTable, or flowColumnActivityTable.
	Bulk bool
	// RefuseSets answers every SET with notWritable.
	RefuseSets bool
}

// Meter is a simulate.View and a simulate.Setter. It is safe for concurrent use.
type Meter struct {
	config Config

	mu      sync.Mutex
	uptime  uint32
	sets    int
	flows   map[uint32]Flow
	perSet  map[uint32]int32
	readers map[uint32]Reader
	control *simulate.Static
	data    *simulate.TimeFilter
	view    simulate.View
}

// New returns a meter without flows, which has been up for one second.
func New(c Config) *Meter {
	if len(c.RuleSets) == 0 {
		c.RuleSets = []uint32{1}
	}
	m := &Meter{config: c, control: simulate.NewStatic(c.controlObjects()...), data: &simulate.TimeFilter{Entry: DataEntry, OnePass: c.OnePass}}
	if c.Edition == RFC2720 {
		m.data.Before = 1
	}
	m.view = simulate.Merge(m.control, m.data)
	if c.Bulk && c.Edition == RFC2720 {
		m.view = simulate.Merge(m.view, packages{m.data})
	} else if c.Bulk {
		m.view = simulate.Merge(m.view, activity{m.data})
	}
	m.Reboot()
	return m
}

// Get returns the instance with that name.
func (m *Meter) Get(name oid.OID) snmp.Varbind {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.view.Get(name)
}

// Next returns the instance that follows the name.
func (m *Meter) Next(name oid.OID) snmp.Varbind {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.view.Next(name)
}

// Uptime returns sysUpTime.0.
func (m *Meter) Uptime() uint32 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.uptime
}

// Advance moves the clock by hundredths of a second. Readers time out, and if
// sysUpTime wraps, the flows are purged (RFC 4502's TimeFilter).
func (m *Meter) Advance(ticks uint32) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if ticks > math.MaxUint32-m.uptime {
		m.purge()
	}
	m.uptime += ticks
	maps.DeleteFunc(m.readers, func(_ uint32, r Reader) bool {
		return r.Timeout > 0 && int64(m.uptime-r.heard) > 100*int64(r.Timeout)
	})
	m.publishReaders()
	m.publishHealth()
}

// Reboot forgets the flows and the readers, and sets the uptime to one second.
func (m *Meter) Reboot() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.purge()
	m.uptime, m.readers = 100, map[uint32]Reader{}
	m.publishReaders()
	m.publishHealth()
}

func (m *Meter) purge() {
	m.flows, m.perSet = map[uint32]Flow{}, map[uint32]int32{}
	m.data.Clear()
}

func (m *Meter) publishHealth() {
	m.control.Put(simulate.Number(snmp.SysUpTime, snmp.TimeTicks, uint64(m.uptime)), simulate.Integer(Control.Child(7, 0), int32(len(m.flows))))
	if m.config.Edition == RFC2720 {
		for _, set := range m.config.RuleSets {
			m.control.Put(simulate.Integer(Control.Child(1, 1, 8, set), m.perSet[set]))
		}
	}
}

// controlObjects returns what never changes: a rule set and a manager task for
// each of RuleSets, two interfaces, and the meter's limits.
func (c Config) controlObjects() []snmp.Varbind {
	const yes, no, owner = 1, 2, "manager.example.net"
	integer, text := simulate.Integer, simulate.Text
	objects := []snmp.Varbind{
		text(snmp.SysDescr, "mibflow simulated traffic flow meter"),
		simulate.Pointer(snmp.SysObjectID, oid.MustParse("1.3.6.1.4.1.32473.1.3")),
		text(snmp.SysName, "meter.example.net"),
		integer(Control.Child(5, 0), 95), integer(Control.Child(6, 0), 600), integer(Control.Child(8, 0), maxFlows),
	}
	for _, ifIndex := range []uint32{1, 2} {
		objects = append(objects, integer(Control.Child(2, 1, 1, ifIndex), 1), simulate.Number(Control.Child(2, 1, 2, ifIndex), snmp.Counter32, 0))
	}
	if c.Edition == RFC2720 {
		objects = append(objects, integer(Control.Child(9, 0), no))
	}
	for i, set := range c.RuleSets {
		rules := func(column uint32) oid.OID { return Control.Child(1, 1, column, set) }
		task := func(column uint32) oid.OID { return Control.Child(4, 1, column, uint32(i+1)) }
		objects = append(objects,
			integer(rules(2), 12), text(rules(3), owner), simulate.Number(rules(4), snmp.TimeTicks, 0), integer(rules(5), active),
			integer(task(2), int32(set)), integer(task(3), 0), integer(task(4), 0), integer(task(5), 1),
			text(task(6), owner), simulate.Number(task(7), snmp.TimeTicks, 0), integer(task(8), active),
		)
		if c.Edition == RFC2720 {
			objects = append(objects, text(rules(6), "rules"+simulate.Index(set).String()), integer(rules(7), yes), integer(task(9), no))
		}
	}
	return objects
}
