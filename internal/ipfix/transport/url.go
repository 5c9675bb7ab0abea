package transport

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// URL says where IPFIX messages go, or where they are received.
type URL struct {
	Scheme  string // udp, tcp, sctp, tls, dtls or file
	Address string // host:port, or a file's path
}

// ParseURL reads scheme://host[:port], or file:///abs, file://rel/x or file:x.
// The port defaults to 4739, and to 4740 for TLS and DTLS (RFC 7011 section 10.1).
func ParseURL(text string) (URL, error) {
	scheme, rest, _ := strings.Cut(strings.TrimSpace(text), ":")
	scheme = strings.ToLower(scheme)
	rest, slashes := strings.CutPrefix(rest, "//")
	if scheme == "file" {
		if rest == "" || strings.HasSuffix(rest, "/") {
			return URL{}, fmt.Errorf("%q names no file: write file:///var/lib/mediator/export.ipfix", text)
		}
		return URL{scheme, rest}, nil
	}
	if strings.Contains(rest, "@") {
		// The text is not repeated, since it may hold a password.
		return URL{}, errors.New("an IPFIX URL takes no user or password")
	}
	port := defaultPort(scheme)
	if port == "" || !slashes {
		return URL{}, fmt.Errorf("%q must start with udp://, tcp://, sctp://, tls://, dtls:// or file://", text)
	}
	address, err := hostPort(strings.TrimSuffix(rest, "/"), port)
	if err != nil {
		return URL{}, fmt.Errorf("%q: %w", text, err)
	}
	return URL{scheme, address}, nil
}

func defaultPort(scheme string) string {
	switch scheme {
	case "udp", "tcp", "sctp":
		return "4739"
	case "tls", "dtls":
		return "4740"
	}
	return ""
}

func hostPort(text, port string) (string, error) {
	if text == "" {
		return "", errors.New("the host is missing")
	}
	if strings.ContainsAny(text, "/?# \t") {
		return "", errors.New("only a host and a port may follow the scheme")
	}
	host := text
	if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		host = text[1 : len(text)-1]
	} else if strings.Contains(text, ":") {
		var err error
		if host, port, err = net.SplitHostPort(text); err != nil {
			return "", errors.New("write host:port, with an IPv6 address in brackets, as in [2001:db8::1]:4739")
		}
	}
	if strings.ContainsAny(text, "[]") {
		if _, err := netip.ParseAddr(host); err != nil {
			return "", fmt.Errorf("%q is not an IPv6 address", host)
		}
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return "", fmt.Errorf("the port %q is not a number up to 65535", port)
	}
	return net.JoinHostPort(host, port), nil
}

// String returns the form that ParseURL reads.
func (u URL) String() string { return u.Scheme + "://" + u.Address }

// Secure reports whether the transport uses certificates.
func (u URL) Secure() bool { return u.Scheme == "tls" || u.Scheme == "dtls" }
