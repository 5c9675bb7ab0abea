package recent

import (
	"cmp"
	"encoding/binary"
	"math/bits"
	"net/netip"
	"slices"
	"time"
)

const (
	// SenderMinutes is how far back traps are counted, with the present minute.
	SenderMinutes = 10
	senderOctets  = 16 + 4 + 4*SenderMinutes
	// senderPlaces is how many places of the table an address may have.
	senderPlaces = 8
)

// senders counts traps in a table of a fixed size. A newcomer that finds its places taken gets that
// of the quietest. So the busiest stay however many there are, and a count is never too high.
type senders struct {
	size  int
	table []sender
}

type sender struct {
	address [16]byte
	minute  uint32 // of its latest trap, since 1970
	counts  [SenderMinutes]uint32
}

func minuteOf(milliseconds int64) uint32 { return uint32(milliseconds / 60_000) }

// count adds a trap, and returns how many its sender has in that minute.
func (s *senders) count(device netip.Addr, at int64) uint32 {
	minute := minuteOf(at)
	found := s.find(device.As16(), minute)
	if minute+SenderMinutes <= found.minute || minute >= found.minute+SenderMinutes { // it was silent, or our clock has jumped
		found.minute, found.counts = minute, [SenderMinutes]uint32{}
	}
	for found.minute < minute {
		found.minute++
		found.counts[found.minute%SenderMinutes] = 0
	}
	found.counts[minute%SenderMinutes]++
	return found.counts[minute%SenderMinutes]
}

func (s *senders) find(address [16]byte, minute uint32) *sender {
	if s.table == nil {
		s.table = make([]sender, s.size)
	}
	const golden = 0x9e3779b97f4a7c15 // Fibonacci hashing spreads neighbouring addresses evenly
	first, _ := bits.Mul64((binary.BigEndian.Uint64(address[:])*golden+binary.BigEndian.Uint64(address[8:]))*golden, uint64(s.size-senderPlaces))
	places := s.table[first : first+senderPlaces]
	for i := range places {
		if places[i].address == address {
			return &places[i]
		}
	}
	quietest, least := &places[0], places[0].total(minute)
	for i := 1; i < len(places) && least > 0; i++ {
		if total := places[i].total(minute); total < least {
			quietest, least = &places[i], total
		}
	}
	*quietest = sender{address: address}
	return quietest
}

func (s *sender) total(now uint32) (traps int) {
	for minute := max(now, s.minute) - SenderMinutes + 1; minute <= s.minute; minute++ {
		traps += int(s.counts[minute%SenderMinutes])
	}
	return traps
}

// Sender is a device and its traps of the last SenderMinutes.
type Sender struct {
	Device netip.Addr `json:"device"`
	Traps  int        `json:"traps"`
}

// Busiest returns at most n senders.
func (s *Store) Busiest(n int) (busiest []Sender) {
	now := minuteOf(time.Now().UnixMilli())
	for from, more := 0, true; more; from += 1024 { // in steps, so that no trap waits for the whole table
		s.traps.mu.Lock()
		table := s.traps.senders.table
		for i := from; i < min(from+1024, len(table)); i++ {
			if traps := table[i].total(now); traps > 0 {
				busiest = append(busiest, Sender{Device: netip.AddrFrom16(table[i].address).Unmap(), Traps: traps})
			}
		}
		s.traps.mu.Unlock()
		busiest, more = Top(busiest, n), from < len(table)
	}
	return busiest
}

// Top sorts senders, and returns the n busiest.
func Top(all []Sender, n int) []Sender {
	slices.SortFunc(all, func(a, b Sender) int { return cmp.Or(b.Traps-a.Traps, a.Device.Compare(b.Device)) })
	return all[:min(len(all), n)]
}
