package simulate

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

// Device is what an agent serves, and to whom. Don't change it while it is
// served; give Agent.Replace another.
type Device struct {
	// Community may read, and WriteCommunity may also write. An empty one admits nobody.
	Community, WriteCommunity string
	// Users may read and write, each at exactly its own security level.
	Users []*snmp.Credential
	// Engine is the SNMPv3 engine. What is left out gets a default: an ID made
	// from the address, one boot, and a start at the time of the call.
	Engine usm.Engine
	// Contexts has the default context under "". SNMPv1 and v2c reach the
	// others as community@name.
	Contexts map[string]View
	// Proxied has the agents behind it, by the contextEngineID with which SNMPv3 reaches each.
	Proxied map[string]View
	// MaxSize is the largest message that the device sends. Zero means 65,507.
	MaxSize int
	// Intercept sees each Response before it is sent, and may change or drop it.
	// It runs on the agent's only goroutine; its arguments are valid until it returns.
	Intercept func(request *snmp.Message, response *snmp.PDU) (send bool)
}

// Agent serves a device on one UDP socket.
type Agent struct {
	conn      *net.UDPConn
	responder atomic.Pointer[responder]
	requests  atomic.Uint64
	done      chan struct{}
}

// Listen serves a device at host:port until the agent is closed.
func Listen(address string, d *Device) (*Agent, error) {
	local, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return nil, fmt.Errorf("simulated agent: %w", err)
	}
	conn, err := net.ListenUDP("udp", local)
	if err != nil {
		return nil, fmt.Errorf("simulated agent: %w", err)
	}
	_ = conn.SetWriteBuffer(2 * snmp.MaxDatagram) // macOS refuses a datagram that is larger than the buffer
	a := &Agent{conn: conn, done: make(chan struct{})}
	a.Replace(d)
	go a.serve()
	return a, nil
}

// Addr returns where the agent listens.
func (a *Agent) Addr() netip.AddrPort {
	local := a.conn.LocalAddr().(*net.UDPAddr).AddrPort()
	return netip.AddrPortFrom(local.Addr().Unmap(), local.Port())
}

// Replace serves another device at the same address, as after a reboot or a
// change of configuration.
func (a *Agent) Replace(d *Device) { a.responder.Store(newResponder(d, usersOf(d), a.Addr().Addr())) }

// Requests returns how many datagrams have arrived.
func (a *Agent) Requests() uint64 { return a.requests.Load() }

// Close stops the agent, and waits until it has. It may be called again.
func (a *Agent) Close() error {
	err := a.conn.Close()
	<-a.done
	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}

func (a *Agent) serve() {
	defer close(a.done)
	var x exchange
	buffer := make([]byte, snmp.MaxDatagram)
	for {
		n, from, err := a.conn.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			continue
		}
		a.requests.Add(1)
		if answer := a.responder.Load().answer(&x, buffer[:n], from.Addr(), time.Now()); len(answer) > 0 {
			_, _ = a.conn.WriteToUDPAddrPort(answer, from) // the manager asks again
		}
	}
}

// EngineID returns the engine ID of the simulated device at an address, under
// the enterprise number for documentation (RFC 3411 section 5, RFC 5612).
func EngineID(address netip.Addr) string {
	const enterprise = "\x80\x00\x7e\xd9"
	if address.Is4() {
		return enterprise + "\x01" + string(address.AsSlice())
	}
	return enterprise + "\x02" + string(address.AsSlice())
}
