// Package recipe writes what a collector program needs in order to read our
// export, as a shell script that makes its files and says how to start it.
package recipe

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/ipfix/mapping"
	"github.com/mibflow/mibflow/internal/ipfix/transport"
)

// recipe is a script in the making. Nothing in it comes from a device, and of the configuration only
// names that are plain, numbers, and a path in quotes.
type recipe struct {
	strings.Builder
	config    *config.Config
	collector *config.Collector
	url       transport.URL
	// host is the address to listen on. Only a loopback address is known to be the collector's own.
	host, port string
	elements   []*mapping.Element
	// flows and values say whether it gets flow records, and any others.
	flows, values bool
	err           error
}

// Script returns the recipe for a valid collector that has the key for.
func Script(c *config.Config, to *config.Collector) (string, error) {
	url, err := transport.ParseURL(to.URL)
	if err != nil {
		return "", err
	}
	r := &recipe{config: c, collector: to, url: url, host: "0.0.0.0", port: "4739"}
	if host, port, err := net.SplitHostPort(url.Address); err == nil && url.Scheme != "file" {
		r.port = port
		if address, err := netip.ParseAddr(host); err == nil && address.IsLoopback() {
			r.host = address.WithZone("").String()
		} else if address.Is6() {
			r.host = "::"
		}
	}
	if to.Form == content.FormMapped {
		r.elements = c.Needs(to).Elements
	}
	r.flows = to.Gets(content.Flows) || to.MeterFlows
	r.values = to.Gets(content.Polls) || to.Gets(content.Notifications) || to.PollStatus
	fmt.Fprintf(r, "# %s, for mediator's collector %s. Run this in an empty folder, or paste from it.\n", to.For, to.Name)
	map[string]func(){
		"nfdump": r.nfdump, "pmacct": r.pmacct, "goflow2": r.goflow2, "akvorado": r.akvorado, "telegraf": r.telegraf,
		"logstash": r.logstash, "filebeat": r.filebeat, "ipfixcol2": r.ipfixcol2, "libfixbuf": r.libfixbuf,
	}[to.For]()
	return r.String(), r.err
}

// reserve refuses an element that would take the place of one of the collector's own fields.
func (r *recipe) reserve(names []string) {
	for _, e := range r.elements {
		if slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, e.Name) }) {
			r.err = fmt.Errorf("%s has a field of its own called %s: give element %d another name in %s", r.collector.For, e.Name, e.Number, r.collector.MappingFile)
		}
	}
}

// input names the plugin of a collector that has one for each transport.
func (r *recipe) input() string {
	if r.url.Scheme == "tcp" {
		return "tcp"
	}
	return "udp"
}

// file writes a file as it is.
func (r *recipe) file(name, text string) { fmt.Fprintf(r, "\ncat >%s <<'END'\n%sEND\n", name, text) }

// settings writes a file in which $PWD stands for its folder.
func (r *recipe) settings(name, format string, args ...any) {
	fmt.Fprintf(r, "\ncat >%s <<END\n%sEND\n", name, fmt.Sprintf(format, args...))
}

func (r *recipe) finish(format string, args ...any) { fmt.Fprintf(r, "\n"+format+"\n", args...) }

func (r *recipe) address() string { return net.JoinHostPort(r.host, r.port) }

func quoted(word string) string { return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'" }
