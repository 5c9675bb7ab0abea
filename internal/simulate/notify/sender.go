// Package notify sends SNMP traps and informs: single ones as a device does, and
// numbered ones in bulk for benchmarks.
package notify

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"net/netip"
	"time"

	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

// Config says where notifications go, and as whom.
type Config struct {
	To netip.AddrPort
	// From is the source address. Without it, the route to To chooses one.
	From netip.Addr
	// Credential sets the version too. With a community, a notification's
	// context is sent as community@name.
	Credential *snmp.Credential
	// Engine is the sender's SNMPv3 engine, with the defaults of simulate.Device.
	Engine usm.Engine
	// An inform is sent up to Attempts times (5), with Timeout (1 s) for each answer.
	Timeout  time.Duration
	Attempts int
}

// Sender is one device's notification originator. One goroutine uses it at a time.
type Sender struct {
	origin
	conn     *net.UDPConn
	to       netip.AddrPort
	timeout  time.Duration
	attempts int

	// The receiver's engine, which is the authoritative one for informs.
	peer  *usm.Keys
	clock usm.Clock

	wire, answer, plain []byte
	repeated            int
}

// Open returns a sender with a socket of its own.
func Open(c Config) (*Sender, error) {
	from, err := c.source()
	if err != nil {
		return nil, err
	}
	return open(c, from, usm.NewUser(c.Credential))
}

func open(c Config, from netip.Addr, user *usm.User) (*Sender, error) {
	conn, err := bind(from)
	if err != nil {
		return nil, err
	}
	return &Sender{
		origin: newOrigin(c.Engine, from, user), conn: conn, to: c.destination(),
		timeout: cmp.Or(c.Timeout, time.Second), attempts: cmp.Or(c.Attempts, 5),
	}, nil
}

func (c Config) destination() netip.AddrPort {
	return netip.AddrPortFrom(c.To.Addr().Unmap(), c.To.Port())
}

func (c Config) source() (netip.Addr, error) {
	if !c.To.IsValid() || c.To.Port() == 0 || c.Credential == nil {
		return netip.Addr{}, errors.New("notifications need an address, a port and a credential")
	}
	if c.From.IsValid() {
		return c.From, nil
	}
	route, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(c.To)) // sends nothing
	if err != nil {
		return netip.Addr{}, err
	}
	defer route.Close()
	return route.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap(), nil
}

// bind leaves the socket unconnected: a connected one would fail a later send
// for the ICMP error that an earlier one drew.
func bind(from netip.Addr) (*net.UDPConn, error) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(from, 0)))
	if err != nil {
		return nil, simulate.ExplainBind(err)
	}
	_ = conn.SetWriteBuffer(1 << 20) // macOS refuses a datagram that is larger than the buffer
	return conn, nil
}

// Close closes the socket.
func (s *Sender) Close() error { return s.conn.Close() }

// Trap sends a trap.
func (s *Sender) Trap(n simulate.Notification) (err error) {
	if s.wire, err = s.appendTrap(s.wire[:0], n, time.Now()); err != nil {
		return err
	}
	_, err = s.conn.WriteToUDPAddrPort(s.wire, s.to)
	return err
}

// origin is a device as the source of messages.
type origin struct {
	address netip.Addr
	engine  usm.Engine
	keys    *usm.Keys
	id      int32
	list    []byte
}

func newOrigin(engine usm.Engine, from netip.Addr, user *usm.User) origin {
	engine.ID, engine.Boots = cmp.Or(engine.ID, simulate.EngineID(from)), cmp.Or(engine.Boots, 1)
	if engine.Start.IsZero() {
		// A sender has no disk to count its boots on. A clock that runs on from one
		// run to the next keeps its traps within a receiver's time window.
		engine.Start = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	return origin{address: from, engine: engine, keys: user.Localize(engine.ID), id: rand.Int32()}
}

func (o *origin) nextID() int32 {
	o.id = o.id%math.MaxInt32 + 1
	return o.id
}

// message is valid until the next is made.
func (o *origin) message(t snmp.PDUType, n simulate.Notification) snmp.Message {
	user := o.keys.User
	m := snmp.Message{Version: user.Version, PDU: snmp.PDU{Type: t, RequestID: o.nextID()}}
	if m.Version == snmp.V3 {
		m.ID, m.MaxSize, m.Flags, m.ContextEngineID, m.ContextName = m.PDU.RequestID, 65507, user.Level, o.engine.ID, n.Context
	} else if m.Community = user.Community.Reveal(); n.Context != "" {
		m.Community += "@" + n.Context
	}
	if o.list = o.list[:0]; m.Version != snmp.V1 {
		o.list = snmp.AppendVarbind(o.list, simulate.Number(snmp.SysUpTime, snmp.TimeTicks, uint64(n.Uptime)))
		o.list = snmp.AppendVarbind(o.list, simulate.Pointer(snmp.TrapOID, n.OID))
	}
	for _, v := range n.Varbinds {
		o.list = snmp.AppendVarbind(o.list, v)
	}
	m.PDU.Varbinds = snmp.Varbinds(snmp.View(o.list))
	return m
}

func (o *origin) appendTrap(dst []byte, n simulate.Notification, now time.Time) ([]byte, error) {
	m := o.message(snmp.TrapV2, n)
	switch m.Version {
	case snmp.V3:
		m.USM.Boots, m.USM.Time = o.engine.Boots, o.engine.Time(now)
		return o.keys.Seal(dst, m), nil
	case snmp.V1:
		for _, v := range n.Varbinds {
			if v.Type == snmp.Counter64 {
				return dst, fmt.Errorf("an SNMPv1 trap can't carry the Counter64 %v", v.Name)
			}
		}
		m.PDU.Type, m.PDU.Trap = snmp.TrapV1, o.headerV1(n)
	}
	return m.Append(dst), nil
}

// headerV1 is RFC 3584 section 3.2.
func (o *origin) headerV1(n simulate.Notification) snmp.TrapHeader {
	h := snmp.TrapHeader{Agent: snmp.Varbind{Octets: "\x00\x00\x00\x00"}, Uptime: snmp.Varbind{Number: uint64(n.Uptime)}}
	if o.address.Is4() {
		h.Agent.Octets = string(o.address.AsSlice())
	}
	parent, last := n.OID.Parent()
	if parent == snmp.GenericTraps && last >= 1 && last <= 6 {
		h.Enterprise, h.Generic = parent, int32(last-1)
		return h
	}
	if above, arc := parent.Parent(); arc == 0 && above != "" {
		parent = above
	}
	h.Enterprise, h.Generic, h.Specific = parent, 6, int32(last)
	return h
}
