package rfc8038

import (
	"encoding/hex"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/mibflow/mibflow/internal/naming"
	"github.com/mibflow/mibflow/internal/oid"
)

// The accessors go by the exported fields alone, so that a Value that has been
// through JSON gives the same answers.

func (v *Value) dataType() naming.Type {
	if v == nil {
		return ""
	}
	return naming.Type(v.Type)
}

func (v *Value) isInteger() bool { return v.dataType().IsSigned() || v.dataType().IsUnsigned() }

// parsed turns an error into the zero value and false.
func parsed[T any](value T, err error) (T, bool) {
	if err != nil {
		var zero T
		return zero, false
	}
	return value, true
}

// Int returns a value of any integer type, if it fits an int64.
func (v *Value) Int() (int64, bool) {
	if !v.isInteger() {
		return 0, false
	}
	return parsed(strconv.ParseInt(v.Value, 10, 64))
}

// Uint returns a value of any integer type, such as a counter, if it fits a uint64.
func (v *Value) Uint() (uint64, bool) {
	if !v.isInteger() {
		return 0, false
	}
	return parsed(strconv.ParseUint(v.Value, 10, 64))
}

// Float returns any number, rounded if need be.
func (v *Value) Float() (float64, bool) {
	if t := v.dataType(); t != naming.Float32 && t != naming.Float64 && !v.isInteger() {
		return 0, false
	}
	return parsed(strconv.ParseFloat(v.Value, 64))
}

// Octets returns a copy of an OctetString, Bits, octetArray, string or macAddress.
func (v *Value) Octets() ([]byte, bool) {
	switch t := v.dataType(); {
	case t == naming.String:
		return []byte(v.Value), true
	case t == naming.MACAddress:
		return parsed(hex.DecodeString(strings.ReplaceAll(v.Value, ":", "")))
	case t.IsOctets():
		return parsed(hex.DecodeString(v.Value))
	}
	return nil, false
}

// Addr returns an IpAddress, ipv4Address or ipv6Address, or octets that a MIB
// defines as an IP address without a zone, such as an InetAddress.
func (v *Value) Addr() (netip.Addr, bool) {
	if t := v.dataType(); t == naming.IPAddress || t == naming.IPv4Address || t == naming.IPv6Address {
		return parsed(netip.ParseAddr(v.Value))
	}
	octets, _ := v.Octets()
	address, ok := netip.AddrFromSlice(octets)
	if !ok {
		return netip.Addr{}, false
	}
	// Only their syntax makes octets display as the address that they encode.
	if shown, _ := netip.ParseAddr(v.Display); shown != address {
		return netip.Addr{}, false
	}
	return address, true
}

// Arcs returns the sub-identifiers of an ObjectIdentifier.
func (v *Value) Arcs() ([]uint32, bool) {
	if v.dataType() != naming.OID {
		return nil, false
	}
	o, err := oid.Parse(v.Value)
	if err != nil {
		return nil, false
	}
	return o.Arcs(), true
}

// Time returns an element of a dateTime type, such as flowStartMilliseconds, in UTC.
func (v *Value) Time() (time.Time, bool) {
	switch v.dataType() {
	case naming.Seconds, naming.Milliseconds, naming.Microseconds, naming.Nanoseconds:
		return parsed(time.Parse(time.RFC3339Nano, v.Value))
	}
	return time.Time{}, false
}
