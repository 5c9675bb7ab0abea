package outbox

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
)

const (
	// Room is short once less than one part in reserveParts is free.
	reserveParts = 4
	// What a device has sent counts half as much after each halfLife. So a steady
	// stream adds up to between one and two minutes' worth.
	halfLife = time.Minute
	// stormCount recent notifications are a storm, however small they are.
	stormCount = 1000
	// Fewer than stormOctets are none, however little room there is.
	stormOctets = 16 << 10

	senderBucketBits = 8
	sendersInBucket  = 4
)

// sender is what a device has lately offered to the bus, whether or not it was stored.
type sender struct {
	device               netip.Addr
	notifications, bytes int64
}

// storming reports whether a device must give way, when free octets are left of
// a room. A slower stream is let in until it would take half of what is left, so
// that any number of them still leave room for the quiet.
func (s sender) storming(free, room int64) bool {
	return free < room/reserveParts && (s.notifications >= stormCount || s.bytes >= stormOctets && s.bytes > free/2)
}

// storming is a sender's, but for flows. Every exporter sends many datagrams, so
// only those give way that come near the heaviest, or would take half of what is left.
func (s *senders) storming(obs *batch.Observation, free, room int64) bool {
	from := s.find(obs.Device)
	if obs.Kind != batch.Flow {
		return from.storming(free, room)
	}
	return free < room/reserveParts && from.bytes >= stormOctets && from.bytes > min(free, s.heaviest)/2
}

// senders finds a partition's heavy senders in a table of fixed size. Where a
// bucket is full its lightest is forgotten, so no device is blamed for another's load.
type senders struct {
	buckets  [1 << senderBucketBits][sendersInBucket]sender
	known    int   // devices in the table
	heaviest int64 // the most bytes of any
	aged     time.Time
}

func (s *senders) bucket(device netip.Addr) *[sendersInBucket]sender {
	const golden = 0x9e3779b97f4a7c15 // Fibonacci hashing spreads neighbouring addresses evenly
	address := device.As16()
	hash := (binary.BigEndian.Uint64(address[:8])*golden + binary.BigEndian.Uint64(address[8:])) * golden
	return &s.buckets[hash>>(64-senderBucketBits)]
}

// entry finds a device, or makes a place for it.
func (s *senders) entry(device netip.Addr) *sender {
	bucket := s.bucket(device)
	lightest := &bucket[0]
	for i := range bucket {
		if bucket[i].device == device {
			return &bucket[i]
		}
		if bucket[i].bytes < lightest.bytes {
			lightest = &bucket[i]
		}
	}
	if !lightest.device.IsValid() {
		s.known++
	}
	*lightest = sender{device: device}
	return lightest
}

// find returns the zero sender for a device that is not known.
func (s *senders) find(device netip.Addr) sender {
	for _, entry := range s.bucket(device) {
		if entry.device == device {
			return entry
		}
	}
	return sender{}
}

func (s *senders) addNotification(device netip.Addr, size int) {
	entry := s.entry(device)
	entry.notifications++
	entry.bytes += int64(size)
	s.heaviest = max(s.heaviest, entry.bytes)
}

// addPoll notes that a device needs room too. Polls come at our own pace, so they are no storm.
func (s *senders) addPoll(device netip.Addr) {
	const trace = 256 // lasts for eight minutes
	entry := s.entry(device)
	entry.bytes = max(entry.bytes, trace)
}

// age halves every load for each halfLife that has passed. While batches are
// waiting their bytes still count, or a long outage would excuse the storm in them.
func (s *senders) age(now time.Time, waiting bool) {
	periods := now.Sub(s.aged) / halfLife
	if periods <= 0 {
		return
	}
	bytePeriods := periods
	if waiting {
		bytePeriods = 0
	}
	s.aged, s.heaviest = now, s.heaviest>>bytePeriods
	for i := range s.buckets {
		for j := range s.buckets[i] {
			entry := &s.buckets[i][j]
			entry.notifications, entry.bytes = entry.notifications>>periods, entry.bytes>>bytePeriods
			if entry.bytes == 0 && entry.device.IsValid() {
				*entry = sender{}
				s.known--
			}
		}
	}
}
