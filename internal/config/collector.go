package config

import "strconv"

// Collector is one destination of IPFIX.
type Collector struct {
	Name              string `yaml:"name" doc:"Names the collector in metrics, and its backlog on the bus. It may be left out where there is only one."`
	URL               string `yaml:"url" doc:"udp://, tcp://, sctp://, tls:// or dtls:// with a host and port, or file:// with a path."`
	Form              string `yaml:"form" enum:"row,table,indexed,mapped" doc:"How conceptual rows are exported."`
	ObservationDomain uint32 `yaml:"observation_domain" doc:"The observation domain of partition 0. Each other partition adds its number."`
}

func (c *Collector) setDefaults() { c.Form, c.ObservationDomain = "row", 1 }

// NewCollector returns a collector with the default settings.
func NewCollector(name, url string) *Collector {
	c := &Collector{Name: name, URL: url}
	c.setDefaults()
	return c
}

func (v *validator) validateCollectors() {
	first := map[string]string{}
	for i, c := range v.Collectors {
		path := item("collectors", i)
		if c.Name == "" && len(v.Collectors) == 1 {
			c.Name = "main"
		}
		if other, twice := first[c.Name]; !plainName.MatchString(c.Name) {
			v.fail(path+".name", "%s must be 1 to 63 letters, digits, - and _", strconv.Quote(c.Name))
		} else if twice {
			v.fail(path+".name", "%q is already the name of %s", c.Name, other)
		}
		first[c.Name] = path
	}
}
