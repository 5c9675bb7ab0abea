package collect

import (
	"fmt"
	"math"
	"net/netip"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

// cell is a value as it was sent, which is known to be valid for its type.
type cell struct {
	object oid.OID // empty for an ordinary element
	typ    Type
	raw    string
	// value has what the sender knew: Value, and perhaps a context or an element.
	value Value
}

// describer names and displays the values of one row, or one record's scalars.
type describer struct {
	*names
	// hostName is true after an InetAddressType of dns(16), which comes before
	// its InetAddress (RFC 4001 section 4).
	hostName bool
}

func (d *describer) describe(c *cell) Value {
	v := c.value
	if c.object != "" {
		o := d.object(c.object)
		v.Name, v.OID, v.Display = o.name, o.dotted, d.display(c, &o.syntax)
	}
	return v
}

// display uses the syntax only as far as it fits the type that was sent.
func (d *describer) display(c *cell, s *mib.Syntax) string {
	switch {
	case c.typ == OID:
		o, _ := oid.FromBER(c.raw)
		return d.name(o)
	case c.typ.octets() || c.typ == typeString:
		return d.displayOctets(c, *s)
	case c.typ.signed():
		if s.Is("InetAddressType") {
			d.hostName = signed(c.raw) == 16
		}
		return s.FormatInteger(signed(c.raw))
	case c.typ == TimeTicks || c.value.Element != "" && s.Base == mib.TimeTicks && c.typ.unsigned():
		return displayTicks(unsigned(c.raw))
	case c.typ.unsigned() && len(c.raw) <= 8 && unsigned(c.raw) <= math.MaxInt64 && (s.Hint != "" || s.Names != nil):
		return s.FormatInteger(int64(unsigned(c.raw)))
	}
	return c.value.Value
}

func (d *describer) displayOctets(c *cell, s mib.Syntax) string {
	if s.Is("InetAddress") && (!d.hostName || !isPrintable(c.raw)) {
		if text, ok := displayAddress(c.raw); ok {
			return text
		}
	}
	switch {
	case c.typ == Bits && s.Base != mib.Bits:
		s = mib.Syntax{Base: mib.Bits, Names: s.Names}
	case s.Base == mib.Integer || s.Base == mib.Unsigned32 || s.Base == mib.Gauge32:
		s = mib.Syntax{} // a number's hint means something else for octets
	}
	return s.FormatOctets([]byte(c.raw))
}

// displayAddress shows an IPv4 or IPv6 address, with its zone index if it has one.
func displayAddress(raw string) (string, bool) {
	if address, ok := netip.AddrFromSlice([]byte(raw)); ok {
		return address.String(), true
	}
	end := max(len(raw)-4, 0)
	address, ok := netip.AddrFromSlice([]byte(raw[:end]))
	return fmt.Sprintf("%s%%%d", address, unsigned(raw[end:])), ok
}

func displayTicks(ticks uint64) string {
	seconds := ticks / 100
	clock := fmt.Sprintf("%d:%02d:%02d.%02d", seconds/3600%24, seconds/60%60, seconds%60, ticks%100)
	if days := seconds / 86400; days > 0 {
		return fmt.Sprintf("%dd %s", days, clock)
	}
	return clock
}
