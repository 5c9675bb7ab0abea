package config

import (
	"cmp"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"
)

// The values of Inventory.Format.
const (
	NetBox     = "netbox"
	Prometheus = "prometheus"
)

// DiscoveryName is what discovery is called among the inventories.
const DiscoveryName = "discovery"

// Inventory is a list of devices that is fetched over HTTP.
type Inventory struct {
	Name     string              `yaml:"name" doc:"What logs, metrics and the bus call it. The default is its format."`
	Format   string              `yaml:"format" enum:"netbox,prometheus" doc:"NetBox's REST API, or Prometheus's HTTP service discovery."`
	URL      string              `yaml:"url" doc:"Where the list is. For NetBox, its own address is enough."`
	Token    Secret              `yaml:"token" doc:"NetBox's API token, or a bearer token."`
	User     string              `yaml:"user" doc:"The user for HTTP basic authentication, in place of a token."`
	Password Secret              `yaml:"password" doc:"That user's password."`
	Filters  map[string][]string `yaml:"filters" doc:"Query parameters, each with a value or a list, such as NetBox's site, role and tag."`
	Interval time.Duration       `yaml:"interval" doc:"The time between fetches."`
	Timeout  time.Duration       `yaml:"timeout" doc:"How long one page may take."`
	TLS      TLS                 `yaml:"tls" doc:"TLS to the server."`
	Port     uint16              `yaml:"port" doc:"The SNMP port of every device, in place of the list's own or 161."`
	Target   Target              `yaml:"target" like:"targets" doc:"Any keys of a target but address, for each of its devices."`
}

func (i *Inventory) setDefaults() { i.Interval, i.Timeout = time.Minute, 30*time.Second }

// validateSources checks the inventories and discovery.
func (v *validator) validateSources() {
	if len(v.Inventories) > maxSources || len(v.Discovery) > maxSweeps {
		v.stop("inventories", "the limits are %d inventories and %d entries of discovery: join some", maxSources, maxSweeps)
		return
	}
	named := map[string]bool{DiscoveryName: true}
	for n, i := range v.Inventories {
		path := item("inventories", n)
		i.validate(v, path)
		if named[i.Name] {
			v.fail(path+".name", "%q is taken: give each inventory a name of its own", i.Name)
		}
		named[i.Name] = i.Name != ""
	}
	total := 0
	for n, d := range v.Discovery {
		path := item("discovery", n)
		if total += d.validate(v, path); total > maxSwept {
			v.fail(path+".networks", "passes the limit of %d addresses over all of discovery: list only the networks that hold devices", maxSwept)
			return
		}
	}
}

func (i *Inventory) validate(v *validator, path string) {
	if i.Name = cmp.Or(i.Name, i.Format); i.Format == "" {
		v.fail(path+".format", "is required: netbox or prometheus")
	} else if !plainName.MatchString(i.Name) {
		v.fail(path+".name", "%q must be 1 to 63 letters, digits, - and _", i.Name)
	}
	v.atLeast(path+".interval", i.Interval, time.Second)
	v.atLeast(path+".timeout", i.Timeout, time.Millisecond)
	v.template(&i.Target, path+".target")
	// The URL is never quoted, since people put secrets in one.
	switch u, err := url.Parse(i.URL); {
	case err != nil || u.Host == "" || (u.Scheme != "http" && u.Scheme != "https"):
		v.fail(path+".url", "must be a URL such as https://netbox.example.net")
	case u.User != nil:
		v.fail(path+".url", "must not hold a user or a password: they have keys of their own")
	case u.Scheme == "http" && (!i.Token.Empty() || !i.Password.Empty()) && !isLoopback(u.Hostname()):
		warning := v.locate(path + ".url")
		warning.Message = "is http, so the token or password crosses the network in the clear: use https"
		v.Warnings = append(v.Warnings, warning)
	}
	switch {
	case !i.Token.Empty() && i.User != "":
		v.fail(path+".user", "is given together with token: keep one")
	case !i.Password.Empty() && i.User == "":
		v.fail(path+".user", "is required with a password")
	case strings.ContainsFunc(strings.TrimSpace(i.Token.Reveal()), func(r rune) bool { return r <= ' ' || r > '~' }):
		v.fail(path+".token", "has a space or an odd character: give the token alone, without the word Token or Bearer")
	}
	if _, err := i.TLS.Load(); err != nil && v.roles.Ingest {
		v.fail(path+".tls", "%v", err)
	}
}

func isLoopback(host string) bool {
	address, _ := netip.ParseAddr(host)
	return host == "localhost" || address.IsLoopback()
}

// template validates a target that lacks only its address.
func (v *validator) template(t *Target, path string) {
	if t.Address.Host != "" {
		v.fail(path+".address", "can't be given here, since each device has its own")
	}
	t.Address.Host = "template"
	t.validate(v, path)
	t.Address = Endpoint{}
	for i, profile := range t.Profiles {
		if !v.done() && slices.Contains(t.Profiles[:i], profile) {
			v.fail(item(path+".profiles", i), "profile %s is listed twice", profile)
		}
	}
}
