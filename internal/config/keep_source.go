package config

import (
	"fmt"

	"github.com/mibflow/mibflow/internal/ipfix/transport"
)

const (
	// keptDomain is the default observation_domain with keep_source. Our records then
	// share an address with the device's own export, and some collectors tell the two apart
	// only by domain. It is far from those that routers count up from, and fits a signed 32-bit number.
	keptDomain = 803_800_000
	// routerDomains is where the domains that devices commonly use end.
	routerDomains = 1 << 24
)

func (c *Collector) validateKeepSource(v *validator, path string, u transport.URL) {
	if !c.KeepSource {
		return
	}
	if u.Scheme != "udp" {
		v.fail(path+".keep_source", "applies only to udp://, and the URL is %s://", u.Scheme)
		return
	}
	if c.ObservationDomain == 1 && v.lines[path+".observation_domain"] == 0 {
		c.ObservationDomain = keptDomain
	} else if c.ObservationDomain < routerDomains {
		warning := v.locate(path + ".observation_domain")
		warning.Message = fmt.Sprintf("is %d. With keep_source, a device that also exports to this collector "+
			"may use the same domain, and each would garble the other's templates; leave the key out", c.ObservationDomain)
		v.Warnings = append(v.Warnings, warning)
	}
}
