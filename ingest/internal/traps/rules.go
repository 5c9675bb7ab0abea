package traps

import (
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/oid"
)

// screen returns why an authentic notification is not to be stored, if it is not.
func (r *receiver) screen(notification oid.OID) (reason string) {
	c, device := &r.fleet.Config.Traps, r.observation.Device
	switch {
	case notification == "":
		return dropNoTrapOID
	case !r.fleet.Exportable(r.observation.Context):
		return dropContext
	case r.forwards() && r.forwarder.Passed(r.path()):
		return dropLoop
	case !config.Passes(&c.Allow, &c.Deny, device, notification):
		return dropDenied
	case c.RateLimit > 0 && !r.limiter.allow(device, c, r.now):
		return dropRateLimit
	}
	return ""
}

// reportsASecond bounds the Reports that strangers can make us send, and with
// that our use as a reflector.
const reportsASecond = 2000

// limiter holds a token bucket for each device that was heard lately.
type limiter struct {
	reports *rate.Limiter

	mu      sync.Mutex
	buckets *simplelru.LRU[netip.Addr, *rate.Limiter]
}

func newLimiter(sources int) *limiter {
	return &limiter{reports: rate.NewLimiter(reportsASecond, 10*reportsASecond), buckets: newLRU[netip.Addr, *rate.Limiter](sources)}
}

func newLRU[K comparable, V any](size int) *simplelru.LRU[K, V] {
	cache, _ := simplelru.NewLRU[K, V](max(size, 1), nil) // it refuses only a size below 1
	return cache
}

func (l *limiter) allowReport(now time.Time) bool { return l.reports.AllowN(now, 1) }

func (l *limiter) allow(device netip.Addr, c *config.Traps, now time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	bucket, known := l.buckets.Get(device)
	if !known || bucket.Limit() != rate.Limit(c.RateLimit) || bucket.Burst() != c.Burst {
		bucket = rate.NewLimiter(rate.Limit(c.RateLimit), c.Burst)
		l.buckets.Add(device, bucket)
	}
	return bucket.AllowN(now, 1)
}
