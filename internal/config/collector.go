package config

import (
	"math"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/ipfix/mapping"
	"github.com/mibflow/mibflow/internal/ipfix/transport"
	"github.com/mibflow/mibflow/internal/mib"
)

// Collector is one destination of IPFIX.
type Collector struct {
	Name              string `yaml:"name" doc:"Names the collector in metrics, and its backlog on the bus. It may be left out where there is only one."`
	URL               string `yaml:"url" doc:"udp://, tcp://, sctp://, tls:// or dtls:// with a host and port, or file:// with a path."`
	For               string `yaml:"for" enum:"nfdump,pmacct,goflow2,akvorado,telegraf,logstash,filebeat,ipfixcol2,libfixbuf" doc:"The program that receives it. This picks the form, and leaves out what that program can't take."`
	Form              string `yaml:"form" enum:"row,table,indexed,mapped" doc:"How conceptual rows are exported."`
	Context           string `yaml:"context" enum:"record,options" doc:"Whether the SNMP context is in each record, or in the MIB field options of a template for each context."`
	ObservationDomain uint32 `yaml:"observation_domain" doc:"The observation domain of partition 0. Each other partition adds its number. With keep_source, the default is 803800000."`
	KeepSource        bool   `yaml:"keep_source" doc:"Over UDP, send each device's records from the device's own address. It needs Linux and CAP_NET_RAW."`
	MappingFile       Path   `yaml:"mapping_file" doc:"Your own element numbers for the mapped form, as mediator mapping keeps them. Without it, the built-in ones serve."`
	Enterprise        uint32 `yaml:"enterprise" doc:"The private enterprise number that the built-in element numbers are under."`
	Labels            bool   `yaml:"labels" doc:"In the mapped form, also send a notification's name and each enumeration's label, as text."`
	MeterFlows        bool   `yaml:"meter_flows" doc:"Export the flows of RTFM meters as ordinary flow records."`
	PollStatus        bool   `yaml:"poll_status" doc:"After each poll, send a record that says whether it was complete, partial or failed, and why, and whether the device has rebooted."`
	Include           Rules  `yaml:"include" doc:"Export only these. A list that is left out allows everything."`
	Exclude           Rules  `yaml:"exclude" doc:"Never export these, whatever include says."`

	TypeOptions        bool          `yaml:"type_options" doc:"Also send each object's name, syntax and module, for a collector that has no MIBs."`
	Descriptions       bool          `yaml:"descriptions" doc:"Send type options with each object's description, which comes from your MIB files."`
	StatisticsInterval time.Duration `yaml:"statistics_interval" doc:"How often to send the exporting process's reliability statistics. 0 is never."`

	MaxMessageSize  int           `yaml:"max_message_size" range:"0,65535" doc:"The largest message, in octets, from 256. 0 means what fits the path, up to 1400, over UDP and DTLS, and 65535 otherwise."`
	MaxTemplates    int           `yaml:"max_templates" range:"64,65000" doc:"The templates that an observation domain may hold at once."`
	TemplateRefresh time.Duration `yaml:"template_refresh" doc:"Over UDP and DTLS, a template older than this is sent again before its next record."`
	RateLimit       Size          `yaml:"rate_limit" doc:"The most octets a second that one node sends. 0 is no limit. The default is 10MB over UDP and DTLS, and otherwise 0."`
	ReplayWindow    time.Duration `yaml:"replay_window" doc:"What the collector's host took this shortly before a connection broke is sent again."`
	ReconnectMin    time.Duration `yaml:"reconnect_min" doc:"The first wait before connecting again. It doubles with each failure."`
	ReconnectMax    time.Duration `yaml:"reconnect_max" doc:"The longest wait before connecting again. The default is 5s, or reconnect_min if that is more."`
	RotateSize      Size          `yaml:"rotate_size" doc:"Start a new file once this much is written. 0 is never."`
	RotateAge       time.Duration `yaml:"rotate_age" doc:"Start a new file once this one is so old. 0 is never."`
	TLS             TLS           `yaml:"tls" doc:"Certificates for tls:// and dtls://."`
	SCTP            SCTP          `yaml:"sctp" doc:"Streams and reliability for sctp://."`

	// FormChosen says that the user gave Form, so that For leaves it alone.
	FormChosen bool
	// Mapping is the content of MappingFile with the built-in elements. Validate sets it for the egress role.
	Mapping *mapping.Mapping
}

// Rules select what a collector gets (RFC 8038 section 10).
type Rules struct {
	Kinds         []string `yaml:"kinds" enum:"polls,notifications,flows" doc:"Kinds of record."`
	Objects       Objects  `yaml:"objects" doc:"Objects, tables or whole subtrees, by name or OID."`
	Notifications Objects  `yaml:"notifications" doc:"Notifications or subtrees of them, by name or OID. Polls are not affected."`
	Devices       Networks `yaml:"devices" doc:"Device addresses or networks."`
	Contexts      []string `yaml:"contexts" doc:"Context names. The default context is the empty name."`
}

// SCTP configures an SCTP association.
type SCTP struct {
	Streams  int           `yaml:"streams" range:"1,256" doc:"The streams to ask for. Observation domains are spread over them."`
	Lifetime time.Duration `yaml:"lifetime" doc:"Give up data records that are not delivered within this time. Templates are always reliable. 0 is never."`
}

