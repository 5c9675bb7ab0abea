package usm

import (
	"math"
	"time"
)

// window is how many seconds a message's time may be off (RFC 3414 section 2.2.3).
const window = 150

// Engine is an authoritative engine's identity and clock.
type Engine struct {
	ID    string
	Boots int32
	Start time.Time // when its snmpEngineTime was zero
	// Provisional marks a stand-in for an engine that is not known yet. No peer may learn of it.
	Provisional bool
}

// Time returns snmpEngineTime.
func (e Engine) Time(now time.Time) int32 {
	return int32(min(max(now.Sub(e.Start)/time.Second, 0), math.MaxInt32))
}

// timely is RFC 3414 section 3.2, step 7a.
func (e Engine) timely(boots, seconds int32, now time.Time) bool {
	off := int64(seconds) - int64(e.Time(now))
	return e.Boots != math.MaxInt32 && boots == e.Boots && off >= -window && off <= window
}

// Clock is our notion of another engine's boots and time.
type Clock struct {
	boots, latest int32
	heard         time.Time
}

// Set takes an engine's word for its boots and time.
func (c *Clock) Set(boots, seconds int32, now time.Time) { *c = Clock{boots, seconds, now} }

// Read returns the engine's boots, and what its time should be now.
func (c *Clock) Read(now time.Time) (boots, seconds int32) {
	if c.heard.IsZero() {
		return 0, 0
	}
	return c.boots, int32(min(int64(c.latest)+int64(max(now.Sub(c.heard), 0)/time.Second), math.MaxInt32))
}

// Admit learns from an authentic message, and reports whether it is timely
// (RFC 3414 section 3.2, step 7b).
func (c *Clock) Admit(boots, seconds int32, now time.Time) bool {
	if c.heard.IsZero() || boots > c.boots || (boots == c.boots && seconds > c.latest) {
		c.Set(boots, seconds, now)
	}
	known, expected := c.Read(now)
	return known != math.MaxInt32 && boots == known && seconds >= expected-window
}
