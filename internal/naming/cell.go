package naming

import (
	"fmt"
	"math"
	"net/netip"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

// Cell is a value as it was sent, which is known to be valid for its type.
type Cell struct {
	Object oid.OID // empty for an ordinary element
	Type   Type
	Raw    string
	Shown  Shown
}

// Shown is what a reader is told of a cell. Whoever makes the cell sets what the
// sender knew; this package sets the Name, OID, Instance and Display of a MIB value.
type Shown struct {
	Name, OID, Instance, Display string

	Element                     string
	Type                        Type
	Exact                       string
	EngineID, Context, Captured string
	Items                       [][]Cell
}

// Describer names and displays the values of one row, or one record's scalars.
type Describer struct {
	*Names
	// hostName is true after an InetAddressType of dns(16), which comes before
	// its InetAddress (RFC 4001 section 4).
	hostName bool
}

// Describe sets the name, OID and display text of a MIB value.
func (d *Describer) Describe(c *Cell) {
	if c.Object != "" {
		o := d.object(c.Object)
		c.Shown.Name, c.Shown.OID, c.Shown.Display = o.name, o.dotted, d.display(c, &o.syntax)
	}
}

// display uses the syntax only as far as it fits the type that was sent.
func (d *Describer) display(c *Cell, s *mib.Syntax) string {
	switch {
	case c.Type == OID:
		o, _ := oid.FromBER(c.Raw)
		return d.name(o)
	case c.Type.IsOctets() || c.Type == String:
		return d.displayOctets(c, *s)
	case c.Type.IsSigned():
		if s.Is("InetAddressType") {
			d.hostName = signed(c.Raw) == 16
		}
		return s.FormatInteger(signed(c.Raw))
	case c.Type == TimeTicks || c.Shown.Element != "" && s.Base == mib.TimeTicks && c.Type.IsUnsigned():
		return displayTicks(Number(c.Raw))
	case c.Type.IsUnsigned() && len(c.Raw) <= 8 && Number(c.Raw) <= math.MaxInt64 && (s.Hint != "" || s.Names != nil):
		return s.FormatInteger(int64(Number(c.Raw)))
	}
	return c.Shown.Exact
}

func (d *Describer) displayOctets(c *Cell, s mib.Syntax) string {
	if s.Is("InetAddress") && (!d.hostName || !IsPrintable(c.Raw)) {
		if text, ok := displayAddress(c.Raw); ok {
			return text
		}
	}
	switch {
	case c.Type == Bits && s.Base != mib.Bits:
		s = mib.Syntax{Base: mib.Bits, Names: s.Names}
	case s.Base == mib.Integer || s.Base == mib.Unsigned32 || s.Base == mib.Gauge32:
		s = mib.Syntax{} // a number's hint means something else for octets
	}
	return s.FormatOctets([]byte(c.Raw))
}

// displayAddress shows an IPv4 or IPv6 address, with its zone index if it has one.
func displayAddress(raw string) (string, bool) {
	if address, ok := netip.AddrFromSlice([]byte(raw)); ok {
		return address.String(), true
	}
	end := max(len(raw)-4, 0)
	address, ok := netip.AddrFromSlice([]byte(raw[:end]))
	return fmt.Sprintf("%s%%%d", address, Number(raw[end:])), ok
}

func displayTicks(ticks uint64) string {
	seconds := ticks / 100
	clock := fmt.Sprintf("%d:%02d:%02d.%02d", seconds/3600%24, seconds/60%60, seconds%60, ticks%100)
	if days := seconds / 86400; days > 0 {
		return fmt.Sprintf("%dd %s", days, clock)
	}
	return clock
}