func (c *Collector) setDefaults() {
	c.Form, c.Context, c.ObservationDomain = content.FormRow, content.ContextRecord, 1
	c.MaxTemplates, c.TemplateRefresh, c.ReplayWindow = 16384, time.Minute, 5*time.Second
	c.ReconnectMin, c.ReconnectMax, c.SCTP.Streams = 250*time.Millisecond, 5*time.Second, 8
	c.Enterprise = mapping.DocumentationEnterprise
}

// NewCollector returns a collector with the default settings.
func NewCollector(name, url string) *Collector {
	c := &Collector{Name: name, URL: url}
	c.setDefaults()
	return c
}

// Content returns what the encoder needs to know of a valid collector.
func (c *Collector) Content() *content.Options {
	o := &content.Options{
		Form: c.Form, Context: c.Context, Mapping: c.Mapping, Labels: c.Labels, For: c.Product(),
		Include: c.Include.content(), Exclude: c.Exclude.content(),
		MeterFlows: c.MeterFlows, PollStatus: c.PollStatus, TypeOptions: c.TypeOptions, Descriptions: c.Descriptions,
		MaxTemplates: c.MaxTemplates, TemplateRefresh: c.TemplateRefresh, Abandonable: c.SCTP.Lifetime > 0,
	}
	if c.PollStatus && len(o.Include.Objects) > 0 {
		o.Include.Objects = append(o.Include.Objects, mib.PollStatus)
	}
	return o
}

func (r *Rules) content() content.Rules {
	return content.Rules{Kinds: r.Kinds, Objects: r.Objects.OIDs(), Notifications: r.Notifications.OIDs(), Devices: r.Devices.prefixes(), Contexts: r.Contexts}
}

func (v *validator) validateCollectors() {
	first, files := map[string]string{}, map[string]string{}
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
		if u, err := transport.ParseURL(c.URL); err != nil {
			v.fail(path+".url", "%v", err)
		} else if c.validateTransport(v, path, u); u.Scheme == "file" {
			if other, twice := files[filepath.Clean(u.Address)]; twice {
				v.fail(path+".url", "%s already writes to %s", other, u.Address)
			}
			files[filepath.Clean(u.Address)] = path
		}
		c.validateLimits(v, path)
		for key, rules := range map[string]Rules{".include": c.Include, ".exclude": c.Exclude} {
			v.objects(path+key+".objects", rules.Objects)
			v.notifications(path+key+".notifications", rules.Notifications)
		}
		c.validateFor(v, path)
		c.validateForm(v, path)
	}
}

// validateTransport refuses keys that the URL's transport would silently ignore.
func (c *Collector) validateTransport(v *validator, path string, u transport.URL) {
	only := func(key string, set, applies bool, schemes string) {
		if set && !applies {
			v.fail(path+"."+key, "applies only to %s, and the URL is %s://", schemes, u.Scheme)
		}
	}
	only("tls", c.TLS != TLS{}, u.Secure(), "tls:// and dtls://")
	only("rotate_size", c.RotateSize > 0, u.Scheme == "file", "file://")
	only("rotate_age", c.RotateAge > 0, u.Scheme == "file", "file://")
	c.validateKeepSource(v, path, u)
	only("sctp.lifetime", c.SCTP.Lifetime > 0, u.Scheme == "sctp", "sctp://")
	if u.Scheme != "file" && strings.HasSuffix(u.Address, ":0") {
		v.fail(path+".url", "port 0 can't be connected to")
	}
	// Nothing else keeps a large poll or a backlog from overrunning a collector of datagrams.
	if (u.Scheme == "udp" || u.Scheme == "dtls") && c.RateLimit == 0 && v.lines[path+".rate_limit"] == 0 {
		c.RateLimit = 10_000_000
	}
	if u.Secure() && v.roles.Egress {
		if _, err := c.TLS.Load(); err != nil {
			v.fail(path+".tls", "%v", err)
		}
	}
}

// minMessageSize holds a record's common fields with the longest engine ID and context name, and a value.
const minMessageSize = 256

func (c *Collector) validateLimits(v *validator, path string) {
	if c.MaxMessageSize != 0 && c.MaxMessageSize < minMessageSize {
		v.fail(path+".max_message_size", "is %d, and must be at least %d", c.MaxMessageSize, minMessageSize)
	}
	if uint64(c.ObservationDomain)+uint64(v.Bus.Partitions)-1 > math.MaxUint32 {
		v.fail(path+".observation_domain", "is %d, which leaves no room for %d partitions", c.ObservationDomain, v.Bus.Partitions)
	}
	if c.StatisticsInterval != 0 {
		v.atLeast(path+".statistics_interval", c.StatisticsInterval, minInterval)
		if c.ObservationDomain == 0 {
			v.fail(path+".observation_domain", "can't be 0 with statistics_interval, because the statistics use domain 0")
		}
	}
	if c.RotateAge != 0 {
		v.atLeast(path+".rotate_age", c.RotateAge, minInterval)
	}
	v.atLeast(path+".template_refresh", c.TemplateRefresh, minInterval)
	v.atLeast(path+".reconnect_min", c.ReconnectMin, time.Millisecond)
	if v.lines[path+".reconnect_max"] == 0 {
		c.ReconnectMax = max(c.ReconnectMax, c.ReconnectMin)
	}
	v.atLeast(path+".reconnect_max", c.ReconnectMax, c.ReconnectMin)
}
