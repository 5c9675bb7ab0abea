package config

import (
	"maps"
	"slices"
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
	AnnotateInterval  time.Duration `yaml:"annotate_interval" doc:"How often to read the objects under annotate, unless the target's interval is shorter."`
}

// Profile is a set of objects that are polled together.
type Profile struct {
	Description  string        `yaml:"description" doc:"What mediator profiles says of it."`
	Auto         bool          `yaml:"auto" doc:"Without sys_object_ids, the profile auto picks this profile for devices that have any of its objects. Most built-in profiles have it."`
	Interval     time.Duration `yaml:"interval" doc:"The time between polls."`
	Objects      Objects       `yaml:"objects" doc:"Scalars, tables, single columns or whole groups, by name or OID."`
	SysObjectIDs Objects       `yaml:"sys_object_ids" doc:"The profile auto picks this profile for devices whose sysObjectID is under one of these."`
	Incremental  bool          `yaml:"incremental" doc:"For tables with a TimeFilter index, fetch only the rows that changed since the last complete poll."`

	// Name is the profile's key in the file.
	Name string
	// Builtin says that the profile, or what it leaves unsaid, is part of the program.
	Builtin bool
	// Catalog plans its polls and shapes their rows. Validate sets it.
	Catalog *mib.Catalog

	base bool    // from baseFile
	from *source // the one of profile_files that defines it, if any
}

func (p *Profile) setDefaults() { p.Interval, p.Incremental = time.Minute, true }

// RTFM names the built-in profile that reads traffic flow meters.
const RTFM = "rtfm"

func (p *Polling) validate(v *validator) {
	v.atLeast("polling.timeout", p.Timeout, time.Millisecond)
	v.atLeast("polling.max_duration", p.MaxDuration, time.Millisecond)
	v.atLeast("polling.discover_interval", p.DiscoverInterval, minInterval)
	v.atLeast("polling.resolve_interval", p.ResolveInterval, minInterval)
}

const minInterval = 100 * time.Millisecond

func (v *validator) validateProfiles() {
	files := v.addProfiles()
	for _, name := range slices.Sorted(maps.Keys(v.Profiles)) {
		v.Profiles[name].Name = name
		v.Profiles[name].validate(v, "profiles."+name)
	}
	for _, file := range files {
		for _, problem := range file.problems {
			v.add(problem)
		}
	}
}

// within returns the validator for the file that has one of a profile's keys.
func (p *Profile) within(v *validator, key string) *validator {
	if p.from == nil || v.lines[key] != 0 {
		return v
	}
	return &validator{Config: v.Config, source: p.from}
}

func (p *Profile) validate(v *validator, path string) {
	if p.Name == Auto || p.Name == AnnotationProfile {
		v.fail(path, "the name %s is reserved", p.Name)
	}
	p.within(v, path+".interval").atLeast(path+".interval", p.Interval, minInterval)
	p.within(v, path+".sys_object_ids").objects(path+".sys_object_ids", p.SysObjectIDs)
	if p.Builtin && !p.base && v.lines[path+".objects"] == 0 {
		// Whatever the user's MIB files make of these names, they must not fail a configuration that never asked for them.
		(&validator{Config: &Config{Catalog: mib.Builtin()}, source: v.source}).objects(path+".objects", p.Objects)
		p.Catalog = v.Catalog
		return
	}
	p.validateObjects(p.within(v, path+".objects"), path+".objects")
}

func (p *Profile) validateObjects(v *validator, path string) {
	if len(p.Objects) == 0 {
		v.fail(path, "names no object to poll")
	}
	v.objects(path, p.Objects)
	// The extra modules change what an OID is polled as, and the shape of its records. So they serve only a profile that names something of theirs.
	p.Catalog = v.Catalog.Core()
	for i := 0; i < len(p.Objects) && !v.done() && p.Catalog != v.Catalog; i++ {
		if _, err := p.Catalog.Resolve(p.Objects[i].Name); err != nil {
			p.Catalog = v.Catalog
		}
	}
	for i, object := range p.Objects {
		known := p.Catalog.Lookup(object.OID)
		if known == nil || known.OID != object.OID {
			continue
		}
		if known.Kind == mib.Notification || ((known.Kind == mib.Column || known.Kind == mib.Scalar) && !known.Readable) {
			v.fail(item(path, i), "%s can't be polled: its MIB gives it no read access", object.Name)
		}
	}
}

// CatalogOf returns the catalog that shapes the polls of a profile or, for the empty name, notifications.
func (c *Config) CatalogOf(profile string) *mib.Catalog {
	if p := c.Profiles[profile]; profile != "" && p != nil {
		return p.Catalog
	}
	if profile == "" && c.Traps.ExtraRows {
		return c.Catalog
	}
	return c.Catalog.Core()
}
