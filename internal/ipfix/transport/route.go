package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/mibflow/mibflow/internal/ipfix"
)

// lookupTimeout leaves a dial the time to use the addresses that it knew before.
const lookupTimeout = connectTimeout * 3 / 5

// Route chooses among the addresses of a UDP or DTLS collector, and remembers
// them from one session to the next. Nothing ends such a session when its name
// moves, so its owner asks Moved from time to time.
type Route struct {
	// Lookup stands in for the system's resolver, unless it is nil.
	Lookup func(ctx context.Context, host string) ([]netip.Addr, error)

	mu      sync.Mutex
	url     URL
	known   []netip.AddrPort // best first
	current netip.AddrPort
}

// resolve returns the addresses of a URL, and the one in use. After an error they are the last that it had.
func (r *Route) resolve(ctx context.Context, u URL) (known []netip.AddrPort, current netip.AddrPort, err error) {
	found, err := r.lookup(ctx, u)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.url != u {
		r.url, r.known, r.current = u, nil, netip.AddrPort{}
	}
	if err == nil {
		// Name servers shuffle their answers, which must not move a session.
		known = slices.DeleteFunc(slices.Clone(r.known), func(a netip.AddrPort) bool { return !slices.Contains(found, a) })
		for _, a := range found {
			if !slices.Contains(known, a) {
				known = append(known, a)
			}
		}
		r.known = known
	}
	return r.known, r.current, err
}

func (r *Route) lookup(ctx context.Context, u URL) (found []netip.AddrPort, err error) {
	if literal, err := netip.ParseAddrPort(u.Address); err == nil {
		return []netip.AddrPort{literal}, nil
	}
	host, portText, err := net.SplitHostPort(u.Address)
	if err != nil {
		return nil, err
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	var addresses []netip.Addr
	switch {
	case host == "": // the local system, as for net.Dial
		addresses = []netip.Addr{netip.IPv4Unspecified()}
	case r.Lookup != nil:
		addresses, err = r.Lookup(ctx, host)
	default:
		addresses, err = net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	}
	if err == nil && len(addresses) == 0 {
		err = fmt.Errorf("%s has no address", host)
	}
	for _, a := range addresses {
		found = append(found, netip.AddrPortFrom(a.Unmap(), uint16(port)))
	}
	return found, err
}

func (r *Route) use(a netip.AddrPort) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.current = a
}

// dial tries each address, starting with the one that was last in use.
func (r *Route) dial(ctx context.Context, u URL, o Options) (Conn, error) {
	known, current, err := r.resolve(ctx, u)
	if len(known) == 0 {
		return nil, err
	}
	if u.Scheme == "udp" && len(known) > 1 && !slices.Contains(known, current) {
		current = firstListening(ctx, known, o.Domain)
	}
	var first error
	start := max(slices.Index(known, current), 0)
	for _, address := range slices.Concat(known[start:], known[:start]) {
		var conn Conn
		r.use(address)
		switch {
		case u.Scheme == "udp" && o.KeepSource:
			conn, err = dialSources(address, o.SourcePort)
		case u.Scheme == "udp":
			conn, err = dialUDP(address)
		default:
			// An address that is silent must leave time for the next.
			attempt, cancel := context.WithTimeout(ctx, connectTimeout/time.Duration(min(len(known), 4)))
			conn, err = dialDTLS(attempt, u, address, o)
			cancel()
		}
		if err == nil {
			return conn, nil
		}
		if first == nil {
			first = err
		}
		if ctx.Err() != nil {
			return nil, first
		}
	}
	r.use(known[start]) // so that the next attempt fails with the same words
	return nil, first
}

// Moved looks the name up again, and reports whether the next Dial would choose
// a better address than the session has. refused says that the network turns the
// session's datagrams back. If the lookup fails, the known addresses stay.
func (r *Route) Moved(ctx context.Context, u URL, o Options, refused bool) (bool, error) {
	known, current, err := r.resolve(ctx, u)
	at := slices.Index(known, current)
	if at < 0 || u.Scheme != "udp" {
		return at < 0, err
	}
	// Silence may be a firewall's, so a session goes back to an earlier address as soon as it can.
	better := known[:at]
	if refused {
		better = slices.Concat(better, known[at+1:])
	}
	next := firstListening(ctx, better, o.Domain)
	if next.IsValid() {
		r.use(next)
	}
	return next.IsValid(), err
}

// firstListening returns the first address that refuses nothing, or the zero value.
func firstListening(ctx context.Context, addresses []netip.AddrPort, domain uint32) netip.AddrPort {
	for _, a := range addresses {
		if probe(ctx, a, domain) == nil {
			return a
		}
	}
	return netip.AddrPort{}
}

// probe sends empty messages, several because hosts ration their ICMP errors.
func probe(ctx context.Context, address netip.AddrPort, domain uint32) error {
	const tries = 4
	conn, err := dialUDP(address)
	if err != nil {
		return err
	}
	defer conn.Close()
	for range tries {
		if err := conn.Write(ipfix.Header{Domain: domain}.Empty(time.Now()), 0, true); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(conn.Traits().RefusalDelay / tries):
		}
	}
	return errors.Join(ctx.Err(), conn.Write(nil, 0, true))
}
