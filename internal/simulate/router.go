package simulate

import (
	"net/netip"
	"sync"
	"time"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

const (
	ospf            = mib2 + "\x0e"
	ospfIfEntry     = ospf + "\x07\x01"
	ospfNbrEntry    = ospf + "\x0a\x01"
	ospfv3          = mib2 + "\x81\x3f\x01" // 191.1
	ospfv3IfEntry   = ospfv3 + "\x07\x01"
	ospfv3NbrEntry  = ospfv3 + "\x09\x01"
	vacmContextName = oid.OID("\x2b\x06\x01\x06\x03\x10\x01\x01\x01\x01") // 1.3.6.1.6.3.16.1.1.1.1

	stateDown, pointToPoint, full = 1, 4, 8 // of ospfIfState and ospfNbrState
)

// RouterPorts is how many ports a Router has. Each leads to one OSPF neighbour.
const RouterPorts = 4

// Router is a generated router with two OSPF instances, in the contexts ospf1
// (ports 1 and 2, with OSPFv3 too) and ospf2 (ports 3 and 4). Both have the
// neighbour 192.0.2.2.
type Router struct {
	*Switch
	instances map[string]*Static

	flapping    sync.Mutex
	adjacencies [RouterPorts]adjacency
}

type adjacency struct {
	context                  string
	port, events             uint32
	routerID, area           netip.Addr
	local, neighbour, peerID netip.Addr
	v3                       bool
}

// NewRouter returns a router whose adjacencies are all full.
func NewRouter(name, engineID string) *Router {
	r := &Router{Switch: newSwitch(name, engineID, "router", 2, RouterPorts), instances: map[string]*Static{}}
	link := func(n byte) netip.Addr { return netip.AddrFrom4([4]byte{192, 0, 2, n}) }
	id := func(n byte) netip.Addr { return netip.AddrFrom4([4]byte{198, 51, 100, n}) }
	area := func(n byte) netip.Addr { return netip.AddrFrom4([4]byte{3: n}) }
	r.adjacencies = [RouterPorts]adjacency{
		{"ospf1", 1, 6, id(1), area(0), link(1), link(2), id(11), true},
		{"ospf1", 2, 6, id(1), area(1), link(5), link(6), id(12), true},
		{"ospf2", 3, 6, id(2), area(0), link(1), link(2), id(21), false},
		{"ospf2", 4, 6, id(2), area(1), link(9), link(10), id(22), false},
	}
	r.Put(Text(vacmContextName.Child(0), ""))
	for _, a := range r.adjacencies {
		if r.instances[a.context] == nil {
			r.instances[a.context] = r.newInstance(a)
			r.Put(Text(vacmContextName.Child(uint32(len(a.context))).Join(octetArcs([]byte(a.context))), a.context))
		}
		r.instances[a.context].Put(append(a.rows(), a.state(true)...)...)
	}
	return r
}

// Device returns a device that serves the router and its OSPF instances.
func (r *Router) Device(community string) *Device {
	d := r.Switch.Device(community)
	for name, view := range r.instances {
		d.Contexts[name] = view
	}
	return d
}

// Flap takes a port and its neighbour down, or brings them back. It returns
// linkDown or linkUp, and then ospfNbrStateChange in the instance's context.
func (r *Router) Flap(port int) []Notification {
	r.flapping.Lock()
	defer r.flapping.Unlock()
	link, a := r.FlapPort(port), &r.adjacencies[port-1]
	a.events++
	view := r.instances[a.context]
	view.Put(a.state(link.OID == snmp.GenericTraps.Child(4))...)
	change := Notification{OID: ospf.Child(16, 2, 2), Uptime: link.Uptime, Context: a.context}
	change.Varbinds = append(change.Varbinds, view.Get(ospf.Child(1, 1, 0)))
	for _, column := range []uint32{1, 2, 3, 6} {
		change.Varbinds = append(change.Varbinds, view.Get(addressed(ospfNbrEntry, a.neighbour)(column)))
	}
	return []Notification{link, change}
}

func (r *Router) newInstance(a adjacency) *Static {
	general := row(ospf.Child(1), "\x00")
	view := NewStatic(
		address(general(1), a.routerID), Integer(general(2), 1), Integer(general(3), 2), Integer(general(4), yes), Integer(general(5), no),
		Number(general(6), snmp.Gauge32, 0), Integer(general(7), 0), Integer(general(8), no),
		Integer(general(11), -1), Integer(general(12), 0), Integer(general(13), 0), Integer(general(14), no),
	)
	every := func(period time.Duration) func(time.Duration) uint64 {
		return func(elapsed time.Duration) uint64 { return uint64((head + elapsed) / period) }
	}
	view.PutFunc(general(9), snmp.Counter32, every(10*time.Minute))
	view.PutFunc(general(10), snmp.Counter32, every(4*time.Minute))
	view.PutFunc(snmp.SysUpTime, snmp.TimeTicks, func(time.Duration) uint64 { return uint64(r.Uptime()) })
	if general = row(ospfv3.Child(1), "\x00"); a.v3 {
		view.Put(
			identifier(general(1), a.routerID), Integer(general(2), 1), Integer(general(3), 3), Integer(general(4), yes), Integer(general(5), no),
			Number(general(6), snmp.Gauge32, 0), Number(general(10), snmp.Gauge32, 0),
		)
	}
	return view
}

// rows returns what never changes of an adjacency's area, interface and neighbour.
func (a adjacency) rows() []snmp.Varbind {
	area, link, peer := row(ospf.Child(2, 1), octetArcs(a.area.AsSlice())), addressed(ospfIfEntry, a.local), addressed(ospfNbrEntry, a.neighbour)
	none := netip.IPv4Unspecified()
	rows := []snmp.Varbind{
		address(area(1), a.area), Integer(area(3), 1), Number(area(5), snmp.Gauge32, 1), Number(area(6), snmp.Gauge32, 0),
		Number(area(7), snmp.Gauge32, 4), Integer(area(8), int32(120000+4099*a.port)), Integer(area(9), 2), Integer(area(10), 1),

		address(link(1), a.local), Integer(link(2), 0), address(link(3), a.area), Integer(link(4), 3), Integer(link(5), 1),
		Integer(link(6), 1), Integer(link(7), 1), Integer(link(8), 5), Integer(link(9), 10), Integer(link(10), 40), Integer(link(11), 120),
		address(link(13), none), address(link(14), none), Text(link(16), ""), Integer(link(17), 1),

		address(peer(1), a.neighbour), Integer(peer(2), 0), address(peer(3), a.peerID), Integer(peer(4), 2), Integer(peer(5), 1),
		Number(peer(8), snmp.Gauge32, 0), Integer(peer(9), 1), Integer(peer(10), 1), Integer(peer(11), no),
	}
	if !a.v3 {
		return rows
	}
	area, link, peer = a.rowsV3()
	linkLocal := [16]byte{0xfe, 0x80, 15: a.peerID.As4()[3]}
	return append(rows,
		Integer(area(2), 1), Number(area(4), snmp.Gauge32, 1), Number(area(5), snmp.Gauge32, 0), Number(area(6), snmp.Gauge32, 6), Integer(area(9), 1),

		identifier(link(3), a.area), Integer(link(4), 3), Integer(link(5), 1), Integer(link(6), 1), Integer(link(9), 10), Integer(link(16), 1),

		Integer(peer(4), 2), Text(peer(5), string(linkLocal[:])), Integer(peer(6), 0x13), Integer(peer(7), 1),
		Number(peer(10), snmp.Gauge32, 0), Integer(peer(11), no), Integer(peer(12), 1),
	)
}

// state returns the instances that a flap changes.
func (a adjacency) state(isUp bool) []snmp.Varbind {
	linkState, peerState := int32(stateDown), int32(stateDown)
	if isUp {
		linkState, peerState = pointToPoint, full
	}
	events := func(name oid.OID) snmp.Varbind { return Number(name, snmp.Counter32, uint64(a.events)) }
	area, link, peer := row(ospf.Child(2, 1), octetArcs(a.area.AsSlice())), addressed(ospfIfEntry, a.local), addressed(ospfNbrEntry, a.neighbour)
	rows := []snmp.Varbind{events(area(4)), Integer(link(12), linkState), events(link(15)), Integer(peer(6), peerState), events(peer(7))}
	if area, link, peer = a.rowsV3(); a.v3 {
		rows = append(rows, events(area(3)), Integer(link(12), linkState), events(link(15)), Integer(peer(8), peerState), events(peer(9)))
	}
	return rows
}

func (a adjacency) rowsV3() (area, link, peer columns) {
	return row(ospfv3.Child(2, 1), Index(number(a.area))), row(ospfv3IfEntry, Index(a.port, 0)), row(ospfv3NbrEntry, Index(a.port, 0, number(a.peerID)))
}
