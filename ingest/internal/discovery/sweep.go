// Package discovery sweeps networks for SNMP agents, and keeps track of which devices they are.
package discovery

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"

	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/status"
)

// maxSockets bounds the addresses that are being asked at once.
const maxSockets = 1024

type sweep struct {
	settings *inventory.Settings
	// known has the credential that each address of the last list took.
	known    map[netip.AddrPort]string
	started  time.Time
	progress func(status.Sweep)

	mu       sync.Mutex
	figures  status.Sweep
	answers  map[netip.AddrPort]*answer
	refusals map[netip.AddrPort]string
	// unsent counts the addresses that no packet could be sent to.
	unsent     int
	lastUnsent error
}

// Sweep asks every address of the configuration's discovery, and returns the last list brought up to date.
// progress is called after each address, and never twice at once.
func Sweep(ctx context.Context, settings *inventory.Settings, last inventory.List, progress func(status.Sweep)) (inventory.List, error) {
	s := &sweep{
		settings: settings, known: map[netip.AddrPort]string{}, started: time.Now(), progress: progress,
		answers: map[netip.AddrPort]*answer{}, refusals: map[netip.AddrPort]string{},
	}
	for _, d := range last.Devices {
		for _, address := range addressesOf(&d) {
			s.known[address] = d.Credential
		}
	}
	for _, entry := range settings.Config.Discovery {
		for range hosts(entry.Networks) {
			s.figures.Addresses++
		}
	}
	for _, entry := range settings.Config.Discovery {
		if err := s.sweepEntry(ctx, entry); err != nil {
			return inventory.List{}, err
		}
	}
	if s.unsent == s.figures.Addresses { // the fault is ours, so no device has been silent
		return inventory.List{}, fmt.Errorf("no packet could be sent: %w", s.lastUnsent)
	}
	list := inventory.List{Devices: update(settings.Config, last.Devices, group(s.answers), time.Now())}
	if s.unsent > 0 {
		list.Unusable.Add(fmt.Sprintf("nothing could be sent to %d of the %d addresses: %v", s.unsent, s.figures.Addresses, s.lastUnsent))
	}
	for _, address := range sorted(s.refusals) {
		if s.answers[address] == nil {
			list.Skipped.Add(fmt.Sprintf("%s: %s", address, s.refusals[address]))
		}
	}
	return list, nil
}

// hosts yields each address once, but for an IPv4 network's own and its broadcast address.
func hosts(networks config.Networks) iter.Seq[netip.Addr] {
	return func(yield func(netip.Addr) bool) {
		done := map[netip.Addr]bool{}
		for _, n := range networks {
			for a := n.Addr(); n.Contains(a); a = a.Next() {
				edge := a.Is4() && n.Bits() < 31 && (a == n.Addr() || !n.Contains(a.Next()))
				if edge || done[a] {
					continue
				}
				done[a] = true
				if !yield(a) {
					return
				}
			}
		}
	}
}

// sockets is enough to keep up the rate while every address is silent, and leaves most descriptors to the polls.
func sockets(entry *config.Discovery) int {
	n := min(int(float64(entry.Rate)*entry.Timeout.Seconds())+1, maxSockets)
	var files syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files) == nil && files.Cur/8 < uint64(n) {
		return max(int(files.Cur/8), 1)
	}
	return n
}

func (s *sweep) sweepEntry(ctx context.Context, entry *config.Discovery) error {
	limiter := rate.NewLimiter(rate.Limit(entry.Rate), max(entry.Rate/100, 1))
	p := prober{settings: s.settings, entry: entry, pace: func(ctx context.Context) error {
		err := limiter.Wait(ctx)
		if err == nil {
			s.locked(func() { s.figures.Packets++ })
		}
		return err
	}}
	probes, probing := errgroup.WithContext(ctx)
	probes.SetLimit(sockets(entry))
	for host := range hosts(entry.Networks) {
		if probing.Err() != nil {
			break
		}
		probes.Go(func() error { return s.visit(probing, p, netip.AddrPortFrom(host, entry.Port)) })
	}
	return cmp.Or(probes.Wait(), ctx.Err())
}

func (s *sweep) visit(ctx context.Context, p prober, address netip.AddrPort) (err error) {
	var found outcome
	s.locked(func() { found.answer = s.answers[address] }) // an earlier entry may have it
	if found.answer == nil {
		found, err = p.probe(ctx, address, s.known[address])
	}
	s.locked(func() { s.record(address, found) })
	return err
}

func (s *sweep) locked(do func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	do()
}

func (s *sweep) record(address netip.AddrPort, found outcome) {
	if found.answer != nil {
		s.answers[address] = found.answer
	} else if found.refusal != "" {
		s.refusals[address] = found.refusal
	} else if found.unsent != nil {
		s.unsent, s.lastUnsent = s.unsent+1, found.unsent
	}
	s.figures.Done++
	s.figures.Answered, s.figures.Elapsed = len(s.answers), time.Since(s.started)
	s.progress(s.figures)
}
