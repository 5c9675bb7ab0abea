package config

import (
	"strings"
	"time"

	"github.com/mibflow/mibflow/internal/mib"
)

// Auto, among a target's profiles, stands for all that the device supports.
const Auto = "auto"

// Polling holds the defaults and limits of polls.
type Polling struct {
	Concurrency       int           `yaml:"concurrency" range:"1,65536" doc:"How many polls one ingest node runs at once."`
	DeviceConcurrency int           `yaml:"device_concurrency" range:"1,64" doc:"How many requests may be outstanding at one device."`
	Timeout           time.Duration `yaml:"timeout" doc:"How long to wait for each answer."`
	Retries           int           `yaml:"retries" range:"0,10" doc:"How often to repeat an unanswered request."`
	MaxRepetitions    int           `yaml:"max_repetitions" range:"1,1000" doc:"The rows to ask for in one GETBULK. It shrinks by itself for a device that needs less."`
	MaxVarbinds       int           `yaml:"max_varbinds" range:"1,100000000" doc:"A poll ends, as partial, at this many varbinds."`
	MaxDuration       time.Duration `yaml:"max_duration" doc:"A poll ends, as partial, after this long."`
	DiscoverInterval  time.Duration `yaml:"discover_interval" doc:"How often to look again for a device's contexts."`
	ResolveInterval   time.Duration `yaml:"resolve_interval" doc:"How often to resolve a target's host name again."`
}

// Profile is a set of objects that are polled together.
type Profile struct {
	Interval     time.Duration `yaml:"interval" doc:"The time between polls."`
	Objects      Objects       `yaml:"objects" doc:"Scalars, tables, single columns or whole groups, by name or OID."`
	SysObjectIDs Objects       `yaml:"sys_object_ids" doc:"The profile auto picks this profile for devices whose sysObjectID is under one of these."`
	Incremental  bool          `yaml:"incremental" doc:"For tables with a TimeFilter index, fetch only the rows that changed since the last complete poll."`

	// Name is the profile's key in the file.
	Name string
	// Builtin marks the profiles that auto picks by asking the device for them.
	Builtin bool
}

func (p *Profile) setDefaults() { p.Interval, p.Incremental = time.Minute, true }

// RTFM names the built-in profile that reads traffic flow meters.
const RTFM = "rtfm"

func builtinProfiles() map[string]*Profile {
	profiles := map[string]*Profile{}
	add := func(name string, interval time.Duration, objects string) {
		p := &Profile{Builtin: true}
		p.setDefaults()
		p.Interval = interval
		for object := range strings.FieldsSeq(objects) {
			p.Objects = append(p.Objects, Object{Name: object})
		}
		profiles[name] = p
	}
	add("system", time.Minute, "sysDescr sysObjectID sysUpTime sysContact sysName sysLocation sysServices")
	add("interfaces", time.Minute, "sysUpTime ifTable ifXTable")
	add("ip", 5*time.Minute, `sysUpTime ipForwarding ipDefaultTTL ipInReceives ipInHdrErrors ipInAddrErrors ipForwDatagrams
		ipInDiscards ipInDelivers ipOutRequests ipOutDiscards ipOutNoRoutes ipSystemStatsTable ipAddrTable ipAddressTable
		ipNetToMediaTable ipNetToPhysicalTable`)
	add("ospf", time.Minute, `ospfGeneralGroup ospfAreaTable ospfIfTable ospfNbrTable ospfVirtNbrTable
		ospfv3GeneralGroup ospfv3AreaTable ospfv3IfTable ospfv3NbrTable`)
	add("bgp", time.Minute, "bgpVersion bgpLocalAs bgpIdentifier bgpPeerTable")
	add("bridge", 5*time.Minute, "dot1dBase dot1dStp dot1dTpFdbTable dot1qVlanStaticTable dot1qTpFdbTable")
	// Not entLogicalTable, which holds the device's communities.
	add("entity", 5*time.Minute, "entPhysicalTable entPhySensorTable")
	add("host", time.Minute, "hrSystem hrMemorySize hrStorageTable hrDeviceTable hrProcessorTable")
	add("ups", time.Minute, "upsIdent upsBattery upsInput upsOutput upsBypass upsAlarm")
	add(RTFM, time.Minute, `sysUpTime flowFloodMark flowInactivityTimeout flowActiveFlows flowMaxFlows flowFloodMode
		flowRuleSetInfoTable flowInterfaceTable flowReaderInfoTable flowManagerInfoTable flowDataTable`)
	return profiles
}

func (p *Polling) validate(v *validator) {
	v.atLeast("polling.timeout", p.Timeout, time.Millisecond)
	v.atLeast("polling.max_duration", p.MaxDuration, time.Millisecond)
	v.atLeast("polling.discover_interval", p.DiscoverInterval, minInterval)
	v.atLeast("polling.resolve_interval", p.ResolveInterval, minInterval)
}

const minInterval = 100 * time.Millisecond

func (p *Profile) validate(v *validator, path string) {
	if p.Name == Auto {
		v.fail(path, "the name %s is reserved", Auto)
	}
	v.atLeast(path+".interval", p.Interval, minInterval)
	if len(p.Objects) == 0 {
		v.fail(path+".objects", "names no object to poll")
	}
	v.objects(path+".sys_object_ids", p.SysObjectIDs)
	v.objects(path+".objects", p.Objects)
	for i, object := range p.Objects {
		if object.OID == "" || v.Catalog == nil {
			continue
		}
		known := v.Catalog.Lookup(object.OID)
		if known == nil || known.OID != object.OID {
			continue
		}
		if known.Kind == mib.Notification || ((known.Kind == mib.Column || known.Kind == mib.Scalar) && !known.Readable) {
			v.fail(item(path+".objects", i), "%s can't be polled: its MIB gives it no read access", object.Name)
		}
	}
}
