package simulate

import (
	"fmt"
	"math"
	"time"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

const (
	mib2          oid.OID = "\x2b\x06\x01\x02\x01"             // 1.3.6.1.2.1
	documentation oid.OID = "\x2b\x06\x01\x04\x01\x81\xfd\x59" // 1.3.6.1.4.1.32473 (RFC 5612)

	system   = mib2 + "\x01"
	ifEntry  = mib2 + "\x02\x02\x01"
	ifXEntry = mib2 + "\x1f\x01\x01\x01"

	tick = 10 * time.Millisecond
	// head is how long a generated device has been up when it is made: long
	// enough that its 32-bit counters have wrapped, as a real device's have.
	head = 75 * time.Hour

	yes, no  = 1, 2 // TruthValue
	up, down = 1, 2 // ifAdminStatus and ifOperStatus
)

// Switch is a generated device with a system group, ifTable and ifXTable, whose
// counters advance. sysName.0 can be set.
type Switch struct {
	*Static
	engineID string
	ports    []port // guarded by Static.mu
}

// NewSwitch returns a switch whose ports have the indexes 1 to ports.
func NewSwitch(name, engineID string, ports int) *Switch {
	return newSwitch(name, engineID, "switch", 1, ports)
}

func newSwitch(name, engineID, kind string, model uint32, ports int) *Switch {
	s := &Switch{Static: NewStatic(), engineID: engineID, ports: make([]port, ports)}
	entries := append(fixed(
		Text(snmp.SysDescr, fmt.Sprintf("mibflow simulated %s, %d ports", kind, ports)),
		Pointer(snmp.SysObjectID, documentation.Child(1, model)),
		Text(system.Child(4, 0), "noc@example.net"),
		Text(snmp.SysName, name),
		Text(system.Child(6, 0), "Simulated rack 1"),
		Integer(system.Child(7, 0), 6),
		Integer(mib2.Child(2, 1, 0), int32(ports)),
		Text(snmp.EngineID, engineID),
	), moving(snmp.SysUpTime, snmp.TimeTicks, func(at moment) uint64 { return uint64(ticks(at.elapsed)) }))
	for i := range s.ports {
		s.ports[i] = port{index: uint32(i + 1), status: up, carried: head}
		entries = append(append(entries, s.ports[i].facts()...), s.ports[i].state()...)
	}
	s.put(entries...)
	return s
}

func ticks(elapsed time.Duration) uint32 { return uint32((head + elapsed) / tick) }

// Uptime returns sysUpTime.0.
func (s *Switch) Uptime() uint32 { return ticks(time.Since(s.start)) }

// Booted returns when a generated device that is made now says that it started.
func Booted() time.Time { return time.Now().Add(-head) }

// Device returns a device that serves the switch under its engine ID.
func (s *Switch) Device(community string) *Device {
	return &Device{Community: community, Engine: usm.Engine{ID: s.engineID, Boots: 1, Start: s.start.Add(-head)}, Contexts: map[string]View{"": s}}
}

// Set writes sysName.0, and refuses every other name.
func (s *Switch) Set(varbinds []snmp.Varbind) (snmp.Status, int) {
	for i, v := range varbinds {
		switch {
		case v.Name != snmp.SysName:
			return snmp.NotWritable, i + 1
		case v.Type != snmp.OctetString:
			return WrongType, i + 1
		case len(v.Octets) > 255:
			return WrongLength, i + 1
		}
	}
	s.Put(varbinds...)
	return snmp.NoError, 0
}

// Notification is a trap or an inform, before it is given a version.
type Notification struct {
	OID     oid.OID
	Uptime  uint32
	Context string
	// Varbinds are those that follow sysUpTime.0 and snmpTrapOID.0.
	Varbinds []snmp.Varbind
}

// FlapPort takes a port down, or brings it back, and returns the linkDown or
// linkUp that says so. The index counts from 1. A port that is down counts nothing.
func (s *Switch) FlapPort(index int) Notification {
	s.mu.Lock()
	defer s.mu.Unlock()
	p, now := &s.ports[index-1], time.Since(s.start)
	p.carried, p.since, p.lastChange, p.status = p.carrying(now), now, ticks(now), up+down-p.status
	s.putLocked(p.state())
	trap := snmp.GenericTraps.Child(3)
	if p.status == up {
		trap = snmp.GenericTraps.Child(4)
	}
	return Notification{OID: trap, Uptime: p.lastChange, Varbinds: []snmp.Varbind{
		Integer(ifEntry.Child(1, p.index), int32(index)),
		Integer(ifEntry.Child(7, p.index), up),
		Integer(ifEntry.Child(8, p.index), p.status),
	}}
}

type port struct {
	index, lastChange uint32
	status            int32
	// carried is how long the port had been up in all, at the time since.
	carried, since time.Duration
}

func (p port) carrying(elapsed time.Duration) time.Duration {
	if p.status != up {
		return p.carried
	}
	return p.carried + elapsed - p.since
}

func (p port) facts() []entry {
	i := p.index
	return fixed(
		Integer(ifEntry.Child(1, i), int32(i)),
		Text(ifEntry.Child(2, i), fmt.Sprintf("GigabitEthernet0/%d", i)),
		Integer(ifEntry.Child(3, i), 6), // ethernetCsmacd
		Integer(ifEntry.Child(4, i), 1500),
		Number(ifEntry.Child(5, i), snmp.Gauge32, 1e9),
		Text(ifEntry.Child(6, i), string([]byte{2, 0, 0, byte(i >> 16), byte(i >> 8), byte(i)})), // locally administered
		Integer(ifEntry.Child(7, i), up),
		Number(ifEntry.Child(21, i), snmp.Gauge32, 0),
		Pointer(ifEntry.Child(22, i), oid.Zero),
		Text(ifXEntry.Child(1, i), fmt.Sprintf("Gi0/%d", i)),
		Integer(ifXEntry.Child(14, i), 1), // link traps enabled
		Number(ifXEntry.Child(15, i), snmp.Gauge32, 1000),
		Integer(ifXEntry.Child(16, i), no),
		Integer(ifXEntry.Child(17, i), yes),
		Text(ifXEntry.Child(18, i), fmt.Sprintf("to host%d.example.net", i)),
		Number(ifXEntry.Child(19, i), snmp.TimeTicks, 0),
	)
}

// state returns the instances that a flap changes.
func (p port) state() []entry {
	entries := fixed(Integer(ifEntry.Child(8, p.index), p.status), Number(ifEntry.Child(9, p.index), snmp.TimeTicks, uint64(p.lastChange)))
	const unicast, multicast, broadcast = 1, 0.02, 0.005
	for _, c := range []struct {
		column   oid.OID
		wide     uint32 // the Counter64 column of ifXTable that counts the same, if any
		out      uint32
		relative float64 // to the unicast packets
	}{
		{ifEntry.Child(10), 6, 0, 740}, {ifEntry.Child(16), 10, 1, 520}, // octets
		{ifEntry.Child(11), 7, 0, unicast}, {ifEntry.Child(17), 11, 1, unicast},
		{ifXEntry.Child(2), 8, 0, multicast}, {ifXEntry.Child(4), 12, 1, multicast},
		{ifXEntry.Child(3), 9, 0, broadcast}, {ifXEntry.Child(5), 13, 1, broadcast},
		{ifEntry.Child(12), 0, 0, multicast + broadcast}, {ifEntry.Child(18), 0, 1, multicast + broadcast},
		{ifEntry.Child(13), 0, 0, 1e-6}, {ifEntry.Child(19), 0, 1, 3e-6}, // discards
		{ifEntry.Child(14), 0, 0, 2e-8}, {ifEntry.Child(20), 0, 1, 0}, // errors
		{ifEntry.Child(15), 0, 0, 0}, // unknown protocols
	} {
		count := func(at moment) uint64 { return uint64(p.packets(at, c.out) * c.relative) }
		entries = append(entries, moving(c.column.Child(p.index), snmp.Counter32, count))
		if c.wide != 0 {
			entries = append(entries, moving(ifXEntry.Child(c.wide, p.index), snmp.Counter64, count))
		}
	}
	return entries
}

// packets integrates a rate that is a port's own, and swings by a quarter about
// its mean every two minutes or so.
func (p *port) packets(at moment, out uint32) float64 {
	seed := (at.device<<13 + p.index<<1 + out) * 2654435761 // Knuth's multiplicative hash
	seconds := float64(p.carrying(at.elapsed)) * 1e-9
	phase := seconds/128 + float64(seed>>8&255)/256
	x := 2*(phase-math.Floor(phase)) - 1
	return float64(200+seed>>18) * (seconds + 16*x*(1-math.Abs(x)))
}
