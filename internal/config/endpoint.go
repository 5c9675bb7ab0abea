package config

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

// Endpoint is a host and a port.
type Endpoint struct {
	Host string
	Port uint16
	TCP  bool // in place of UDP (RFC 3430)
}

// The last label can't be a number: that would be a mistyped IPv4 address.
var hostName = regexp.MustCompile(`^([\w-]{1,63}\.)*[\w-]*[A-Za-z][\w-]*\.?$`)

// UnmarshalText reads HOST, HOST:PORT or [IPv6]:PORT, after udp:// or tcp://.
// With neither, the transport stays as it is.
func (e *Endpoint) UnmarshalText(text []byte) error {
	address, udp := strings.CutPrefix(strings.TrimSpace(string(text)), "udp://")
	address, tcp := strings.CutPrefix(address, "tcp://")
	host, digits, err := net.SplitHostPort(address)
	if err != nil {
		host, digits = strings.Trim(address, "[]"), "161"
	}
	port, err := strconv.ParseUint(digits, 10, 16)
	if err != nil || port == 0 {
		return fmt.Errorf("%q has no port from 1 to 65535", text)
	}
	if ip, err := netip.ParseAddr(host); err == nil {
		host = ip.Unmap().String()
	} else if host = strings.ToLower(host); !hostName.MatchString(host) {
		return fmt.Errorf("%q is not an IP address or a host name", text)
	}
	*e = Endpoint{Host: host, Port: uint16(port), TCP: tcp || (e.TCP && !udp)}
	return nil
}

// String returns HOST:PORT, after tcp:// where that is the transport.
func (e Endpoint) String() string {
	address := net.JoinHostPort(e.Host, strconv.Itoa(int(e.Port)))
	if e.TCP {
		return "tcp://" + address
	}
	return address
}
