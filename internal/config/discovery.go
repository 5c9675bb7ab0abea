package config

import (
	"cmp"
	"net/netip"
	"slices"
	"time"
)

// Discovery is networks to sweep for devices.
type Discovery struct {
	Networks    Networks      `yaml:"networks" doc:"The networks to sweep, each of at most 65,536 addresses."`
	Port        uint16        `yaml:"port" range:"1,65535" doc:"The port that the agents listen on."`
	Credentials []string      `yaml:"credentials" doc:"The credentials to try, in this order but SNMPv3 first. The default is the target's credential."`
	Target      Target        `yaml:"target" like:"targets" doc:"Any keys of a target but address, for each device that is found."`
	Rate        int           `yaml:"rate" range:"1,100000" doc:"The most packets to send in a second."`
	Timeout     time.Duration `yaml:"timeout" doc:"How long a sweep waits for each answer."`
	Retries     int           `yaml:"retries" range:"0,10" doc:"How often a sweep asks a silent address again."`
	Interval    time.Duration `yaml:"interval" doc:"The time between sweeps. All entries are swept together, so the shortest holds."`
	ForgetAfter time.Duration `yaml:"forget_after" doc:"How long a device must have been silent, in at least three sweeps, before it goes."`
}

// NewDiscovery returns an entry with the defaults, and no networks.
func NewDiscovery() *Discovery {
	return &Discovery{Port: 161, Rate: 500, Timeout: time.Second, Retries: 1, Interval: time.Hour, ForgetAfter: 7 * 24 * time.Hour}
}

func (d *Discovery) setDefaults() { *d = *NewDiscovery() }

// DiscoveryOf returns the first entry that could have found a device, or nil.
func (c *Config) DiscoveryOf(address netip.AddrPort, credential string) *Discovery {
	for _, d := range c.Discovery {
		if d.Port == address.Port() && d.Networks.Contain(address.Addr()) && slices.Contains(d.Credentials, credential) {
			return d
		}
	}
	return nil
}

// validate returns how many addresses the networks have.
func (d *Discovery) validate(v *validator, path string) (addresses int) {
	if len(d.Networks) == 0 {
		v.fail(path+".networks", "is required, such as [192.0.2.0/24]")
	}
	for i, n := range d.Networks {
		switch at, bits := item(path+".networks", i), n.Addr().BitLen()-n.Bits(); {
		case !n.IsValid(): // it has its own mistake
		case bits > maxSweptBits:
			v.fail(at, "%s is larger than the limit of %d addresses, which is a /%d: list the smaller networks that hold devices",
				n, 1<<maxSweptBits, n.Addr().BitLen()-maxSweptBits)
		case !isUnicast(n.Addr()):
			v.fail(at, "%s holds no addresses of single devices that can be reached", n)
		default:
			addresses += 1 << bits
		}
	}
	v.atLeast(path+".timeout", d.Timeout, time.Millisecond)
	v.atLeast(path+".interval", d.Interval, time.Second)
	v.atLeast(path+".forget_after", d.ForgetAfter, time.Second)
	d.validateCredentials(v, path)
	return addresses
}

// validateCredentials also checks the target with each, since any may be a device's.
func (d *Discovery) validateCredentials(v *validator, path string) {
	if len(d.Credentials) == 0 {
		d.Credentials = []string{cmp.Or(d.Target.Credential, v.defaultCredential())}
	} else if d.Target.Credential != "" && !slices.Equal(d.Credentials, []string{d.Target.Credential}) {
		v.fail(path+".target.credential", "can't be given with credentials: a device is polled with the one that it answers to")
	}
	written := d.Target
	for i, name := range d.Credentials {
		switch at := item(path+".credentials", i); {
		case v.credential(at, name) == nil:
		case slices.Contains(d.Credentials[:i], name):
			v.fail(at, "credential %s is listed twice", name)
		default:
			d.Target = written
			d.Target.Credential = name
			v.template(&d.Target, path+".target")
		}
	}
	d.Target.Credential = ""
}

// isUnicast leaves out IPv6's link-local addresses, which need a zone that a network can't have.
func isUnicast(a netip.Addr) bool {
	return !a.Is4In6() && (a.IsGlobalUnicast() || a.IsLoopback() || a.Is4() && a.IsLinkLocalUnicast())
}
