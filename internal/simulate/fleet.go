package simulate

import (
	"errors"
	"fmt"
	"io"
	"math"
	"net/netip"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// The limits of a fleet, which keep a slip of the finger from taking all memory.
const (
	MaxDevices = 1_000_000
	MaxPorts   = 20_000
)

// samePoll is the time within which a device that gives out the first port's
// octet count again takes that for a retry, or for the same poll's other table.
const samePoll = 500 * time.Millisecond

// FleetConfig describes a fleet of switches.
type FleetConfig struct {
	// First is the first device's address; see Loopbacks for the others'. All have
	// its port, which the kernel chooses if it is zero.
	First          netip.AddrPort
	Devices, Ports int
	// Silent is the share of devices, from 0 to 1, that never answer. They are spread evenly.
	Silent    float64
	Community string
	Users     []*snmp.Credential
	// MaxSize is as in Device.
	MaxSize int
}

// Member is one device of a fleet, and what it has seen.
type Member struct {
	Addr     netip.AddrPort
	Silent   bool
	Requests uint64
	// Polls counts the times that the device gave out ifInOctets.1 or
	// ifHCInOctets.1, leaving out repeats within half a second.
	Polls      int
	LastPoll   time.Time
	LongestGap time.Duration // between two polls
}

// Fleet is many read-only switches that share their data, each at its own
// loopback address. Each takes one file descriptor.
type Fleet struct {
	sockets io.Closer

	mu         sync.Mutex
	members    []Member
	responders []*responder
	view       fleetView
	exchange   exchange
}

// ListenFleet serves a fleet until it is closed.
func ListenFleet(c FleetConfig) (*Fleet, error) {
	f, err := newFleet(c)
	if err != nil {
		return nil, err
	}
	f.sockets, err = listenAll(f)
	if errors.Is(err, syscall.EMFILE) {
		err = fmt.Errorf("%w: each of the %d devices needs a file descriptor, so raise ulimit -n", err, c.Devices)
	}
	if err != nil {
		return nil, ExplainBind(err)
	}
	return f, nil
}

func newFleet(c FleetConfig) (*Fleet, error) {
	if c.Ports < 1 || c.Ports > MaxPorts {
		return nil, fmt.Errorf("a switch has 1 to %d ports, not %d", MaxPorts, c.Ports)
	}
	if !(c.Silent >= 0 && c.Silent <= 1) {
		return nil, fmt.Errorf("the silent share is from 0 to 1, such as 0.05, not %v", c.Silent)
	}
	addresses, err := Loopbacks(c.First.Addr(), c.Devices)
	if err != nil {
		return nil, err
	}
	f := &Fleet{members: make([]Member, c.Devices), responders: make([]*responder, c.Devices)}
	f.view = fleetView{static: NewSwitch("", "", c.Ports).Static}
	d := &Device{Community: c.Community, Users: c.Users, MaxSize: c.MaxSize, Contexts: map[string]View{"": &f.view}}
	users, silent := usersOf(d), int(math.Round(c.Silent*float64(c.Devices)))
	for i, a := range addresses {
		f.members[i] = Member{Addr: netip.AddrPortFrom(a, c.First.Port()), Silent: (i+1)*silent/c.Devices > i*silent/c.Devices}
		f.responders[i] = newResponder(d, users, a)
	}
	return f, nil
}

// Loopbacks returns n addresses in 127.0.0.0/8, from first upwards, without those
// that end in 0 or 255.
func Loopbacks(first netip.Addr, n int) ([]netip.Addr, error) {
	if n < 1 || n > MaxDevices {
		return nil, fmt.Errorf("the number of devices is from 1 to %d, not %d", MaxDevices, n)
	}
	addresses := make([]netip.Addr, 0, n)
	for a := first; len(addresses) < n; a = a.Next() {
		if !a.Is4() || !a.IsLoopback() {
			return nil, fmt.Errorf("%d addresses from %v do not fit in the loopback network 127.0.0.0/8", n, first)
		}
		if last := a.As4()[3]; last != 0 && last != 255 {
			addresses = append(addresses, a)
		}
	}
	return addresses, nil
}

// ExplainBind adds the remedy to the error that an address the host lacks gives.
func ExplainBind(err error) error {
	if errors.Is(err, syscall.EADDRNOTAVAIL) {
		return fmt.Errorf("%w (macOS has only 127.0.0.1 until you add others with: sudo ifconfig lo0 alias ADDRESS)", err)
	}
	return err
}

// Members returns the devices in the order of their addresses.
func (f *Fleet) Members() []Member {
	f.mu.Lock()
	defer f.mu.Unlock()
	return append([]Member(nil), f.members...)
}

// Summary is what a whole fleet has seen. The polls leave out the silent devices.
type Summary struct {
	Silent                 int
	Requests               uint64
	FewestPolls, MostPolls int
	LongestGap             time.Duration
}

// Summary sums up the members.
func (f *Fleet) Summary() Summary {
	s := Summary{FewestPolls: math.MaxInt}
	for _, m := range f.Members() {
		if s.Requests += m.Requests; m.Silent {
			s.Silent++
			continue
		}
		s.FewestPolls, s.MostPolls, s.LongestGap = min(s.FewestPolls, m.Polls), max(s.MostPolls, m.Polls), max(s.LongestGap, m.LongestGap)
	}
	s.FewestPolls = min(s.FewestPolls, s.MostPolls)
	return s
}

// Close stops the fleet, and waits until it has.
func (f *Fleet) Close() error { return f.sockets.Close() }

// usePort gives every device the port that the first one was bound to.
func (f *Fleet) usePort(port uint16) {
	for i := range f.members {
		f.members[i].Addr = netip.AddrPortFrom(f.members[i].Addr.Addr(), port)
	}
}

// answer returns device i's answer, if any, which is valid while f.mu is held.
func (f *Fleet) answer(i int, datagram []byte, from netip.Addr, now time.Time) []byte {
	m, r := &f.members[i], f.responders[i]
	if m.Requests++; m.Silent {
		return nil
	}
	f.view.at, f.view.engineID, f.view.polled = moment{now.Sub(f.view.static.start), uint32(i)}, r.Engine.ID, false
	answer := r.answer(&f.exchange, datagram, from, now)
	if gap := now.Sub(m.LastPoll); f.view.polled && gap >= samePoll {
		if m.Polls > 0 {
			m.LongestGap = max(m.LongestGap, gap)
		}
		m.Polls, m.LastPoll = m.Polls+1, now
	}
	return answer
}

// fleetView is the shared data as the device that is being asked has it. The
// fleet's lock guards both.
type fleetView struct {
	static   *Static
	at       moment
	engineID string
	polled   bool
	asked    *entry // about which last
}

func (w *fleetView) Get(name oid.OID) snmp.Varbind {
	v := w.static.get(name, &w.at)
	w.personalize(&v)
	return v
}

func (w *fleetView) Next(name oid.OID) snmp.Varbind {
	v := w.static.next(name, w.find(name), &w.at)
	w.personalize(&v)
	return v
}

// find guesses before it looks, since every device is asked for the same names in the same order.
func (w *fleetView) find(name oid.OID) *entry {
	before := w.asked
	if before != nil && before.askedNext != nil && before.askedNext.Name == name {
		w.asked = before.askedNext
	} else if w.asked = w.static.byName[name]; before != nil {
		before.askedNext = w.asked
	}
	return w.asked
}

func (w *fleetView) personalize(v *snmp.Varbind) {
	const ifInOctets1, ifHCInOctets1 = ifEntry + "\x0a\x01", ifXEntry + "\x06\x01"
	switch v.Name {
	case snmp.SysName:
		v.Octets = "switch" + strconv.Itoa(int(w.at.device)+1) + ".example.net"
	case snmp.EngineID:
		if v.Type != snmp.EndOfMibView {
			v.Octets = w.engineID
		}
	case ifInOctets1, ifHCInOctets1:
		w.polled = true
	}
}
