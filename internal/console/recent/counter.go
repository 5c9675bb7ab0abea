package recent

import (
	"math"

	"github.com/mibflow/mibflow/internal/naming"
)

const (
	// overSpeed allows for devices that bring their counters up to date only every few seconds.
	overSpeed = 1.25
	// surge is how many times its earlier peak a rate may be, where there is reason to doubt it.
	surge = 3
)

// counter is the last value of one.
type counter struct {
	value uint64
	width uint8 // in octets; 0 if the last poll lacked it
	// fell says that it went down, and that this was no wrap. Some agents give 0 once, and then the true count again.
	fell bool
	// sped says that its last rate was above the limit.
	sped bool
	// ambiguous says that it is too narrow for the port's speed and the time between polls.
	ambiguous bool
}

var unknown = math.NaN()

// restart makes a value the one that the next is compared with.
func (c *counter) restart(raw string) {
	*c = counter{value: naming.Number(raw), width: uint8(len(raw))}
}

// advance returns how fast the counter has grown, or NaN where that can't be known.
// limit is the most that the port can count in a second, or 0. peak gives its highest rate so far, or NaN.
func (c *counter) advance(raw string, seconds, limit float64, peak func() float64) float64 {
	before := *c
	if c.restart(raw); c.width == 0 || c.width != before.width {
		return unknown
	}
	grown := c.value - before.value
	if c.width == 4 {
		grown &= math.MaxUint32
		if c.ambiguous = float64(grown+1<<32) <= limit*seconds; c.ambiguous {
			return unknown
		}
	}
	rate, fell := float64(grown)/seconds, c.value < before.value
	if fell || before.fell {
		// A counter that was cleared looks like one that has wrapped. Only a wrap leaves the rate much as it was.
		likely := surge * peak()
		if math.IsNaN(likely) {
			likely = limit
		}
		if rate > likely {
			c.fell = fell
			return unknown
		}
	}
	// One rate above the port's speed is a jump of the counter. More in a row say that the speed is wrong.
	if c.sped = limit > 0 && rate > overSpeed*limit; c.sped && !before.sped {
		return unknown
	}
	return rate
}
